/* The rmdir command, which removes empty directories. */
#include "shell/mounts.h"
#include "shell/selection.h"

static bool remove_directory(struct shell *shell, const struct call *call, const struct value *path)
{
    (void)call;
    return shell_ok(shell, fatsh_rmdir(path->mount->volume, path->path));
}

const struct command RMDIR_COMMAND = {
    .name = "rmdir",
    .aliases = "rd",
    .summary = "Remove empty directories",
    .options = OPTIONS({VERBOSE_OPTION}),
    .arguments = {{"DIRECTORY", KIND_DIRECTORY, REPEATED}},
    .flags = CHANGES_IMAGE | MAY_REMOVE_DIRECTORY | SELECTS_FILES,
    .each = remove_directory,
};
