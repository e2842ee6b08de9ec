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

/* A reading of a wall clock. Keeping it so until someone asks for the instant lets a time be
 * read and written back exactly, even in the hour that daylight saving skips. */
struct stamp {
    int64_t seconds; /* since the wall clock showed 1970-01-01 00:00 */
    uint32_t nanoseconds;
    int16_t zone; /* minutes ahead of UTC */
    bool known, has_zone;
};

struct date {
    int year, month, day, hour, minute, second;
};

struct clock clock_from_environment(void);
struct stamp clock_now(const struct clock *clock);
struct stamp clock_stamp(const struct clock *clock, struct timespec instant);
struct timespec clock_instant(const struct clock *clock, struct stamp stamp);

/* The stamp, or the pinned moment if that is earlier. */
struct stamp clock_limit(const struct clock *clock, struct stamp stamp);

/* A number for serials and GUIDs: random, or derived from the pinned moment and `purpose`. */
uint64_t clock_unique(const struct clock *clock, uint64_t purpose);

/* Not `known` if the date is impossible. */
struct stamp stamp_from_date(struct date date);

/* Both clamp the stamp to the years 1980 to 2107. */
struct stamp stamp_clamp(struct stamp stamp);
struct date stamp_date(struct stamp stamp);
