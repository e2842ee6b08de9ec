/* Time and the user. */
#include "host/system.h"

#include <unistd.h>

struct timespec host_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now;
}

uint64_t host_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void host_sleep(uint64_t microseconds)
{
    const struct timespec pause = {(time_t)(microseconds / 1000000),
                                   (long)(microseconds % 1000000 * 1000)};
    nanosleep(&pause, NULL);
}

uint32_t host_user(void)
{
    return geteuid();
}
