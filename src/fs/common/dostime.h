/* The timestamps of FAT and exFAT. The date is in the high 16 bits and the time in the low 16,
 * in steps of 2 seconds. A separate byte adds up to 199 hundredths of a second. */
#pragma once

#include "base/clock.h"

enum { DOS_FIRST_YEAR = 1980, NANOSECONDS_PER_HUNDREDTH = 10000000 };

#define DOS_YEARS ((struct years){DOS_FIRST_YEAR, DOS_FIRST_YEAR + 127})

static inline struct stamp dostime_decode(uint32_t packed, uint8_t hundredths)
{
    const unsigned fraction = hundredths < 200 ? hundredths : 0;
    return (struct stamp){.year = (uint16_t)(DOS_FIRST_YEAR + (packed >> 25)),
                          .month = packed >> 21 & 15,
                          .day = packed >> 16 & 31,
                          .hour = packed >> 11 & 31,
                          .minute = packed >> 5 & 63,
                          .second = (uint8_t)((packed & 31) * 2 + fraction / 100),
                          .nanoseconds = fraction % 100 * NANOSECONDS_PER_HUNDREDTH};
}

/* Packs a stamp that came from dostime_decode() or lies within DOS_YEARS. */
static inline uint32_t dostime_encode(struct stamp stamp, uint8_t *hundredths)
{
    *hundredths =
        (uint8_t)(stamp.second % 2U * 100 + stamp.nanoseconds / NANOSECONDS_PER_HUNDREDTH);
    return (uint32_t)(stamp.year - DOS_FIRST_YEAR) << 25 |
           (uint32_t)(stamp.month << 21 | stamp.day << 16 | stamp.hour << 11 | stamp.minute << 5 |
                      stamp.second / 2);
}
