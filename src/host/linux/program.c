/* A program's heap and streams, as the C libraries of Linux offer them. */
#include "host/program.h"

#include <malloc.h>
#include <sys/types.h>

void host_use_one_heap(void)
{
#ifdef __GLIBC__
    enum { STEP = 8 << 20 };
    mallopt(M_MMAP_THRESHOLD, STEP);
    mallopt(M_TOP_PAD, STEP);
    mallopt(M_TRIM_THRESHOLD, 8 * STEP);
#endif
}

static ssize_t write_to_sink(void *cookie, const char *data, size_t size)
{
    const struct host_sink *sink = cookie;
    return sink->write(sink->user, data, size) ? (ssize_t)size : 0;
}

FILE *host_open_sink(struct host_sink *sink)
{
    return fopencookie(sink, "w", (cookie_io_functions_t){.write = write_to_sink});
}
