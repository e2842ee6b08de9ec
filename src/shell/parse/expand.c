/* Replaces the operands of a call by the paths that they match, and refuses a wildcard that
 * could choose a file to overwrite. expand_host.c and expand_image.c do the matching.
 *
 * This comes after parsing, so a name that a pattern finds is never taken for an option or a
 * mount. */
#include "shell/parse/expand.h"

#include "host/status.h"
#include "shell/deleted_mounts.h"
#include "shell/parse/pattern.h"
#include "shell/paths.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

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
