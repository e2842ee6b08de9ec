/* Runs commands in the host's shell. */
#pragma once

#include "host/process.h"
#include "shell/shell.h"

/* Starts `sh -c command`, with `argument` as $1 unless it is NULL. The child writes to
 * `shell->out` and reads from the descriptor `input`. In place of a standard input that holds
 * the script, it gets an empty one. */
bool child_start(struct shell *shell, const char *command, const char *argument, int input,
                 struct host_child *child);

/* Waits for the child, and reports a failure under `name`. */
bool child_wait(struct shell *shell, struct host_child child, const char *name);

/* Runs a program that takes over the terminal, such as an editor or a pager, as child_start() does.
 * Ctrl-C is then meant for that program, and child_wait_for_program() forgets it. */
bool child_start_program(struct shell *shell, const char *program, const char *argument, int input,
                         struct host_child *child);
bool child_wait_for_program(struct shell *shell, struct host_child child, const char *program);

/* Runs the user's $SHELL until it is left, for a bare `!`. */
bool child_run_shell(struct shell *shell);

/* Whether $PATH leads to a program of this name. */
bool child_has_program(const char *name);

/* Adds a text to a command for sh, quoted so that it is one literal word. */
void child_add_word(struct chars *command, const char *text);
