/* The present time and unique numbers, as far as SOURCE_DATE_EPOCH leaves them to the host. */
#pragma once

#include "base/clock.h"

struct clock clock_from_environment(void);

struct stamp clock_now(const struct clock *clock, struct years years);

/* Returns the stamp within the limits of clock_stamp(), or the present if it is not known. */
struct stamp clock_limit(const struct clock *clock, struct stamp stamp, struct years years);

/* Returns a number for a serial or a GUID. It is random, unless SOURCE_DATE_EPOCH is set: then
 * it follows from that and from `purpose`. */
uint64_t clock_unique(const struct clock *clock, uint64_t purpose);
