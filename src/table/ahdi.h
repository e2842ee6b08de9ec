/* The layout of the partition table of the Atari ST. */
#pragma once

#include "table/table.h"

enum { AHDI_SECTOR = 512, AHDI_ENTRY_SIZE = 12, AHDI_ENTRIES = 4, AHDI_ICD_ENTRIES = 8 };
enum {
    AHDI_icd_part = 0x156,
    AHDI_hd_siz = 0x1C2,
    AHDI_part = 0x1C6,
    AHDI_bsl_st = 0x1F6,
    AHDI_checksum = 0x1FE
};
enum { p_flg = 0, p_id = 1, p_st = 4, p_siz = 8, AHDI_ID_SIZE = 3 }; /* in an entry */
enum { AHDI_EXISTS = 0x01, AHDI_BOOTABLE = 0x80 };

static inline bool ahdi_has_id(const uint8_t *entry, const char *id)
{
    return memcmp(entry + p_id, id, AHDI_ID_SIZE) == 0;
}

bool ahdi_has_icd_entries(const struct table *table);
