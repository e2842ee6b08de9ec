/* Expanding the operands of a command. */
#include "shell/parse/expand.h"

#include "host/folder.h"
#include "host/path.h"
#include "host/program.h"
#include "host/status.h"
#include "shell/mounts.h"
#include "shell/parse/pattern.h"
#include "shell/paths.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* These add the paths that a word matches to `paths`, which must be empty. If nothing matches, they
 * add the word itself as a path. In an image the path begins at `start`, after any "NAME:", and a
 * directory that cannot be read is reported as a failure. */
static void expand_host_path(const struct word *word, struct texts *paths);
static bool expand_image_path(struct shell *shell, const struct mount *mount,
                              const struct word *word, size_t start, struct texts *paths);

/* ---- On the host ---- */

/* Expands `~` and wildcards in a path on the host. */

/* Returns the home directory that a leading `~` or `~user` stands for, and sets `*length` to the
 * length of that prefix. Without such a prefix it returns "" and sets 0. */
static const char *home_for(const struct word *word, size_t *length)
{
    *length = 0;
    if (!word->quoted || word->text[0] != '~' || word->quoted[0])
        return "";
    size_t end = strcspn(word->text, "/");
    const char *home = end == 1 ? getenv("HOME") : NULL;
    if (!home) {
        char *user = xmemdup(word->text + 1, end - 1);
        home = host_home_folder(user);
        free(user);
        if (!home)
            return "";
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

/* Adds the names in a folder that match, each between `folder` and `slashes`. */
static void match_folder(const char *folder, const char *pattern, const char *slashes,
                         struct texts *matches)
{
    const struct pattern_rules rules = {.hides_dot_names = true};
    struct host_listing *listing;
    if (host_listing_open(HOST_WORKING_FOLDER, *folder ? folder : ".", 0, &listing) != 0)
        return;
    for (const char *name; host_listing_next(listing, &name) == 0 && name;) {
        if (pattern_matches(pattern, name, &rules))
            texts_add(matches, xformat("%s%s%s", folder, name, slashes));
    }
    host_listing_close(listing);
}

/* Lengthens each path by the names that fit the word's name at `from`, and by the slashes after
 * that. Returns where the word's next name begins. */
static size_t descend_on_host(const struct word *word, size_t from, struct texts *paths)
{
    const size_t to = from + strcspn(word->text + from, "/");
    const size_t next = to + strspn(word->text + to, "/");
    char *slashes = xmemdup(word->text + to, next - to);
    struct chars pattern = {0};
    struct texts matches = {0};
    pattern_add_word(&pattern, word, from, to);
    for (size_t i = 0; i < paths->count; i++) {
        if (word_has_wildcard(word, from, to))
            match_folder(paths->items[i], pattern.data, slashes, &matches);
        else
            texts_add(&matches,
                      xformat("%s%.*s", paths->items[i], (int)(next - from), word->text + from));
    }
    texts_clear(paths);
    *paths = matches;
    free(pattern.data);
    free(slashes);
    return next;
}

/* Many paths lead through `..` to one folder, and going on from each would multiply them. */
static void merge_folders(struct texts *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        char *real;
        if (host_real_path(paths->items[i], &real) == 0)
            replace_string(&paths->items[i], xformat("%s%s", real, real[1] ? "/" : ""));
        free(real);
    }
    texts_sort_unique(paths);
}

/* Whether anything has this path, be it a link that leads nowhere. */
static bool has_name(const char *path)
{
    struct host_status file;
    return host_examine_in(HOST_WORKING_FOLDER, path, HOST_NO_LINK, &file) == 0;
}

static void glob_host(const struct word *word, struct texts *paths)
{
    struct texts found = {0};
    size_t from;
    texts_add(&found, xstrdup(home_for(word, &from)));
    while (word->text[from]) {
        const bool goes_up = strncmp(word->text + from, "../", 3) == 0;
        from = descend_on_host(word, from, &found);
        if (goes_up && found.count > 1)
            merge_folders(&found);
    }
    texts_sort(&found);
    for (size_t i = 0; i < found.count; i++) {
        if (has_name(found.items[i]))
            texts_add(paths, xstrdup(strcmp(found.items[i], "-") == 0 ? "./-" : found.items[i]));
    }
    texts_clear(&found);
}

static void expand_host_path(const struct word *word, struct texts *paths)
{
    char *literal = expand_tilde(word);
    /* A word from argv has no `quoted`, and the host's shell has expanded it already. */
    if (word->quoted && word_has_wildcard(word, 0, word->length) && !has_name(literal))
        glob_host(word, paths);
    if (paths->count == 0)
        texts_add(paths, literal);
    else
        free(literal);
}

/* ---- In an image ---- */

/* Expands wildcards in a path in an image, one name at a time. */

/* Only directories that contain each other, which is damage, lead to so many. */
enum { MAX_MATCHED_DIRECTORIES = 1 << 20 };

static bool match_directory(struct shell *shell, const struct mount *mount, const char *directory,
                            const char *pattern, bool directories_only, struct texts *matches)
{
    fatsh_listing *listing = NULL;
    fatsh_status status = fatsh_list(mount->volume, directory, &listing);
    if (status == FATSH_E_NOT_FOUND || status == FATSH_E_NOT_DIRECTORY)
        return true;
    struct pattern_rules rules = pattern_rules_of(mount->volume);
    rules.hides_dot_names = true;
    /* Going on with a part of a damaged directory would skip names in silence. */
    bool ok = shell_ok(shell, status);
    for (size_t i = 0; ok && i < fatsh_listing_count(listing); i++) {
        const fatsh_entry *entry = fatsh_listing_entry(listing, i);
        if ((!directories_only || fatsh_entry_is_directory(entry)) &&
            pattern_matches(pattern, fatsh_entry_name(entry), &rules))
            texts_add(matches, xstrdup(fatsh_entry_path(entry)));
    }
    if (listing)
        fatsh_listing_free(listing);
    return ok;
}

/* Replaces each path by those below it that fit the name between `from` and `to`. */
static bool descend_in_image(struct shell *shell, const struct mount *mount,
                             const struct word *word, size_t from, size_t to, struct texts *paths)
{
    char *name = xmemdup(word->text + from, to - from);
    struct chars text = {0};
    pattern_add_word(&text, word, from, to);
    struct texts matches = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < paths->count; i++) {
        char *literal = paths_join(mount, paths->items[i], name);
        if (paths_exists(mount, literal))
            texts_add(&matches, xstrdup(literal));
        else if (word_has_wildcard(word, from, to))
            ok = match_directory(shell, mount, paths->items[i], text.data, to < word->length,
                                 &matches);
        free(literal);
        ok = ok && shell_uninterrupted(shell);
        if (ok && to < word->length && matches.count > MAX_MATCHED_DIRECTORIES)
            ok = shell_fail(shell, "%s: passes through more than the limit of %d directories",
                            word->text, MAX_MATCHED_DIRECTORIES);
    }
    texts_clear(paths);
    *paths = matches;
    free(text.data);
    free(name);
    return ok;
}

