/* Formats the lines of a hex dump. */
#include "base/hex_dump.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST_SEPARATOR = 4, OFFSET_ROOM = 17 };

static char *add_separator(char *end, const char *text)
{
    assert(!text || strlen(text) <= LONGEST_SEPARATOR);
    return stpcpy(end, text ? text : "");
}

static void format_line(char *end, const struct hex_layout *layout, uint64_t offset,
                        const unsigned char *bytes, size_t count)
{
    const char *digits = layout->upper_case ? "0123456789ABCDEF" : "0123456789abcdef";
    assert(layout->offset_digits < OFFSET_ROOM);
    if (layout->offset_digits > 0)
        end += snprintf(end, OFFSET_ROOM, layout->upper_case ? "%0*" PRIX64 : "%0*" PRIx64,
                        layout->offset_digits, offset);
    end = add_separator(end, layout->after_offset);
    for (size_t i = 0; i < HEX_LINE_BYTES; i++) {
        if (i > 0 && i % layout->group == 0)
            end = add_separator(end, layout->between);
        if (layout->spaced)
            *end++ = ' ';
        *end++ = (char)(i < count ? digits[bytes[i] >> 4] : ' ');
        *end++ = (char)(i < count ? digits[bytes[i] & 0xF] : ' ');
    }
    end = add_separator(end, layout->before_text);
    for (size_t i = 0; layout->before_text && i < count; i++)
        *end++ = (char)(bytes[i] >= ' ' && bytes[i] <= '~' ? bytes[i] : '.');
    stpcpy(add_separator(end, layout->after_text), "\n");
}

const char *hex_dump_line(struct hex_dump *dump, uint64_t offset, const unsigned char *bytes,
                          size_t count, bool may_fold)
{
    assert(count <= HEX_LINE_BYTES);
    const bool was_folding = dump->is_folding;
    dump->is_folding = may_fold && dump->has_previous && count == HEX_LINE_BYTES &&
                       memcmp(dump->previous, bytes, count) == 0;
    if (dump->is_folding)
        return was_folding ? "" : "*\n";
    dump->has_previous = true;
    memcpy(dump->previous, bytes, count);
    format_line(dump->line, dump->layout, offset, bytes, count);
    return dump->line;
}
