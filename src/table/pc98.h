/* The layout of the partition table of the NEC PC-98. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { PC98_SIGNATURE_AT = 4, PC98_ENTRY_SIZE = 32, PC98_TABLE_SIZE_MAX = 512 };
enum { dp_mid = 0, dp_sid = 1, dp_ipl = 4, dp_start = 8, dp_end = 12, dp_name = 16 };
enum { PC98_NAME_LENGTH = 16, PC98_FLAG = 0x80 /* bootable in dp_mid, and active in dp_sid */ };

static inline bool pc98_is_used(const uint8_t *entry)
{
    return entry[dp_mid] != 0 || entry[dp_sid] != 0;
}

/* Names what the value of dp_sid stands for, or returns an empty text. */
const char *pc98_type_name(uint8_t sid);
