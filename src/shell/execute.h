/* Runs one statement: its checks, redirection, transaction and counters. */
#pragma once

#include "shell/shell.h"

/* Finds the command and parses its words, or reports why not. Free the call either way. */
bool execute_prepare(struct shell *shell, const struct statement *statement, struct call *call);
bool execute_call(struct shell *shell, const struct statement *statement, struct call *call);

/* Both steps, or the host command of a statement that has no words. */
bool execute_statement(struct shell *shell, const struct statement *statement);