/* Many paths lead through `..` to one directory, and going on from each would multiply them. */
static void merge_directories(const struct mount *mount, struct texts *paths)
{
    for (size_t i = 0; i < paths->count; i++) {
        char *stored = paths_find_directory(mount, paths->items[i]);
        if (stored)
            replace_string(&paths->items[i], stored);
    }
    texts_sort_unique(paths);
}

static bool expand_image_path(struct shell *shell, const struct mount *mount,
                              const struct word *word, size_t start, struct texts *paths)
{
    const char *text = word->text;
    if (word_has_wildcard(word, start, word->length)) {
        texts_add(paths, xstrdup(paths_is_separator(mount, text[start]) ? "/" : mount->directory));
        size_t at = start + strspn(text + start, paths_separators(mount));
        while (text[at]) {
            size_t end = at + strcspn(text + at, paths_separators(mount));
            if (!descend_in_image(shell, mount, word, at, end, paths))
                return false;
            at = end + strspn(text + end, paths_separators(mount));
            bool is_last = !text[at];
            if (!is_last && paths->count > 1 && paths_ends_in_dots(mount, paths->items[0]))
                merge_directories(mount, paths);
        }
        texts_sort(paths);
    }
    if (paths->count == 0)
        texts_add(paths, paths_absolute(mount, text + start));
    return true;
}

/* ---- Operands ---- */

/* Replaces the operands of a call by the paths that they match, and refuses a wildcard that
 * could choose a file to overwrite.
 *
 * This comes after parsing, so a name that a pattern finds is never taken for an option or a
 * mount. */

/* `mount` is NULL for the host. */
static bool is_directory(const struct mount *mount, const char *path)
{
    if (!mount)
        return host_kind_of(path) == HOST_FOLDER;
    char *stored = paths_find_directory(mount, path);
    bool found = stored != NULL;
    free(stored);
    return found;
}

/* Returns a match that the command would write to although the user may have meant the word as a
 * new name, or NULL if there is no such doubt. */
static const char *ambiguous_match(const struct mount *mount, const struct word *word,
                                   unsigned flags, const struct texts *matches)
{
    assert(matches->count > 0);
    bool only_brackets = !word_has_unquoted(word, 0, word->length, "*?");
    bool chooses_name = word_has_wildcard(word, paths_last_name(mount, word->text), word->length);
    if (!(flags & TARGET))
        return only_brackets ? matches->items[0] : NULL;
    for (size_t i = 0; (only_brackets || chooses_name) && i < matches->count; i++) {
        if (!is_directory(mount, matches->items[i]))
            return matches->items[i];
    }
    return NULL;
}

