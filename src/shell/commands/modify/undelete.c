/* The undelete command, which restores deleted files and directories in place. */
#include "shell/mounts.h"
#include "shell/parse/pattern.h"
#include "shell/selection.h"

#include <stdlib.h>
#include <string.h>

/* A wildcard also matches live directories and overwritten files, which are passed over. */
static bool is_passed_over(struct shell *shell, const struct value *operand)
{
    fatsh_entry *entry;
    if (!word_has_wildcard(&operand->word, 0, operand->word.length) ||
        fatsh_stat(operand->mount->volume, operand->path, &entry) != FATSH_OK)
        return false;
    const fatsh_state state = fatsh_entry_state(entry);
    if (state == FATSH_STATE_OVERWRITTEN)
        shell_say(shell, "warning: %s: left out: %s", operand->path, fatsh_entry_reason(entry));
    fatsh_entry_free(entry);
    return state == FATSH_STATE_OVERWRITTEN || state == FATSH_STATE_LIVE;
}

/* Returns the entry at a path, or NULL if there is none. The caller frees it. */
static fatsh_entry *entry_at(fatsh_volume *volume, const char *path)
{
    fatsh_entry *entry;
    return fatsh_stat(volume, path, &entry) == FATSH_OK ? entry : NULL;
}

/* Whether the last word names no live entry, but a deleted one other than the first word's. */
static bool target_is_deleted(const struct mount *mount, const struct call *call)
{
    if (!call->target.path)
        return false;
    fatsh_entry *live = entry_at(mount->volume, call->target.path);
    const bool is_live = live != NULL;
    fatsh_entry_free(live);
    fatsh_volume *deleted;
    /* If the search fails, so does that of fatsh_undelete(), which reports it. */
    if (is_live || fatsh_mount_deleted(mount->volume, &deleted) != FATSH_OK)
        return false;
    fatsh_entry *source = entry_at(deleted, call->operands[0].path);
    fatsh_entry *target = entry_at(deleted, call->target.path);
    const bool found =
        source && target &&
        (call->count > 1 || strcmp(fatsh_entry_name(source), fatsh_entry_name(target)) != 0);
    fatsh_entry_free(source);
    fatsh_entry_free(target);
    fatsh_unmount(deleted);
    return found;
}

static bool run_undelete(struct shell *shell, const struct call *call)
{
    const struct mount *mount = mount_named(shell, call->operands[0].mount->name);
    bool one_mount = !call->target.mount || call->target.mount == mount;
    for (size_t i = 0; i < call->count; i++)
        one_mount &= call->operands[i].mount->serial == mount->serial;
    if (!one_mount)
        return shell_fail(shell, "files are restored within one mount; cpout --deleted saves them "
                                 "elsewhere");
    const char **paths = xcalloc(call->count + 1, sizeof *paths);
    size_t count = 0;
    for (size_t i = 0; i < call->count; i++) {
        if (!is_passed_over(shell, &call->operands[i]))
            paths[count++] = call->operands[i].path;
    }
    /* Several files can only go into a live directory, so a deleted last word is one of them. */
    const char *target = call->target.path;
    const bool deleted = target_is_deleted(mount, call);
    if (deleted && call->count > 1) {
        paths[count++] = target;
        target = NULL;
    }
    const bool ok = shell_ok(shell, fatsh_undelete(mount->volume, paths, count, target));
    if (ok && deleted && target)
        shell_say(shell,
                  "warning: %s was restored as %s; the deleted entry of that name stays deleted",
                  call->operands[0].path, target);
    free(paths);
    return ok;
}

const struct command UNDELETE_COMMAND = {
    .name = "undelete",
    .summary = "Restore deleted files and directories",
    .details =
        "PATH is as `find --deleted` shows it, but a lost first letter may be typed in place "
        "of its `_`. NEW is another name, or a directory to restore into. A directory comes "
        "back with all that it held, and a deleted parent comes back too. What is "
        "overwritten is refused, and a guess is restored with a warning. It works on FAT "
        "and exFAT.",
    .example = "undelete /docs/report.txt",
    .options = OPTIONS({VERBOSE_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED | IS_DELETED},
                  {"NEW", KIND_PATH, OPTIONAL | TARGET | MAY_BE_NEW}},
    .flags = CHANGES_IMAGE | SELECTS_FILES,
    .run = run_undelete,
};
