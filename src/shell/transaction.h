/* Transactions in the shell, whose own state goes back with the images. */
#pragma once

#include "shell/shell.h"

/* ---- Savepoints ---- */

/* A savepoint records the shell's own state when a transaction or a command begins, so that a
 * failure can restore it. The library rolls back the images; this covers the mounts, their
 * working directories, the current mount, and the open files with their positions. Savepoints
 * nest. */

void savepoint_begin(struct shell *shell);

/* Ends the innermost savepoint, and keeps the present state. */
void savepoint_release(struct shell *shell);

/* Ends the innermost savepoint, and goes back to the state that it recorded. Call it after the
 * library's rollback. If a mount or a file cannot be opened again, it reports that and returns
 * false. */
bool savepoint_restore(struct shell *shell);

/* A descriptor is recorded only when it is about to change, so that a command does not pay for all
 * that are open. The first call is for one that is to be opened, moved or closed. The second comes
 * before a rename, which may change the path of any. */
void savepoints_keep_descriptor(struct shell *shell, size_t index);
void savepoints_keep_descriptors(struct shell *shell);

/* Makes every open savepoint record the present state instead. This keeps a rollback from
 * unmounting a launch image that was mounted late. */
void savepoints_reset_to_now(struct shell *shell);

/* ---- Transactions ---- */

/* Begins and ends the library's transactions, each with a savepoint of the shell's own state. */

bool transaction_begin(struct shell *shell);

/* Both close the innermost transaction, even if they fail. */
bool transaction_commit(struct shell *shell);
bool transaction_rollback(struct shell *shell);

/* Commits if the work went well and no signal has come, and rolls back otherwise. */
bool transaction_end(struct shell *shell, bool ok);

/* Returns how many transactions are open, not counting that of --atomic. */
unsigned transactions_begun(const struct shell *shell);
