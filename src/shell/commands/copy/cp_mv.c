/* The cp and mv commands, which copy and move files within a mount or between mounts. */
#include "shell/commands/copy/common.h"
#include "shell/paths.h"
#include "shell/transaction.h"

#include <stdlib.h>
#include <string.h>

/* Whether the target directory is one of the sources too. */
static bool is_a_source(const struct call *call, const char *directory)
{
    bool found = false;
    for (size_t i = 0; i < call->count && !found; i++) {
        const struct value *source = &call->operands[i];
        char *stored = source->mount == call->target.mount
                           ? paths_find_directory(source->mount, source->path)
                           : NULL;
        found = stored && strcmp(stored, directory) == 0;
        free(stored);
    }
    return found;
}

static bool check_target(struct shell *shell, const struct call *call)
{
    if (call->count == 1)
        return true;
    char *directory = paths_find_directory(call->target.mount, call->target.path);
    if (!directory)
        return refuse_many_to_one(shell, call);
    bool ok =
        !is_a_source(call, directory) ||
        shell_fail(shell, "%s: is a source too, and a directory cannot go into itself", directory);
    free(directory);
    return ok;
}

static bool run_cp(struct shell *shell, const struct call *call)
{
    return check_target(shell, call) && transfer_operands(shell, call, 0);
}

const struct command CP_COMMAND = {
    .name = "cp",
    .aliases = "copy",
    .summary = "Copy within a mount, or between mounts",
    .example = "cp -r a:/EFI b:/",
    .options = OPTIONS({RECURSIVE_OPTION, NO_CLOBBER_OPTION, INTERACTIVE_OPTION, PRESERVE_OPTION,
                        FORCE_OPTION, VERBOSE_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}, {"DEST", KIND_PATH, TARGET}},
    .overruled = {{"-i -f", "-n"}},
    .flags = CHANGES_IMAGE | SELECTS_FILES,
    .run = run_cp,
};

/* Where the working directory will be if the source holds it and moves; otherwise NULL. */
static char *directory_after_move(const struct value *source, const struct value *target)
{
    const struct mount *mount = target->mount;
    if (source->mount != mount || strcmp(mount->directory, "/") == 0)
        return NULL;
    char *moved = paths_find_directory(mount, source->path);
    size_t length = moved ? strlen(moved) : 0;
    char *after = NULL;
    if (moved && strncmp(mount->directory, moved, length) == 0 &&
        (mount->directory[length] == '/' || !mount->directory[length])) {
        char *into = paths_find_directory(mount, target->path);
        bool inside = into && strcmp(into, moved) != 0;
        after = xformat("%s%s%s", target->path, inside ? strrchr(moved, '/') : "",
                        mount->directory + length);
        free(into);
    }
    free(moved);
    return after;
}

static bool run_mv(struct shell *shell, const struct call *call)
{
    struct mount *mount = call->target.mount;
    char *followed = NULL;
    for (size_t i = 0; i < call->count && !followed; i++)
        followed = directory_after_move(&call->operands[i], &call->target);
    savepoints_keep_descriptors(shell);
    bool ok = check_target(shell, call) && transfer_operands(shell, call, FATSH_MOVE);
    if (ok && followed) {
        char *stayed = paths_find_directory(mount, mount->directory); /* as under -n */
        replace_string(&mount->directory, stayed ? stayed : xstrdup(followed));
    }
    free(followed);
    return ok;
}

const struct command MV_COMMAND = {
    .name = "mv",
    .aliases = "ren move rename",
    .summary = "Move or rename, also between mounts",
    .details = "Between images, the copy is committed before the original is deleted.",
    .options = OPTIONS({NO_CLOBBER_OPTION, INTERACTIVE_OPTION, FORCE_OPTION, VERBOSE_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}, {"DEST", KIND_PATH, TARGET}},
    .overruled = {{"-i -f", "-n"}},
    .flags = CHANGES_IMAGE | MAY_REMOVE_DIRECTORY | SELECTS_FILES,
    .run = run_mv,
};
