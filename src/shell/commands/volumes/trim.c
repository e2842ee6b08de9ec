/* The trim command, which erases whatever no file holds. */
#include "shell/mounts.h"

static bool run_trim(struct shell *shell, const struct call *call)
{
    const struct mount *mount = mount_from_operand(shell, call);
    return mount && shell_ok(shell, fatsh_trim(mount->volume));
}

const struct command TRIM_COMMAND = {
    .name = "trim",
    .summary = "Erase free space, slack and deleted entries, and give the host the space back",
    .details = "Files stay as they are, and the image packs better. Deleted files are gone for "
               "good, and `undo` goes no further back. Inside a transaction the work is done by "
               "`commit`. It works on FAT and exFAT.",
    .example = "trim",
    .arguments = {{"MOUNT", KIND_MOUNT, OPTIONAL}},
    .flags = CHANGES_IMAGE,
    .run = run_trim,
};
