/* What the shell says to someone at its prompt. */
#pragma once

#include "shell/mounts.h"
#include "shell/shell.h"

/* ---- The greeting ---- */

/* The line that introduces a volume to someone at the prompt. */

/* Prints its name, image, format, label and free space, and does not end the line. */
void greeting_print(struct output *out, const struct mount *mount);

/* ---- The prompt ---- */

/* The text of the prompt: the mount, its working directory and any open transaction. */

/* Returns the prompt, which the caller frees. A `coloured` one is only fit for readline, since it
 * has readline's marks around each escape sequence. */
char *prompt_text(const struct shell *shell, bool coloured);

/* ---- Leaving ---- */

/* Keeps the user from leaving the prompt, and so losing an open transaction, by accident. */

/* Returns whether the shell may end now. The first attempt to leave the prompt with a transaction
 * open gets a warning instead. */
bool leaving_is_allowed(struct shell *shell);
