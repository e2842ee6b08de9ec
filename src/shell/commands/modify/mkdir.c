/* The mkdir command, which makes directories. */
#include "shell/mounts.h"
#include "shell/selection.h"

static bool make_directory(struct shell *shell, const struct call *call, const struct value *path)
{
    unsigned flags = call_has(call, "-p") ? FATSH_PARENTS : 0u;
    return shell_ok(shell, fatsh_mkdir(path->mount->volume, path->path, flags));
}

const struct command MKDIR_COMMAND = {
    .name = "mkdir",
    .aliases = "md",
    .summary = "Make directories",
    .options = OPTIONS({{"p", "--parents", .help = "make the parents too, and accept what exists"},
                        VERBOSE_OPTION}),
    .arguments = {{"DIRECTORY", KIND_DIRECTORY, REPEATED | MAY_BE_NEW}},
    .flags = CHANGES_IMAGE | SELECTS_FILES,
    .each = make_directory,
};
