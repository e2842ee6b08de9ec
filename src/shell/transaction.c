/* The library's transactions, with the mount table kept in step. */
#include "shell/transaction.h"

#include "shell/mounts.h"

bool transaction_begin(struct shell *shell)
{
    if (!shell_ok(shell, fatsh_begin(shell->context)))
        return false;
    shell->open_transactions++;
    return true;
}

bool transaction_commit(struct shell *shell)
{
    bool ok = shell_ok(shell, fatsh_commit(shell->context));
    shell->open_transactions--;
    mounts_settle(shell, ok);
    return ok;
}

bool transaction_rollback(struct shell *shell)
{
    bool ok = shell_ok(shell, fatsh_rollback(shell->context));
    shell->open_transactions--;
    mounts_settle(shell, false);
    return ok;
}

bool transaction_end(struct shell *shell, bool ok)
{
    /* Ctrl-C also ends a program that feeds `cpin -`, which then sees an ordinary end of input. */
    if (ok && shell_uninterrupted(shell))
        return transaction_commit(shell);
    transaction_rollback(shell);
    return false;
}

unsigned transactions_begun(const struct shell *shell)
{
    return shell->open_transactions - shell->atomic;
}
