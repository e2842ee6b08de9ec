/* The present time and unique numbers, which SOURCE_DATE_EPOCH can pin. */
#include "host/clock.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "host/system.h"

#include <errno.h>
#include <stdlib.h>

struct clock clock_from_environment(void)
{
    const char *text = getenv("SOURCE_DATE_EPOCH");
    if (!text || !*text)
        return (struct clock){0};
    char *end;
    errno = 0;
    const int64_t epoch = strtoll(text, &end, 10);
    if (errno || *end || epoch < 0)
        return (struct clock){.malformed = true};
    return (struct clock){.pinned = true, .epoch = epoch};
}

static struct timespec now(const struct clock *clock)
{
    return clock->pinned ? (struct timespec){.tv_sec = (time_t)clock->epoch} : host_now();
}

struct stamp clock_now(const struct clock *clock, struct years years)
{
    const struct timespec given = {.tv_sec = (time_t)clock->present};
    return clock_stamp(clock, clock->has_present ? given : now(clock), years);
}

struct stamp clock_limit(const struct clock *clock, struct stamp stamp, struct years years)
{
    return stamp_is_known(stamp) ? clock_stamp(clock, clock_instant(clock, stamp), years)
                                 : clock_now(clock, years);
}

uint64_t clock_unique(const struct clock *clock, uint64_t purpose)
{
    uint8_t bytes[8];
    if (clock->pinned || !host_random(bytes, sizeof bytes)) {
        const struct timespec instant = now(clock);
        set_le64(bytes, (uint64_t)instant.tv_sec ^ (uint64_t)instant.tv_nsec << 32);
    }
    return hash_bytes(bytes, sizeof bytes, purpose);
}
