/* Parses and formats numbers, sizes and times. Each read_ function returns false unless the
 * whole text has the form that it expects. */
#pragma once

#include "base/figure.h"

#include <stdbool.h>
#include <stdint.h>

/* The value of a hexadecimal digit, or -1. */
int hex_digit(char digit);

/* Reads a decimal number, or a hexadecimal one after 0x, of at most INT64_MAX. */
bool read_number(const char *text, uint64_t *number);

/* Reads a sector or an offset, and returns false if the text is no number. One that is negative or
 * too large to hold becomes a value that is never in range, so that the library gives the range. */
bool read_position(const char *text, uint64_t *position);

/* Reads a 32-bit serial number in hexadecimal: 1234ABCD, 1234-ABCD or 0x1234ABCD. */
bool read_serial(const char *text, uint64_t *serial);

/* Reads one or two hex digits, which may follow 0x. */
bool read_hex_byte(const char *text, uint8_t *byte);

/* Reads a number of bytes, which may end in K, M, G, T, P or E for a power of 1024, and then in
 * B or iB. */
bool read_size(const char *text, uint64_t *size);

/* Reads YYYY-MM-DD with an optional HH:MM or HH:MM:SS, or @SECONDS since 1970. Times are local,
 * or UTC if SOURCE_DATE_EPOCH is set. */
bool read_time(const char *text, int64_t *seconds);

struct figure figure_time(int64_t seconds); /* 2024-02-29 13:05:00 */

/* Returns "" for a count of 1, and "s" for any other. */
const char *plural_ending(uint64_t count);
