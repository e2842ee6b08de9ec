/* Converting GUIDs to and from text. */
#include "base/guid.h"

#include <ctype.h>
#include <stdlib.h>

/* Where the two digits of each stored byte are in the text. */
static const uint8_t positions[GUID_SIZE] = {6,  4,  2,  0,  11, 9,  16, 14,
                                             19, 21, 24, 26, 28, 30, 32, 34};

struct guid_text guid_text(struct guid guid)
{
    static const char digits[] = "0123456789ABCDEF";
    struct guid_text result = {0};
    memset(result.text, '-', GUID_TEXT_LENGTH);
    for (size_t i = 0; i < GUID_SIZE; i++) {
        result.text[positions[i]] = digits[guid.bytes[i] >> 4];
        result.text[positions[i] + 1] = digits[guid.bytes[i] & 0xF];
    }
    return result;
}

struct guid guid_parse(const char *text)
{
    struct guid guid = {0};
    if (strlen(text) != GUID_TEXT_LENGTH || text[8] != '-' || text[13] != '-' || text[18] != '-' ||
        text[23] != '-')
        return guid;
    for (size_t i = 0; i < GUID_SIZE; i++) {
        const char digits[] = {text[positions[i]], text[positions[i] + 1], '\0'};
        if (!isxdigit((unsigned char)digits[0]) || !isxdigit((unsigned char)digits[1]))
            return (struct guid){0};
        guid.bytes[i] = (uint8_t)strtoul(digits, NULL, 16);
    }
    return guid;
}
