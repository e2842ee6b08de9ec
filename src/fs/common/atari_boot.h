/* The checksum by which TOS, the system of the Atari ST, decides whether to execute a sector. */
#pragma once

#include "base/boot_sector.h"
#include "base/bytes.h"

enum { ATARI_EXECUTABLE = 0x1234, ATARI_BRANCH = 0x60 };

static inline uint16_t atari_sum(const uint8_t sector[BOOT_SIZE])
{
    unsigned sum = 0;
    for (size_t at = 0; at < BOOT_SIZE; at += 2)
        sum += be16(sector + at);
    return (uint16_t)sum;
}

/* Adjusts a changed boot sector, so that TOS executes it only if it did so when its sum was
 * `old_sum`. Returns whether it did anything. The boot sector of a PC is left alone. */
static inline bool atari_keep_checksum(uint8_t sector[BOOT_SIZE], uint16_t old_sum)
{
    enum { IN_OEM_NAME = BS_OEMName + 3 };
    const uint16_t sum = atari_sum(sector);
    const bool is_signed = le16(sector + Signature_word) == BOOT_SIGNATURE;
    if ((old_sum == ATARI_EXECUTABLE) == (sum == ATARI_EXECUTABLE) ||
        (is_signed && sector[0] != ATARI_BRANCH))
        return false;
    uint8_t *word = sector + (is_signed ? IN_OEM_NAME : Signature_word);
    set_be16(word, (uint16_t)(be16(word) + old_sum - sum));
    return true;
}
