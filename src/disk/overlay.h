/* Changes that have left the cache and wait for the commit.
 *
 * They form a log that only grows, first in memory and then in an unnamed file. A savepoint is
 * the log's length, and rolling back cuts the log there. */
#pragma once

#include "base/array.h"
#include "disk/spans.h"

struct overlay {
    struct env *env;
    const char *beside; /* the image, whose folder is the first choice for the file */
    ARRAY(struct span) log;
    struct spans index; /* the log, with later changes laid over earlier ones */
    bool index_stale;
    uint8_t *memory;
    int file; /* -1 until needed */
    uint64_t length;
};

/* Takes the span's start, end, meter and rank. */
fatsh_status overlay_add(struct overlay *overlay, struct span span, const uint8_t *data);

/* The lowest change that overlaps [start, end), or NULL. */
fatsh_status overlay_first(struct overlay *overlay, uint64_t start, uint64_t end,
                           const struct span **span);

/* Reads the span's bytes from image offset `offset` on. */
fatsh_status overlay_read(struct overlay *overlay, const struct span *span, uint64_t offset,
                          uint8_t *buffer, size_t size);

void overlay_cut(struct overlay *overlay, uint64_t length);
void overlay_free(struct overlay *overlay);
