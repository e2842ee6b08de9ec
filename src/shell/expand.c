/* Expands wildcards and `~`, each on the side, image or host, that its argument belongs to.
 *
 * This follows parsing, so a name that a pattern finds is never taken for an option or a mount. */
#include "shell/expand.h"

#include "shell/display.h"
#include "shell/paths.h"
#include "shell/pattern.h"

#include <fnmatch.h>
#include <glob.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool has_wildcard(const struct word *word, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++) {
        if (strchr("*?[", word->text[i]) && !word_is_quoted_at(word, i))
            return true;
    }
    return false;
}

static void add_literal(struct chars *pattern, char byte)
{
    if (strchr("*?[]\\!^-", byte))
        chars_add_char(pattern, '\\');
    chars_add_char(pattern, byte);
}

/* Adds a part of a word in the syntax of fnmatch(). */
static void add_pattern(struct chars *pattern, const struct word *word, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++) {
        if (word_is_quoted_at(word, i) || word->text[i] == '\\')
            add_literal(pattern, word->text[i]);
        else
            chars_add_char(pattern, word->text[i]);
    }
}

/* The directory that the word's first `*length` bytes stand for; empty if they are none. */
static const char *home_for(const struct word *word, size_t *length)
{
    *length = 0;
    if (!word->quoted || word->text[0] != '~' || word->quoted[0])
        return "";
    size_t end = strcspn(word->text, "/");
    const char *home = end == 1 ? getenv("HOME") : NULL;
    if (!home) {
        char *user = xmemdup(word->text + 1, end - 1);
        const struct passwd *account = *user ? getpwnam(user) : getpwuid(getuid());
        free(user);
        if (!account)
            return "";
        home = account->pw_dir;
    }
    *length = end;
    return home;
}

char *expand_tilde(const struct word *word)
{
    size_t length;
    const char *home = home_for(word, &length);
    return xformat("%s%s", home, word->text + length);
}

static void glob_host(const struct word *word, struct texts *paths)
{
    size_t length;
    struct chars pattern = {0};
    for (const char *home = home_for(word, &length); *home; home++)
        add_literal(&pattern, *home);
    add_pattern(&pattern, word, length, word->length);
    display_use_utf8();
    glob_t found;
    if (glob(pattern.data, 0, NULL, &found) == 0) {
        for (size_t i = 0; i < found.gl_pathc; i++) {
            const char *path = found.gl_pathv[i];
            texts_add(paths, xstrdup(strcmp(path, "-") == 0 ? "./-" : path));
        }
    }
    globfree(&found);
    free(pattern.data);
}

static void expand_host(const struct word *word, struct texts *paths)
{
    char *literal = expand_tilde(word);
    struct stat status;
    /* The host's shell has already had its turn at the program's arguments. */
    if (word->quoted && has_wildcard(word, 0, word->length) && lstat(literal, &status) != 0)
        glob_host(word, paths);
    if (paths->count == 0)
        texts_add(paths, literal);
    else
        free(literal);
}

static bool exists(const struct mount *mount, const char *path)
{
    fatsh_entry *entry;
    if (fatsh_stat(mount->volume, path, &entry) != FATSH_OK)
        return false;
    fatsh_entry_free(entry);
    return true;
}

static bool match_directory(struct shell *shell, const struct mount *mount, const char *directory,
                            const struct pattern *pattern, bool directories_only,
                            struct texts *matches)
{
    fatsh_listing *listing = NULL;
    fatsh_status status = fatsh_list(mount->volume, directory, &listing);
    if (status == FATSH_E_NOT_FOUND || status == FATSH_E_NOT_DIRECTORY)
        return true;
    /* Going on with a part of a damaged directory would skip names in silence. */
    bool ok = shell_ok(shell, status);
    for (size_t i = 0; ok && i < fatsh_listing_count(listing); i++) {
        const fatsh_entry *entry = fatsh_listing_entry(listing, i);
        if ((!directories_only || fatsh_entry_is_directory(entry)) &&
            pattern_matches(pattern, fatsh_entry_name(entry)))
            texts_add(matches, xstrdup(fatsh_entry_path(entry)));
    }
    if (listing)
        fatsh_listing_free(listing);
    return ok;
}

