/* DOS dates and times. */
#include "fs/common/dostime.h"

enum { FIRST_YEAR = 1980, NANOSECONDS_PER_HUNDREDTH = 10000000 };

struct stamp dostime_decode(uint32_t packed, uint8_t hundredths)
{
    struct stamp stamp = stamp_from_date((struct date){.year = FIRST_YEAR + (int)(packed >> 25),
                                                       .month = (int)(packed >> 21 & 15),
                                                       .day = (int)(packed >> 16 & 31),
                                                       .hour = (int)(packed >> 11 & 31),
                                                       .minute = (int)(packed >> 5 & 63),
                                                       .second = (int)(packed & 31) * 2});
    if (stamp.known && hundredths < 200) {
        stamp.seconds += hundredths / 100;
        stamp.nanoseconds = hundredths % 100U * NANOSECONDS_PER_HUNDREDTH;
    }
    return stamp;
}

uint32_t dostime_encode(struct stamp stamp, uint8_t *hundredths)
{
    *hundredths = 0;
    if (!stamp.known)
        return 0;
    stamp = stamp_clamp(stamp);
    const struct date date = stamp_date(stamp);
    *hundredths =
        (uint8_t)((unsigned)date.second % 2 * 100 + stamp.nanoseconds / NANOSECONDS_PER_HUNDREDTH);
    return (uint32_t)(date.year - FIRST_YEAR) << 25 |
           (uint32_t)(date.month << 21 | date.day << 16 | date.hour << 11 | date.minute << 5 |
                      date.second / 2);
}
