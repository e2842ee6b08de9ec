/* The spooling of a pipe into a temporary file, so that its writer can finish. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What has been read of a pipe. */
struct spool {
    int pipe;
    int file; /* -1 until data comes; filling does not move its position, which is the reader's */
    uint64_t size;
    bool ended;
    int error; /* once set, a part of the input is lost */
};

static inline struct spool spool_new(int pipe)
{
    return (struct spool){.pipe = pipe, .file = -1};
}

/* Reads until the pipe ends or fails, the spool holds more than `limit` bytes, a signal comes, or
 * nothing has arrived for `quiet_ms`, which may be WAIT_FOREVER. */
void spool_fill(struct spool *spool, const char *neighbour, uint64_t limit, int quiet_ms);

/* Closes the temporary file, and leaves the pipe open. */
void spool_close(struct spool *spool);
