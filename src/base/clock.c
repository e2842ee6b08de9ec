/* Conversions between instants, wall clocks and dates. */
#include "base/clock.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

enum { DAY = 86400 };

#define START_OF_1980 INT64_C(315532800)
#define END_OF_2107 INT64_C(4354819199)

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

static int64_t seconds_ahead(const struct clock *clock, int64_t instant)
{
    const time_t moment = (time_t)instant;
    struct tm local;
    return clock->pinned || !localtime_r(&moment, &local) ? 0 : local.tm_gmtoff;
}

struct stamp clock_stamp(const struct clock *clock, struct timespec instant)
{
    if (clock->pinned && instant.tv_sec >= clock->epoch)
        instant = (struct timespec){.tv_sec = (time_t)clock->epoch};
    const int64_t seconds = MAX(0, MIN(instant.tv_sec, END_OF_2107 + DAY));
    const int64_t zone = seconds_ahead(clock, seconds) / 60;
    return (struct stamp){.seconds = seconds + zone * 60,
                          .nanoseconds = (uint32_t)instant.tv_nsec,
                          .zone = (int16_t)zone,
                          .known = true,
                          .has_zone = true};
}

struct stamp clock_now(const struct clock *clock)
{
    struct timespec now = {.tv_sec = (time_t)clock->epoch};
    if (!clock->pinned)
        clock_gettime(CLOCK_REALTIME, &now);
    return clock_stamp(clock, now);
}

struct timespec clock_instant(const struct clock *clock, struct stamp stamp)
{
    /* The first guess at the offset may come from the wrong side of a change of zone. */
    const int64_t ahead =
        stamp.has_zone ? stamp.zone * 60
                       : seconds_ahead(clock, stamp.seconds - seconds_ahead(clock, stamp.seconds));
    return (struct timespec){(time_t)(stamp.seconds - ahead), (long)stamp.nanoseconds};
}

struct stamp clock_limit(const struct clock *clock, struct stamp stamp)
{
    return stamp.known ? clock_stamp(clock, clock_instant(clock, stamp)) : clock_now(clock);
}

uint64_t clock_unique(const struct clock *clock, uint64_t purpose)
{
    uint8_t bytes[8];
    if (clock->pinned || getrandom(bytes, sizeof bytes, GRND_NONBLOCK) != sizeof bytes) {
        const struct stamp now = clock_now(clock);
        set_le64(bytes, (uint64_t)now.seconds ^ (uint64_t)now.nanoseconds << 32);
    }
    return hash_bytes(bytes, sizeof bytes, purpose);
}

/* From 1970 to the first of a month. timegm and gmtime would do, but they load the time zone and
 * take a lock, which would be a tenth of the cost of every entry. */
static int days_until(int year, int month)
{
    static const int days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    enum { LEAP_DAYS_BEFORE_1970 = 477 };
    const unsigned last = (unsigned)(year - (month <= 2));
    const int leap_days = (int)(last / 4 - last / 100 + last / 400) - LEAP_DAYS_BEFORE_1970;
    return (year - 1970) * 365 + leap_days + days_before[month - 1];
}

struct stamp stamp_from_date(struct date date)
{
    if (date.year < 1 || date.month < 1 || date.month > 12 || date.day < 1 || date.day > 31 ||
        date.hour > 23 || date.minute > 59 || date.second > 61)
        return (struct stamp){0};
    const int64_t days = days_until(date.year, date.month) + date.day - 1;
    return (struct stamp){.seconds = days * DAY + date.hour * 3600 + date.minute * 60 + date.second,
                          .known = true};
}

struct stamp stamp_clamp(struct stamp stamp)
{
    if (stamp.seconds < START_OF_1980 || stamp.seconds > END_OF_2107) {
        stamp.seconds = stamp.seconds < START_OF_1980 ? START_OF_1980 : END_OF_2107;
        stamp.nanoseconds = 0;
    }
    return stamp;
}

struct date stamp_date(struct stamp stamp)
{
    const int64_t seconds = stamp_clamp(stamp).seconds;
    const int days = (int)(seconds / DAY), rest = (int)(seconds % DAY);
    /* Each guess is never too early, and at most one too late. */
    int year = 1970 + days / 365;
    year -= days_until(year, 1) > days;
    int month = MIN(12, (days - days_until(year, 1)) / 29 + 1);
    month -= days_until(year, month) > days;
    return (struct date){year,        month,          days - days_until(year, month) + 1,
                         rest / 3600, rest / 60 % 60, rest % 60};
}
