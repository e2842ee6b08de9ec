/* Showing bytes in hexadecimal and as text, a line at a time, in the layouts of several tools. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { HEX_LINE_BYTES = 16 };

/* A text that is NULL stands for an empty one. */
struct hex_layout {
    int offset_digits; /* at least so many; 0 for lines without an offset */
    const char *after_offset;
    size_t group;        /* so many bytes are printed together */
    const char *between; /* what separates the groups */
    bool spaced;         /* a blank comes before each byte */
    bool upper_case;
    const char *before_text; /* NULL for lines without the bytes as text */
    const char *after_text;
};

/* A dump in progress. The caller sets the layout, and zeroes the rest. */
struct hex_dump {
    const struct hex_layout *layout;
    bool has_previous, is_folding;
    unsigned char previous[HEX_LINE_BYTES];
    char line[192];
};

/* Returns the line, with its end, for up to HEX_LINE_BYTES bytes. With `may_fold`, a whole line
 * that repeats the one before becomes a star, or nothing after a star. The text lasts until the
 * next call. */
const char *hex_dump_line(struct hex_dump *dump, uint64_t offset, const unsigned char *bytes,
                          size_t count, bool may_fold);
