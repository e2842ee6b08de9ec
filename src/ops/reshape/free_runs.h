/* The free runs of a planned volume, from which the lowest that is long enough is found in
 * logarithmic time. All zeros is an empty set. */
#pragma once

#include "ops/reshape/plan.h"

struct free_runs {
    struct runs runs; /* in the order of their blocks; their indexes mean nothing */
    /* A binary tree with its root at 1 and the runs as its leaves. Each node has the length of the
     * longest run below it. */
    uint32_t *longest;
    size_t leaves;
};

/* Replaces the runs with those of [first, end) that are not in `taken`. */
fatsh_status free_runs_build(struct env *env, struct free_runs *free_runs,
                             const struct bitset *taken, uint32_t first, uint32_t end);

/* Returns the length of the longest run. */
uint32_t free_runs_longest(const struct free_runs *free_runs);

/* Adds `count` blocks to the item's new runs: from the lowest run that has them all, or else from
 * the longest runs. There must be so many. */
fatsh_status free_runs_give(struct free_runs *free_runs, struct reshape_plan *plan,
                            struct plan_item *item, uint32_t count);

void free_runs_free(struct free_runs *free_runs);
