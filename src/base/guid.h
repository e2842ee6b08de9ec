/* GUIDs, as they are stored on a disk and as they are written. */
#pragma once

#include "base/bytes.h"

enum { GUID_SIZE = 16, GUID_TEXT_LENGTH = 36 };

/* The first three groups have their lowest byte first. All zeros stands for none. */
struct guid {
    uint8_t bytes[GUID_SIZE];
};

static inline struct guid guid_at(const uint8_t *bytes)
{
    struct guid guid;
    memcpy(guid.bytes, bytes, GUID_SIZE);
    return guid;
}

static inline bool guid_is_none(struct guid guid)
{
    return all_zero(guid.bytes, GUID_SIZE);
}

/* For use within one expression, as size_text() is. The digits are in upper case. */
struct guid_text {
    char text[GUID_TEXT_LENGTH + 1];
};
struct guid_text guid_text(struct guid guid);

/* Reads the usual five groups of hex digits. Any other text gives no GUID. */
struct guid guid_parse(const char *text);
