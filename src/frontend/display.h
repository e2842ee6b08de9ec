/* Makes text safe to show on a terminal, and measures its width there. Names and contents from
 * an image may hold escape sequences, which a terminal would otherwise obey. */
#pragma once

#include "base/unicode.h"
#include "frontend/alloc.h"

#include <stdbool.h>
#include <stdint.h>

/* False for control characters, direction overrides and NOT_UTF8. */
bool character_is_safe(int32_t character);

/* Appends text to `into`, with each unsafe character written as an escape such as \n or \x1b.
 * The shell reads the same escapes between double quotes. */
void display_escape(struct chars *into, const char *text, size_t length);

/* Does the same for a piece of a file, but keeps tabs and line ends. Unless this is the `last`
 * piece, it stops before the final few bytes, which may be an incomplete character. Returns how
 * many bytes it used; the caller passes the rest again with the next piece. */
size_t display_escape_contents(struct chars *into, const char *data, size_t length, bool last);

/* Returns an escaped copy of the text, which the caller frees. */
char *display_escaped(const char *text);
bool display_is_safe(const char *text);

/* Returns how many columns a safe text takes on a terminal. */
size_t display_width(const char *text);

/* Makes regular expressions and readline take text as UTF-8, whatever the user's locale. */
void display_use_utf8(void);
