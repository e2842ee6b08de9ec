/* Output and fatal errors for the course programs, which reproduce the command lines of
 * university assignments on file systems. Each has its main() in main/. */
#pragma once

#include "frontend/alloc.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

/* Prints a file's bytes, escaped on a terminal. Unless `last`, it may leave the start of a
 * character unprinted, for the next call. Returns how many bytes it used. */
size_t print_contents(const char *data, size_t length, bool last);

/* Prints a name, escaped on a terminal. */
void print_name(const char *name);

/* Prints a line on standard error, escaped. */
PRINTF_LIKE(1) void print_error(const char *format, ...);

/* die() prints an error and exits with 1. It leaves out the program's name, as the courses' own
 * messages do. die_because() prints "PROGRAM: SUBJECT: CAUSE". */
#define die(...) (print_error(__VA_ARGS__), exit(EXIT_FAILURE))
#define die_because(subject, cause) die("%s: %s: %s", program_invocation_short_name, subject, cause)

/* Prints the program's own usage text on standard error, and exits with 1. */
_Noreturn void die_with_usage(const char *usage);

/* Does the same, with a line after the usage that says what is wrong. */
_Noreturn void die_with_usage_and_reason(const char *usage, const char *reason);

/* The reason that the jdisk programs give for a disk that they cannot open. */
#define CANNOT_ATTACH "Could not attach to the diskfile."

/* Flushes standard output and returns EXIT_SUCCESS. If any output was lost, it ends the program
 * with an error instead. */
int output_status(void);

/* Prints text that is known only after the commit. If that fails it warns, but the program still
 * succeeds, because the disk has been changed. */
void output_after_change(const char *text);
