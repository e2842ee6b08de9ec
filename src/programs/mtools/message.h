/* Messages and output of the mtools programs. Text from an image never reaches a terminal with
 * its control characters. */
#pragma once

#include "frontend/alloc.h"

/* Sets the name that each message starts with. */
void report_as(const char *name);

/* These print "NAME: TEXT" as one escaped line on standard error. */
PRINTF_LIKE(1) void report(const char *format, ...);
void report_list(const char *format, va_list arguments);

/* Reports, and ends the process with status 1. No change is committed. */
PRINTF_LIKE(1) _Noreturn void die(const char *format, ...);

/* Prints on standard output a text that may hold names, and so has no line ends of its own. It is
 * escaped for a terminal, and exact for a file or a pipe. */
PRINTF_LIKE(1) void print_text(const char *format, ...);

/* Flushes standard output and returns `status`, or dies if any output could not be written. */
int finish_output(int status);
