/* The library's transactions, with the shell's own state kept in step. */
#include "shell/transaction.h"

#include "shell/savepoint.h"

#include <assert.h>

bool transaction_begin(struct shell *shell)
{
    if (!shell_ok(shell, fatsh_begin(shell->context)))
        return false;
    shell->open_transactions++;
    savepoint_begin(shell);
    return true;
}

bool transaction_commit(struct shell *shell)
{
    assert(shell->open_transactions > 0);
    bool ok = shell_ok(shell, fatsh_commit(shell->context));
    shell->open_transactions--;
    if (ok)
        savepoint_release(shell);
    else
        savepoint_restore(shell);
    return ok;
}

bool transaction_rollback(struct shell *shell)
{
    assert(shell->open_transactions > 0);
    bool ok = shell_ok(shell, fatsh_rollback(shell->context));
    shell->open_transactions--;
    return savepoint_restore(shell) && ok;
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
    if (shell->session != SESSION_ATOMIC)
        return shell->open_transactions;
    /* The transaction of --atomic is missing only if it could not be begun. */
    return shell->open_transactions > 0 ? shell->open_transactions - 1 : 0;
}
