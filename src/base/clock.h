/* Time as file systems store it, and SOURCE_DATE_EPOCH. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

struct clock {
    bool pinned;    /* SOURCE_DATE_EPOCH is set: local time is UTC, and nothing is later */
    bool local;     /* even so, the local zone counts, and a time may be later */
    bool malformed; /* it is set, but not to a number */
    int64_t epoch;
    bool has_present; /* `present` stands for the present time */
    int64_t present;
};

/* A local date and time, as a directory entry stores it. It is converted to an instant only on
 * demand. That makes listings cheaper, and lets a time be written back exactly, even in the hour
 * that daylight saving skips. A stamp that is filled with zeros means that there is no time. */
struct stamp {
    uint32_t nanoseconds;
    uint16_t year;
    uint8_t month, day, hour, minute, second;
    bool has_zone;
    int16_t zone; /* in quarters of an hour ahead of UTC */
};

/* The times from the start of one year to the end of another. */
struct years {
    uint16_t first, last;
};

#define ALL_YEARS ((struct years){1, 9999})

static inline bool stamp_is_known(struct stamp stamp)
{
    return stamp.year >= 1 && stamp.month >= 1 && stamp.month <= 12 && stamp.day >= 1 &&
           stamp.day <= 31 && stamp.hour <= 23 && stamp.minute <= 59 && stamp.second <= 61;
}

/* Whether times are stored in UTC, and are limited to SOURCE_DATE_EPOCH. */
static inline bool clock_is_strict(const struct clock *clock)
{
    return clock->pinned && !clock->local;
}

/* Converts an instant to local time, limited to the years and to SOURCE_DATE_EPOCH. */
struct stamp clock_stamp(const struct clock *clock, struct timespec instant, struct years years);

/* Converts a stamp to an instant, which is zero if the stamp is not known. */
struct timespec clock_instant(const struct clock *clock, struct stamp stamp);
