/* UTF-8, UTF-16 and letter case. */
#include "base/unicode.h"

#include "base/bytes.h"

#include <assert.h>
#include <stdlib.h>
#include <utf8proc.h>

enum { HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATES = 0x400, ASTRAL = 0x10000 };

size_t character_at(const char *text, size_t length, int32_t *character)
{
    assert(length > 0);
    *character = (uint8_t)text[0];
    if (*character < 0x80)
        return 1;
    const utf8proc_ssize_t used =
        utf8proc_iterate((const uint8_t *)text, (utf8proc_ssize_t)length, character);
    if (used > 0)
        return (size_t)used;
    *character = NOT_UTF8;
    return 1;
}

int32_t utf8_next(const char **text)
{
    int32_t character;
    *text += character_at(*text, **text & 0x80 ? strnlen(*text, 4) : 1, &character);
    return character;
}

char *utf8_put_wide(char *out, uint32_t character)
{
    return out + utf8proc_encode_char((int32_t)character, (uint8_t *)out);
}

bool utf8_is_valid(const char *text)
{
    while (*text)
        if (!(*text & 0x80))
            text++;
        else if (utf8_next(&text) < 0)
            return false;
    return true;
}

char *utf8_compose(const char *text)
{
    return (char *)utf8proc_NFC((const uint8_t *)text);
}

size_t utf8_to_utf16(const char *text, uint16_t *units, size_t capacity)
{
    size_t count = 0;
    for (; (int8_t)*text > 0; count++, text++)
        if (count < capacity)
            units[count] = (uint8_t)*text;
    while (*text) {
        int32_t character = utf8_next(&text);
        if (character >= ASTRAL) {
            if (count++ < capacity)
                units[count - 1] = (uint16_t)(HIGH_SURROGATE + (character - ASTRAL) / SURROGATES);
            character = LOW_SURROGATE + character % SURROGATES;
        }
        if (count++ < capacity)
            units[count - 1] = (uint16_t)(character < 0 ? REPLACEMENT_CHARACTER : character);
    }
    return count;
}

bool utf16_to_utf8(const uint16_t *units, size_t count, char *out)
{
    bool exact = true;
    size_t i = 0;
    /* Most names are ASCII, which is taken four units at a time. A zero unit borrows. */
    for (const uint64_t each = UINT64_MAX / UINT16_MAX; i + 4 <= count; i += 4) {
        uint64_t four;
        memcpy(&four, units + i, sizeof four);
        if ((four | (four - each)) & each * 0xFF80)
            break;
#pragma GCC unroll 4
        for (size_t k = 0; k < 4; k++)
            *out++ = (char)units[i + k];
    }
    for (; i < count && units[i] - 1U < 0x7F; i++)
        *out++ = (char)units[i];
    for (; i < count && units[i] != 0; i++) {
        uint32_t character = units[i];
        if (character - HIGH_SURROGATE < SURROGATES && i + 1 < count &&
            (uint32_t)units[i + 1] - LOW_SURROGATE < SURROGATES) {
            character = ASTRAL + character % SURROGATES * SURROGATES + units[++i] % SURROGATES;
        } else if (character - HIGH_SURROGATE < 2 * SURROGATES) {
            character = REPLACEMENT_CHARACTER;
            exact = false;
        }
        out = utf8_put(out, character);
    }
    *out = '\0';
    return exact;
}

uint32_t unicode_lower(uint32_t character)
{
    return (uint32_t)utf8proc_tolower((int32_t)character);
}

