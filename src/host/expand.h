/* Expanding a file's name as the host's shell would. Only programs use this. */
#pragma once

/* Expands `~`, `~user`, `$NAME`, `${NAME}`, `${NAME:-default}`, and a pattern with `*` or `?` that
 * matches one file. It never runs a command. Blanks, quotes and the shell's other signs stand for
 * themselves. `*expanded` receives a string that the caller frees, or NULL
 * after a failure: EPERM for a name with a command in it, ENOMEM, ENAMETOOLONG, or EINVAL for an
 * unset variable and for any other form in braces. */
int host_expand_name(const char *name, char **expanded);
