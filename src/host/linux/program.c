/* A program's heap, streams and waits, as the C libraries of Linux offer them. */
#include "host/program.h"

#include "host/signals.h"

#include <errno.h>
#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stdio_ext.h>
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

struct host_descriptor_path host_descriptor_path(int fd)
{
    struct host_descriptor_path path;
    snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
    return path;
}

static ssize_t write_to_sink(void *cookie, const char *data, size_t size)
{
    const struct host_sink *sink = cookie;
    sink->write(sink->user, data, size);
    return (ssize_t)size;
}

FILE *host_open_sink(struct host_sink *sink)
{
    FILE *stream = fopencookie(sink, "w", (cookie_io_functions_t){.write = write_to_sink});
    if (stream)
        __fsetlocking(stream, FSETLOCKING_BYCALLER);
    return stream;
}

bool signals_await_input(int descriptor, int wait_ms, int (*also_pending)(void))
{
    const struct timespec wait = {wait_ms / 1000, wait_ms % 1000 * 1000000L};
    /* Blocked from the test to the sleep, so that none slips in between. */
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    struct pollfd input = {.fd = descriptor, .events = POLLIN};
    bool pending = signals_pending() || (also_pending && also_pending());
    int found = pending ? 0 : ppoll(&input, 1, wait_ms == WAIT_FOREVER ? NULL : &wait, &before);
    bool ready = found > 0 || (found < 0 && errno != EINTR);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return ready;
}
