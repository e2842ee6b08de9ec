/* The undo command, which takes back the latest change. */
#include "shell/undo.h"

#include "shell/command.h"
#include "shell/transaction.h"

static bool run_undo(struct shell *shell, const struct call *call)
{
    (void)call;
    if (!shell_is_interactive(shell) || shell->source_depth > 0)
        return shell_fail(shell, "is for the prompt; a script can use begin and rollback");
    if (transactions_begun(shell) > 0)
        return shell_fail(shell, "a transaction is open; rollback takes back all since begin");
    if (shell->session == SESSION_ATOMIC)
        return shell_fail(shell, "under --atomic nothing is written until the session ends");
    return undo_latest(shell);
}

const struct command UNDO_COMMAND = {
    .name = "undo",
    .summary = "Take back the latest change",
    .details = "At the prompt, this takes back the latest command that changed an image, and says "
               "which. Repeat it to go further back, through up to 256 commands and 1 GiB of old "
               "data. All from `begin` to `commit` counts as one. It stops at `mkfs`, `mkpart`, "
               "`resize` and `trim`, and at a change to an image that another program has written "
               "to since. Host files stay as they are, and an undo cannot itself be taken back.",
    .flags = COUNTED | BEFORE_MOUNT | NO_SAVEPOINT | NO_PIPELINE,
    .run = run_undo,
};
