/* The rm command, which removes files, and with -r whole directories. */
#include "shell/paths.h"
#include "shell/selection.h"

static bool remove_path(struct shell *shell, const struct call *call, const struct value *path)
{
    if (paths_ends_in_dots(path->mount, path->path))
        return shell_fail(shell, "%s: '.' and '..' are not removed; give the directory's name",
                          path->text);
    unsigned flags =
        (call_has(call, "-r") ? FATSH_RECURSIVE : 0u) | (call_has(call, "-f") ? FATSH_FORCE : 0u);
    return shell_ok(shell, fatsh_remove(path->mount->volume, path->path, flags));
}

const struct command RM_COMMAND = {
    .name = "rm",
    .aliases = "delete del",
    .summary = "Remove files",
    .details = "If one cannot be removed, none is.",
    .options = OPTIONS({{"rR", "--recursive", .help = "directories, with all that they hold"},
                        {"f", "--force", .help = "read-only files too; a missing path is no error"},
                        VERBOSE_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .flags = CHANGES_IMAGE | MAY_REMOVE_DIRECTORY | SELECTS_FILES,
    .each = remove_path,
};
