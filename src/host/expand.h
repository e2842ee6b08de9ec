/* Expanding a file's name as the host's shell would. Only programs use this. */
#pragma once

/* Expands `~`, variables and wildcards, but never runs a command. Blanks, quotes and the shell's
 * other signs stand for themselves. `*expanded` receives a string that the caller frees, or NULL
 * after a failure: EPERM for a name with a command in it, ENOMEM, or EINVAL for an unset variable
 * and for whatever else is not one name. */
int host_expand_name(const char *name, char **expanded);
