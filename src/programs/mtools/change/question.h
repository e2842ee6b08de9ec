/* Questions to the user, and the lines of -v. As in mtools, questions go to the controlling
 * terminal, whatever the standard streams are. */
#pragma once

#include "frontend/alloc.h"

#include <stdbool.h>

/* Whether the process has a controlling terminal. */
bool can_ask(void);

/* Returns the line that the user answers, which the caller frees, or NULL if there is no terminal
 * or its input has ended. */
PRINTF_LIKE(1) char *ask(const char *format, ...);

/* Asks "PATH: QUESTION (y/n)" until it is answered. With no terminal the answer is yes, and at the
 * end of the terminal's input it is no. */
bool confirm(const char *path, const char *question);

/* Prints a line of -v, such as "Copying NAME", on standard error. */
void announce(const char *verb, const char *name);