/* Replaces each path by those below it that fit the name between `from` and `to`. */
static bool descend(struct shell *shell, const struct mount *mount, const struct word *word,
                    size_t from, size_t to, struct texts *paths)
{
    char *name = xmemdup(word->text + from, to - from);
    struct chars text = {0};
    add_pattern(&text, word, from, to);
    struct pattern pattern = pattern_new(mount->volume, text.data, FNM_PERIOD);
    struct texts matches = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < paths->count; i++) {
        char *literal = paths_join(paths->items[i], name);
        if (exists(mount, literal))
            texts_add(&matches, xstrdup(literal));
        else if (has_wildcard(word, from, to))
            ok = match_directory(shell, mount, paths->items[i], &pattern, to < word->length,
                                 &matches);
        free(literal);
    }
    texts_clear(paths);
    *paths = matches;
    pattern_free(&pattern);
    free(text.data);
    free(name);
    return ok;
}

static bool expand_image(struct shell *shell, const struct mount *mount, const struct word *word,
                         size_t start, struct texts *paths)
{
    const char *text = word->text;
    if (has_wildcard(word, start, word->length)) {
        texts_add(paths, xstrdup(paths_is_separator(text[start]) ? "/" : mount->directory));
        for (size_t at = start; text[at += strspn(text + at, SEPARATORS)];) {
            size_t end = at + strcspn(text + at, SEPARATORS);
            if (!descend(shell, mount, word, at, end, paths))
                return false;
            at = end;
        }
        texts_sort(paths);
    }
    if (paths->count == 0)
        texts_add(paths, paths_absolute(mount, text + start));
    return true;
}

static void add_operand(struct call *call, struct value value)
{
    const struct argument *first = call->command->arguments;
    if (value.argument > first && (value.argument[-1].flags & REPEATED))
        call->target = value;
    else
        *APPEND(call->operands, call->count) = value;
}

static bool expand_operand(struct shell *shell, struct call *call, const struct value *typed)
{
    struct texts found = {0};
    struct mount *mount = NULL;
    bool ok = true;
    if (argument_is_in_image(typed->argument)) {
        size_t prefix;
        mount = paths_require_mount(shell, typed->text, &prefix);
        ok = mount && expand_image(shell, mount, &typed->word, prefix, &found);
    } else if (argument_is_on_host(typed->argument)) {
        expand_host(&typed->word, &found);
    } else {
        texts_add(&found, xmemdup(typed->text, typed->word.length));
    }
    if (ok && found.count > 1 && !(typed->argument->flags & REPEATED))
        ok = shell_fail(shell, "%s: matches %zu names, and %s must be one", typed->text,
                        found.count, typed->argument->name);
    for (size_t i = 0; ok && i < found.count; i++) {
        struct value value = *typed;
        value.mount = mount;
        value.path = mount ? found.items[i] : NULL;
        value.text = mount ? xstrdup(typed->text) : found.items[i];
        found.items[i] = NULL;
        add_operand(call, value);
    }
    texts_clear(&found);
    return ok;
}

static bool add_working_directory(struct shell *shell, struct call *call,
                                  const struct argument *argument)
{
    struct value value = {.argument = argument};
    if (argument_is_in_image(argument)) {
        value.mount = mount_current(shell);
        if (!value.mount)
            return false;
        value.path = xstrdup(value.mount->directory);
    }
    value.text = xstrdup(".");
    add_operand(call, value);
    return true;
}

bool call_expand(struct shell *shell, struct call *call)
{
    for (size_t i = 0; i < MOST_OPTIONS; i++) {
        struct value *option = &call->options[i];
        if (option->text && argument_is_on_host(option->argument))
            replace_string(&option->text, expand_tilde(&option->word));
    }
    struct value *typed = call->operands;
    size_t count = call->count;
    call->operands = NULL;
    call->count = 0;
    bool ok = true;
    for (size_t i = 0; i < count; i++) {
        ok = ok && expand_operand(shell, call, &typed[i]);
        value_free(&typed[i]);
    }
    free(typed);
    for (size_t i = count; ok && i < command_argument_count(call->command); i++) {
        const struct argument *argument = &call->command->arguments[i];
        if ((argument->flags & OR_HERE) == OR_HERE)
            ok = add_working_directory(shell, call, argument);
    }
    return ok;
}
