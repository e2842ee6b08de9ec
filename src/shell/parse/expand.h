/* Expands wildcards and `~` in operands. The kind of the argument decides whether a wildcard
 * matches names in an image or on the host. */
#pragma once

#include "shell/shell.h"

/* Replaces each operand of a parsed call by its matches, finds the mount and the absolute path
 * of those in an image, and fills in `call->target`. It reports a failure and returns false. */
bool call_expand(struct shell *shell, struct call *call);

/* Returns the word as a host path, with `~` or `~user` replaced. The caller frees it. */
char *expand_tilde(const struct word *word);
