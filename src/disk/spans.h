/* Sets of disjoint byte ranges, each with a note of where its bytes are kept.
 * All zeros is an empty set. */
#pragma once

#include "base/env.h"

/* The order in which a commit writes, so that a tool that opens a half-applied image finds lost
 * blocks at worst. A sector is written once, so one that is changed for several reasons takes the
 * earliest; a replacement's frees can then precede its entry. */
enum rank { RANK_DATA, RANK_ALLOCATE, RANK_UNLINK, RANK_ENTRY, RANK_FREE };

/* One volume's sector size and counters. */
struct meter {
    uint32_t sector_size;
    uint64_t reads, writes;
};

struct span {
    uint64_t start, end;
    uint64_t position; /* of the first byte, in the owner's store */
    struct meter *meter;
    enum rank rank;
};

struct spans {
    void *root;
    size_t count;
};

/* Lays `span` over whatever was there. After a failure the set is fit only for clearing. */
fatsh_status spans_set(struct env *env, struct spans *spans, struct span span);

/* The lowest span that overlaps [start, end), or NULL. */
const struct span *spans_first(const struct spans *spans, uint64_t start, uint64_t end);
void spans_clear(struct spans *spans);

/* Whether `next` carries on where `span` stops, on the disk and in the store. */
bool span_continues(const struct span *span, const struct span *next);
