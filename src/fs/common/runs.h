/* A file's blocks, as runs in file order. All zeros is an empty list. */
#pragma once

#include "base/array.h"
#include "base/bitset.h"

/* Blocks that follow each other both on the disk and in a file. */
struct run {
    uint32_t index;        /* how many blocks of the file come before it */
    uint32_t block, count; /* its first block on the disk, and its length in blocks */
};

struct runs {
    struct run *items;
    size_t count, capacity;
};

/* How many of the file's blocks lie before the end of the last run. */
static inline uint32_t runs_end(const struct runs *runs)
{
    if (runs->count == 0)
        return 0;
    const struct run *last = &runs->items[runs->count - 1];
    return last->index + last->count;
}

/* These two give 0 for an empty list. */

static inline uint32_t runs_first_block(const struct runs *runs)
{
    return runs->count ? runs->items[0].block : 0;
}

static inline uint32_t runs_last_block(const struct runs *runs)
{
    if (runs->count == 0)
        return 0;
    const struct run *last = &runs->items[runs->count - 1];
    return last->block + last->count - 1;
}

/* Adds a run at or past the end, joining it to the last where it can. */
fatsh_status runs_add(struct env *env, struct runs *runs, struct run run);
/* Adds blocks right after the last run, with no hole between. */
fatsh_status runs_append(struct env *env, struct runs *runs, uint32_t block, uint32_t count);

/* Returns the run that holds the file's block `index`, cut so that it starts there. If that
 * block is in a hole, it returns the next run, and past the end, a run with a count of 0. */
static inline struct run runs_from(const struct runs *runs, uint32_t index)
{
    size_t low = 0, high = runs->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (runs->items[middle].index + runs->items[middle].count <= index)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == runs->count)
        return (struct run){0};
    const struct run run = runs->items[low];
    const uint32_t before = index > run.index ? index - run.index : 0;
    return (struct run){run.index + before, run.block + before, run.count - before};
}

/* Steps through the runs from a block of the file on. */
#define FOR_RUNS_FROM(each, runs, start)                                                           \
    for (struct run each = runs_from(runs, start); (each).count > 0;                               \
         (each) = runs_from(runs, (each).index + (each).count))

/* Whether any block of the runs is in the set. */
bool runs_meet(const struct runs *runs, const struct bitset *set);

/* Adds the blocks of the runs to the set, or removes them. */
void bitset_fill_runs(struct bitset *set, struct runs runs, bool member);

/* Keeps the file's blocks below `end`. */
void runs_cut(struct runs *runs, uint32_t end);
