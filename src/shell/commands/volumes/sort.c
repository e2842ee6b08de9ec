/* The sort command, which puts a directory's stored entries in the order of their names. */
#include "shell/mounts.h"

static bool sort_directory(struct shell *shell, const struct call *call, const struct value *path)
{
    unsigned flags = 0;
    if (call_has(call, "-R"))
        flags |= FATSH_RECURSIVE;
    if (call_has(call, "--natural"))
        flags |= FATSH_NATURAL;
    if (call_has(call, "--reverse"))
        flags |= FATSH_REVERSE;
    const fatsh_status status = fatsh_sort(path->mount->volume, path->path, flags);
    if (status == FATSH_E_NOT_DIRECTORY)
        return shell_fail(shell, "%s; to sort a file's lines, use cat FILE | sort",
                          fatsh_message(shell->context));
    return shell_ok(shell, status);
}

const struct command SORT_COMMAND = {
    .name = "sort",
    .summary = "Store a directory's entries in the order of their names",
    .details = "It is for players and floppy emulators that follow the stored order, which `ls -U` "
               "shows. Case is ignored, and directories are sorted among the files. System files "
               "that are the first two of the root stay there, since DOS boots from them. It works "
               "on FAT and exFAT.",
    .example = "sort -R --natural /",
    .options =
        OPTIONS({{"R", "--recursive", .help = "sort every directory below it too"},
                 {"n", "--natural", .help = "compare numbers by value, so that 2 comes before 10"},
                 {"r", "--reverse", .help = "put the last name first"}}),
    .arguments = {{"DIRECTORY", KIND_DIRECTORY, DEFAULTS_TO_CWD}},
    .flags = CHANGES_IMAGE,
    .each = sort_directory,
};
