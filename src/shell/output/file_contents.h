/* Prints the contents of files in an image. A terminal gets control characters as escapes, and
 * anything else gets the exact bytes. */
#pragma once

#include "shell/shell.h"

/* Ends a run of calls to fatsh_read_unverified(), the last of which gave `status`. It passes on
 * what has been printed, and then waits until the file is verified. */
bool finish_reading(struct shell *shell, fatsh_file *file, fatsh_status status);

/* Prints up to `limit` bytes from the file's position on; UINT64_MAX means all. */
bool print_open_file(struct shell *shell, fatsh_file *file, uint64_t limit);

/* Prints "==> NAME <==" before an operand's contents, if the call has several operands. */
void print_file_heading(struct shell *shell, const struct call *call, const struct value *operand);

/* Prints the whole file that an operand names. */
operand_fn print_file_operand;

/* The same, but on a terminal it does not wait for the checksum of a compressed image. */
operand_fn print_file_operand_quickly;
