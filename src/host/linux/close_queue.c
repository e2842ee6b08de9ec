/* Closing descriptors by the range. */
#include "host/close_queue.h"

#include <sys/syscall.h>
#include <unistd.h>

/* More would gain little, and could make the kernel enlarge the table of descriptors. */
enum { MAX_QUEUED = 12 };

/* ThreadSanitizer does not see close_range(), and would take a reused number for a race. */
#ifdef __SANITIZE_THREAD__
enum { MIN_RANGE = MAX_QUEUED + 1 };
#else
enum { MIN_RANGE = 2 };
#endif

void close_queued(struct close_queue *queue)
{
    const int end = queue->first + queue->count;
    if (queue->count < MIN_RANGE || syscall(SYS_close_range, queue->first, end - 1, 0) != 0)
        for (int fd = queue->first; fd < end; fd++)
            close(fd);
    queue->count = 0;
}

void close_later(struct close_queue *queue, int fd)
{
    if (fd != queue->first + queue->count)
        close_queued(queue);
    if (queue->count++ == 0)
        queue->first = fd;
    if (queue->count == MAX_QUEUED)
        close_queued(queue);
}
