/* Runs commands in the host's shell. */
#pragma once

#include "shell/shell.h"

#include <sys/types.h>

/* Starts `sh -c command`, with `argument` as $1 unless it is NULL. The child reads the descriptor
 * `input`, or with -1 what the shell itself would, and writes where results go. */
bool host_start(struct shell *shell, const char *command, const char *argument, int input,
                pid_t *child);

/* Waits for the child, and reports a failure under `name`. */
bool host_wait(struct shell *shell, pid_t child, const char *name);