/* A path that is written to may be a new name that only looks like a pattern. */
static bool check_written_path(struct shell *shell, const struct call *call,
                               const struct value *typed, const struct mount *mount,
                               const char *literal, struct texts *matches)
{
    const struct word *word = &typed->word;
    unsigned flags = typed->argument->flags;
    if (call->command->replaces && call->command->replaces(call))
        flags |= TARGET;
    if (!(flags & (TARGET | MAY_BE_NEW)) || (!(flags & TARGET) && !call_writes(call)) ||
        !word_has_wildcard(word, 0, word->length) || strcmp(matches->items[0], literal) == 0 ||
        (mount && paths_exists(mount, literal)))
        return true;
    const char *match = ambiguous_match(mount, word, flags, matches);
    if (!match)
        return true;
    /* The program's own arguments have no quotes left to say that brackets are literal. */
    if (!word->quoted && !word_has_unquoted(word, 0, word->length, "*?")) {
        texts_clear(matches);
        texts_add(matches, xstrdup(literal));
        return true;
    }
    return shell_fail(shell, "%s: is a pattern that matches %s, and could also be a new name; %s",
                      typed->text, match,
                      word->quoted ? "name that file, or quote the new name" : "name that file");
}

/* The program's own arguments have no quotes left to say that brackets are literal, so a name such
 * as `Game [a1].md` that does not exist is taken for a pattern. "[[]" shows that one was meant. */
static void warn_of_bracket_name(struct shell *shell, const struct value *typed,
                                 const struct mount *mount, const char *literal, const char *match)
{
    const struct word *word = &typed->word;
    if (word->quoted || strpbrk(word->text, "*?") || !strchr(word->text, '[') ||
        strstr(word->text, "[[]") || strcmp(match, literal) == 0 || paths_exists(mount, literal))
        return;
    shell_say(shell,
              "warning: %s: no file has this name, so it is a pattern, which matches %s; "
              "a literal [ is written [[]",
              typed->text, match);
}

static void add_operand(struct call *call, struct value value)
{
    const struct argument *first = call->command->arguments;
    if (value.argument > first && (value.argument[-1].flags & REPEATED))
        call->target = value;
    else
        *APPEND(call->operands, call->count) = value;
}

/* Replaces the mount by its deleted files, if the operand is among them. The search is spared for a
 * command that has only to pass the path on. */
static bool choose_deleted(struct shell *shell, struct call *call, const struct value *value,
                           struct mount **mount)
{
    if (!argument_is_deleted(call, value->argument) ||
        (!call_has(call, "--deleted") && !word_has_wildcard(&value->word, 0, value->word.length)))
        return true;
    return shell_ok(shell, deleted_mount_open(call, *mount, mount));
}

/* `parsed` is the call as it was before any operand was expanded. */
static bool expand_operand(struct shell *shell, struct call *call, const struct call *parsed,
                           const struct value *typed)
{
    struct texts found = {0};
    struct mount *mount = NULL;
    char *literal = NULL;
    bool ok = true;
    if (argument_is_in_image(typed->argument)) {
        size_t prefix;
        mount = paths_require_mount(shell, typed->text, &prefix);
        ok = mount && choose_deleted(shell, call, typed, &mount) &&
             expand_image_path(shell, mount, &typed->word, prefix, &found);
        literal = ok ? paths_absolute(mount, typed->text + prefix) : NULL;
    } else if (argument_is_on_host(typed->argument)) {
        expand_host_path(&typed->word, &found);
        literal = expand_tilde(&typed->word);
    } else {
        texts_add(&found, xmemdup(typed->text, typed->word.length));
    }
    if (literal)
        ok = check_written_path(shell, parsed, typed, mount, literal, &found);
    if (ok && mount && literal)
        warn_of_bracket_name(shell, typed, mount, literal, found.items[0]);
    free(literal);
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
        if (!value.mount || !choose_deleted(shell, call, &value, &value.mount))
            return false;
        value.path = xstrdup(value.mount->directory);
    }
    value.text = xstrdup(".");
    add_operand(call, value);
    return true;
}

bool call_expand(struct shell *shell, struct call *call)
{
    for (size_t i = 0; i < MAX_OPTIONS; i++) {
        struct value *option = &call->options[i];
        if (option->text && argument_is_on_host(option->argument))
            replace_string(&option->text, expand_tilde(&option->word));
    }
    struct call parsed = *call;
    call->operands = NULL;
    call->count = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < parsed.count; i++)
        ok = expand_operand(shell, call, &parsed, &parsed.operands[i]);
    for (size_t i = 0; i < parsed.count; i++)
        value_free(&parsed.operands[i]);
    free(parsed.operands);
    for (size_t i = parsed.count; ok && i < command_argument_count(call->command); i++) {
        const struct argument *argument = &call->command->arguments[i];
        if ((argument->flags & DEFAULTS_TO_CWD) == DEFAULTS_TO_CWD)
            ok = add_working_directory(shell, call, argument);
    }
    return ok;
}
