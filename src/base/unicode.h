/* UTF-8, UTF-16 and letter case. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { NOT_UTF8 = -1, REPLACEMENT_CHARACTER = 0xFFFD };

/* Decodes the first character of a text that is not empty, and returns its length in bytes. A
 * malformed byte gives NOT_UTF8 and a length of 1. */
size_t character_at(const char *text, size_t length, int32_t *character);

/* The same for a text that ends in a NUL. It returns the character, and steps past it. */
int32_t utf8_next(const char **text);

/* The part of utf8_put() for characters beyond ASCII. */
char *utf8_put_wide(char *out, uint32_t character);

/* Writes up to four bytes and returns their end. */
static inline char *utf8_put(char *out, uint32_t character)
{
    if (character >= 0x80)
        return utf8_put_wide(out, character);
    *out = (char)character;
    return out + 1;
}

bool utf8_is_valid(const char *text);

/* Returns the composed form (NFC), which the caller frees, or NULL if the text is malformed or
 * memory runs out. */
char *utf8_compose(const char *text);

/* Returns the number of units that the text needs, having stored at most `capacity`. */
size_t utf8_to_utf16(const char *text, uint16_t *units, size_t capacity);

/* Converts `count` units, or those before a NUL. `out` needs 3 bytes for each unit, and 1 more.
 * Returns false if a lone surrogate had to be replaced. */
bool utf16_to_utf8(const uint16_t *units, size_t count, char *out);

uint32_t unicode_lower(uint32_t character);

/* The part of unicode_upper() for characters beyond ASCII. */
uint32_t unicode_upper_wide(uint32_t character);

/* Upper case by the table that the exFAT specification recommends. Unlike Unicode's own it never
 * changes, so every build writes the same image. */
static inline uint32_t unicode_upper(uint32_t character)
{
    if (character >= 0x80)
        return unicode_upper_wide(character);
    return character - 'a' < 26 ? character - 'a' + 'A' : character;
}