/* Every `step`-th character from `first` to `last` is `distance` from its capital. */
static const struct case_range {
    uint16_t first, last;
    uint8_t step;
    int16_t distance;
} case_ranges[] = {
    {0x00E0, 0x00F6, 1, -32},  {0x00F8, 0x00FE, 1, -32},   {0x00FF, 0x00FF, 1, 121},
    {0x0101, 0x012F, 2, -1},   {0x0133, 0x0137, 2, -1},    {0x013A, 0x0148, 2, -1},
    {0x014B, 0x0177, 2, -1},   {0x017A, 0x017E, 2, -1},    {0x0180, 0x0180, 1, 195},
    {0x0183, 0x0185, 2, -1},   {0x0188, 0x0188, 1, -1},    {0x018C, 0x018C, 1, -1},
    {0x0192, 0x0192, 1, -1},   {0x0195, 0x0195, 1, 97},    {0x0199, 0x0199, 1, -1},
    {0x019A, 0x019A, 1, 163},  {0x019E, 0x019E, 1, 130},   {0x01A1, 0x01A5, 2, -1},
    {0x01A8, 0x01A8, 1, -1},   {0x01AD, 0x01AD, 1, -1},    {0x01B0, 0x01B0, 1, -1},
    {0x01B4, 0x01B6, 2, -1},   {0x01B9, 0x01B9, 1, -1},    {0x01BD, 0x01BD, 1, -1},
    {0x01BF, 0x01BF, 1, 56},   {0x01C6, 0x01C6, 1, -2},    {0x01C9, 0x01C9, 1, -2},
    {0x01CC, 0x01CC, 1, -2},   {0x01CE, 0x01DC, 2, -1},    {0x01DD, 0x01DD, 1, -79},
    {0x01DF, 0x01EF, 2, -1},   {0x01F3, 0x01F3, 1, -2},    {0x01F5, 0x01F5, 1, -1},
    {0x01F9, 0x021F, 2, -1},   {0x0223, 0x0233, 2, -1},    {0x023A, 0x023A, 1, 10795},
    {0x023C, 0x023C, 1, -1},   {0x023E, 0x023E, 1, 10792}, {0x0242, 0x0242, 1, -1},
    {0x0247, 0x024F, 2, -1},   {0x0253, 0x0253, 1, -210},  {0x0254, 0x0254, 1, -206},
    {0x0256, 0x0257, 1, -205}, {0x0259, 0x0259, 1, -202},  {0x025B, 0x025B, 1, -203},
    {0x0260, 0x0260, 1, -205}, {0x0263, 0x0263, 1, -207},  {0x0268, 0x0268, 1, -209},
    {0x0269, 0x0269, 1, -211}, {0x026B, 0x026B, 1, 10743}, {0x026F, 0x026F, 1, -211},
    {0x0272, 0x0272, 1, -213}, {0x0275, 0x0275, 1, -214},  {0x027D, 0x027D, 1, 10727},
    {0x0280, 0x0280, 1, -218}, {0x0283, 0x0283, 1, -218},  {0x0288, 0x0288, 1, -218},
    {0x0289, 0x0289, 1, -69},  {0x028A, 0x028B, 1, -217},  {0x028C, 0x028C, 1, -71},
    {0x0292, 0x0292, 1, -219}, {0x037B, 0x037D, 1, 130},   {0x03AC, 0x03AC, 1, -38},
    {0x03AD, 0x03AF, 1, -37},  {0x03B1, 0x03C1, 1, -32},   {0x03C2, 0x03C2, 1, -31},
    {0x03C3, 0x03CB, 1, -32},  {0x03CC, 0x03CC, 1, -64},   {0x03CD, 0x03CE, 1, -63},
    {0x03D9, 0x03EF, 2, -1},   {0x03F2, 0x03F2, 1, 7},     {0x03F8, 0x03F8, 1, -1},
    {0x03FB, 0x03FB, 1, -1},   {0x0430, 0x044F, 1, -32},   {0x0450, 0x045F, 1, -80},
    {0x0461, 0x0481, 2, -1},   {0x048B, 0x04BF, 2, -1},    {0x04C2, 0x04CE, 2, -1},
    {0x04CF, 0x04CF, 1, -15},  {0x04D1, 0x0513, 2, -1},    {0x0561, 0x0586, 1, -48},
    {0x1D7D, 0x1D7D, 1, 3814}, {0x1E01, 0x1E95, 2, -1},    {0x1EA1, 0x1EF9, 2, -1},
    {0x1F00, 0x1F07, 1, 8},    {0x1F10, 0x1F15, 1, 8},     {0x1F20, 0x1F27, 1, 8},
    {0x1F30, 0x1F37, 1, 8},    {0x1F40, 0x1F45, 1, 8},     {0x1F51, 0x1F57, 2, 8},
    {0x1F60, 0x1F67, 1, 8},    {0x1F70, 0x1F71, 1, 74},    {0x1F72, 0x1F75, 1, 86},
    {0x1F76, 0x1F77, 1, 100},  {0x1F78, 0x1F79, 1, 128},   {0x1F7A, 0x1F7B, 1, 112},
    {0x1F7C, 0x1F7D, 1, 126},  {0x1F80, 0x1F87, 1, 8},     {0x1F90, 0x1F97, 1, 8},
    {0x1FA0, 0x1FA7, 1, 8},    {0x1FB0, 0x1FB1, 1, 8},     {0x1FB3, 0x1FB3, 1, 9},
    {0x1FCC, 0x1FCC, 1, -9},   {0x1FD0, 0x1FD1, 1, 8},     {0x1FE0, 0x1FE1, 1, 8},
    {0x1FE5, 0x1FE5, 1, 7},    {0x1FFC, 0x1FFC, 1, -9},    {0x214E, 0x214E, 1, -28},
    {0x2170, 0x217F, 1, -16},  {0x2184, 0x2184, 1, -1},    {0x24D0, 0x24E9, 1, -26},
    {0x2C30, 0x2C5E, 1, -48},  {0x2C61, 0x2C61, 1, -1},    {0x2C68, 0x2C6C, 2, -1},
    {0x2C76, 0x2C76, 1, -1},   {0x2C81, 0x2CE3, 2, -1},    {0x2D00, 0x2D25, 1, -7264},
    {0xFF41, 0xFF5A, 1, -32},
};

static int compare_to_range(const void *key, const void *member)
{
    const uint32_t character = *(const uint32_t *)key;
    const struct case_range *range = member;
    return (character > range->last) - (character < range->first);
}

uint32_t unicode_upper_wide(uint32_t character)
{
    const struct case_range *range = bsearch(&character, case_ranges, COUNT_OF(case_ranges),
                                             sizeof *case_ranges, compare_to_range);
    if (!range || (character - range->first) % range->step)
        return character;
    return (uint32_t)((int32_t)character + range->distance);
}
