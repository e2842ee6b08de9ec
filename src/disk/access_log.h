/* Counting the sectors that a volume reads and writes, and listing them while a trace is on. Every
 * change to a counter goes through these functions, so the list and the counters always agree. */
#pragma once

#include "base/array.h"
#include "disk/spans.h"

enum access_kind { SECTORS_READ, SECTORS_WRITTEN };

/* Consecutive sectors that were read or written. */
struct sector_access {
    const struct sector_io *io; /* where they were counted */
    enum access_kind kind;
    uint32_t sector_size; /* at that time */
    uint64_t offset;      /* in the image */
    uint64_t count;
};

struct access_log {
    ARRAY(struct sector_access) accesses;
    bool incomplete; /* memory ran out */
};

/* Counts the sectors of `size` bytes at `offset` in the image. */
void count_sectors(struct env *env, struct sector_io *io, enum access_kind kind, uint64_t offset,
                   uint64_t size);

/* Takes back the latest `count` sectors that were counted as read. */
void uncount_reads(struct env *env, struct sector_io *io, uint64_t count);

/* Moves all the reads that were counted in `from` to `to`. */
void move_reads(struct env *env, struct sector_io *from, struct sector_io *to);

/* Zeroes both counters. */
void uncount_all(struct env *env, struct sector_io *io);
