/* Processors and threads, as Linux knows them. */
#include "host/internal.h"
#include "host/system.h"

#include <errno.h>
#include <sched.h>

size_t count_processors(void)
{
    cpu_set_t processors;
    return sched_getaffinity(0, sizeof processors, &processors) == 0
               ? (size_t)CPU_COUNT(&processors)
               : 1;
}

void keep_off_this_processor(pthread_attr_t *attributes)
{
#ifdef __GLIBC__
    cpu_set_t others;
    const int here = sched_getcpu();
    if (here < 0 || sched_getaffinity(0, sizeof others, &others) != 0)
        return;
    CPU_CLR((size_t)here, &others);
    pthread_attr_setaffinity_np(attributes, sizeof others, &others);
#else
    (void)attributes;
#endif
}

bool join_within(pthread_t thread, unsigned milliseconds)
{
    enum { SECOND_NS = 1000000000 };
    struct timespec limit = host_now();
    limit.tv_nsec += (long)(milliseconds % 1000) * 1000000;
    limit.tv_sec += (time_t)(milliseconds / 1000) + limit.tv_nsec / SECOND_NS;
    limit.tv_nsec %= SECOND_NS;
    return pthread_timedjoin_np(thread, NULL, &limit) != ETIMEDOUT;
}
