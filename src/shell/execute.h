/* Runs one statement. This is where the flags of a command take effect: it mounts the launch
 * image, redirects the output, and surrounds the handler with a transaction. */
#pragma once

#include "shell/shell.h"

/* Finds the command and parses its words, or reports an error. The caller frees the call in
 * either case. */
bool execute_prepare(struct shell *shell, const struct statement *statement, struct call *call);

/* Runs a call that execute_prepare() has accepted, and returns whether it succeeded. */
bool execute_call(struct shell *shell, const struct statement *statement, struct call *call);

/* Prepares and runs a statement. For `!COMMAND`, it runs that in the host's shell. */
bool execute_statement(struct shell *shell, const struct statement *statement);

/* Prints what parsing found to have no effect. execute_prepare() does this. */
void execute_print_warnings(struct shell *shell, const struct call *call);
