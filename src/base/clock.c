/* Conversions between instants, wall clocks and dates. */
#include "base/clock.h"

#include "base/bytes.h"

#include <assert.h>

enum { DAY = 86400, QUARTER_HOUR = 900 };

/* Returns how far local time is ahead of UTC at an instant. */
static int64_t seconds_ahead(const struct clock *clock, int64_t instant)
{
    const time_t moment = (time_t)instant;
    struct tm local;
    return clock_is_strict(clock) || !localtime_r(&moment, &local) ? 0 : local.tm_gmtoff;
}

/* Counts the days from 1970 to the first of a month. timegm() and gmtime() would do, but they
 * load the time zone and take a lock, which would be a tenth of the cost of copying a small
 * file. */
static int days_until(int year, int month)
{
    assert(month >= 1 && month <= 12);
    static const int days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    enum { LEAP_DAYS_BEFORE_1970 = 477 };
    /* The last year whose February has passed. */
    const unsigned last = (unsigned)(month <= 2 ? year - 1 : year);
    const int leap_days = (int)(last / 4 - last / 100 + last / 400) - LEAP_DAYS_BEFORE_1970;
    return (year - 1970) * 365 + leap_days + days_before[month - 1];
}

static struct stamp wall_clock(int64_t seconds)
{
    enum { DAYS_IN_400_YEARS = 146097 };
    const int rest = (int)((seconds % DAY + DAY) % DAY), days = (int)((seconds - rest) / DAY);
    /* Each guess is never too early. */
    int year = 1971 + (int)((int64_t)days * 400 / DAYS_IN_400_YEARS);
    while (days_until(year, 1) > days)
        year--;
    int month = MIN(12, (days - days_until(year, 1)) / 29 + 1);
    if (days_until(year, month) > days)
        month--;
    return (struct stamp){.year = (uint16_t)year,
                          .month = (uint8_t)month,
                          .day = (uint8_t)(days - days_until(year, month) + 1),
                          .hour = (uint8_t)(rest / 3600),
                          .minute = (uint8_t)(rest / 60 % 60),
                          .second = (uint8_t)(rest % 60)};
}

struct stamp clock_stamp(const struct clock *clock, struct timespec instant, struct years years)
{
    if (clock_is_strict(clock) && instant.tv_sec >= clock->epoch)
        instant = (struct timespec){.tv_sec = (time_t)clock->epoch};
    const int64_t start = (int64_t)days_until(years.first, 1) * DAY;
    const int64_t end = (int64_t)days_until(years.last + 1, 1) * DAY - 1;
    /* One zone serves for all the instants that are too early, and that of 1970 if it can. */
    const int64_t utc = MAX(MIN(0, start - DAY), MIN(instant.tv_sec, end + DAY));
    const int64_t ahead = seconds_ahead(clock, utc);
    const int64_t local = MAX(start, MIN(utc + ahead, end));
    struct stamp stamp = wall_clock(local);
    stamp.nanoseconds = local == utc + ahead ? (uint32_t)instant.tv_nsec : 0;
    stamp.has_zone = ahead % QUARTER_HOUR == 0;
    stamp.zone = (int16_t)(stamp.has_zone ? ahead / QUARTER_HOUR : 0);
    return stamp;
}

struct timespec clock_instant(const struct clock *clock, struct stamp stamp)
{
    if (!stamp_is_known(stamp))
        return (struct timespec){0};
    const int64_t days = days_until(stamp.year, stamp.month) + stamp.day - 1;
    const int64_t local = days * DAY + stamp.hour * 3600 + stamp.minute * 60 + stamp.second;
    /* The first guess at the offset may come from the wrong side of a change of zone. */
    const int64_t ahead = stamp.has_zone
                              ? stamp.zone * QUARTER_HOUR
                              : seconds_ahead(clock, local - seconds_ahead(clock, local));
    return (struct timespec){(time_t)(local - ahead), (long)stamp.nanoseconds};
}
