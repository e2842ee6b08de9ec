/* The begin, commit and rollback commands, which group other commands into a transaction. */
#include "shell/mounts.h"
#include "shell/transaction.h"

static bool run_begin(struct shell *shell, const struct call *call)
{
    (void)call;
    return transaction_begin(shell);
}

const struct command BEGIN_COMMAND = {
    .name = "begin",
    .summary = "Start a transaction",
    .details = "The changes that follow, on every mount, take effect together at `commit`. A "
               "command that fails undoes only itself. Leaving the shell rolls the transaction "
               "back. Transactions nest, and only the outermost commit reaches the image.",
    .flags = NO_IMAGE | NO_SAVEPOINT | NO_PIPELINE,
    .run = run_begin,
};

static bool require_transaction(struct shell *shell)
{
    return transactions_begun(shell) > 0 ||
           shell_fail(shell, "no transaction has been started with begin");
}

static bool run_commit(struct shell *shell, const struct call *call)
{
    (void)call;
    return require_transaction(shell) && transaction_commit(shell);
}

const struct command COMMIT_COMMAND = {
    .name = "commit",
    .summary = "Keep the changes made since begin",
    .flags = BEFORE_MOUNT | COUNTED | MAY_REMOVE_DIRECTORY | NO_SAVEPOINT | NO_PIPELINE,
    .run = run_commit,
};

static bool run_rollback(struct shell *shell, const struct call *call)
{
    (void)call;
    return require_transaction(shell) && transaction_rollback(shell);
}

const struct command ROLLBACK_COMMAND = {
    .name = "rollback",
    .summary = "Undo the changes made since begin",
    .details =
        "The mounts, the working directories and the open files with their positions go back too.",
    .flags = BEFORE_MOUNT | COUNTED | MAY_REMOVE_DIRECTORY | NO_SAVEPOINT | NO_PIPELINE |
             DISCARDS_CHANGES,
    .run = run_rollback,
};
