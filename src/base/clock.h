/* Time as file systems store it, and SOURCE_DATE_EPOCH. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

struct clock {
    bool pinned;    /* SOURCE_DATE_EPOCH is set: local time is UTC, and nothing is later */
    bool malformed; /* it is set, but not to a number */
    int64_t epoch;
};

/* A reading of a wall clock. Keeping it so until someone asks for the instant costs a listing
 * nothing, and lets a time be written back exactly, even in the hour that daylight saving skips.
 * All zeros is no time at all. */
struct stamp {
    uint32_t nanoseconds;
    uint16_t year;
    uint8_t month, day, hour, minute, second;
    bool has_zone;
    int16_t zone; /* in quarters of an hour ahead of UTC */
};

static inline bool stamp_is_known(struct stamp stamp)
{
    return stamp.year >= 1 && stamp.month >= 1 && stamp.month <= 12 && stamp.day >= 1 &&
           stamp.day <= 31 && stamp.hour <= 23 && stamp.minute <= 59 && stamp.second <= 61;
}

struct clock clock_from_environment(void);
struct stamp clock_now(const struct clock *clock);

/* Clamps to the years 1980 to 2107. */
struct stamp clock_stamp(const struct clock *clock, struct timespec instant);

/* Zero for a stamp that is not known. */
struct timespec clock_instant(const struct clock *clock, struct stamp stamp);

/* The stamp, or the pinned moment if that is earlier. */
struct stamp clock_limit(const struct clock *clock, struct stamp stamp);

/* A number for serials and GUIDs: random, or derived from the pinned moment and `purpose`. */
uint64_t clock_unique(const struct clock *clock, uint64_t purpose);
