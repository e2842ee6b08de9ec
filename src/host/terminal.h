/* The host's terminals. See file.h for the conventions. */
#pragma once

#include "host/file.h"

bool host_is_terminal(int fd);

/* Returns the number of columns, or 0 if it is not known. */
size_t host_terminal_width(int fd);

/* Whether the terminal is this process's own, and the process is no job in its background. */
bool host_is_in_foreground(int fd);

/* Opens the user's terminal to read and write, whatever the standard streams are. */
int host_open_terminal(int *fd);
