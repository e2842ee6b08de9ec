/* Choosing free blocks for a plan, by first fit. */
#include "ops/reshape/free_runs.h"

#include "base/bytes.h"

#include <assert.h>

static void update_node(struct free_runs *free_runs, size_t node)
{
    free_runs->longest[node] = MAX(free_runs->longest[2 * node], free_runs->longest[2 * node + 1]);
}

fatsh_status free_runs_build(struct env *env, struct free_runs *free_runs,
                             const struct bitset *taken, uint32_t first, uint32_t end)
{
    struct runs *runs = &free_runs->runs;
    free_runs_free(free_runs);
    for (uint64_t from = first; (from = bitset_find(taken, from, end, false)) < end;) {
        const uint64_t to = bitset_find(taken, from, end, true);
        TRY(array_push(env, runs, ((struct run){0, (uint32_t)from, (uint32_t)(to - from)})));
        from = to;
    }
    free_runs->leaves = 1;
    while (free_runs->leaves < runs->count)
        free_runs->leaves *= 2;
    free_runs->longest = calloc(2 * free_runs->leaves, sizeof *free_runs->longest);
    if (!free_runs->longest)
        return fail_memory(env);
    for (size_t i = 0; i < runs->count; i++)
        free_runs->longest[free_runs->leaves + i] = runs->items[i].count;
    for (size_t node = free_runs->leaves - 1; node > 0; node--)
        update_node(free_runs, node);
    return FATSH_OK;
}

uint32_t free_runs_longest(const struct free_runs *free_runs)
{
    return free_runs->longest[1];
}

/* Takes blocks from the start of the lowest run that has so many, and returns the first. */
static uint32_t take(struct free_runs *free_runs, uint32_t count)
{
    assert(count > 0 && count <= free_runs_longest(free_runs));
    size_t node = 1;
    while (node < free_runs->leaves)
        node = free_runs->longest[2 * node] >= count ? 2 * node : 2 * node + 1;
    struct run *run = &free_runs->runs.items[node - free_runs->leaves];
    run->block += count;
    run->count -= count;
    free_runs->longest[node] = run->count;
    for (node /= 2; node > 0; node /= 2)
        update_node(free_runs, node);
    return run->block - count;
}

fatsh_status free_runs_give(struct free_runs *free_runs, struct reshape_plan *plan,
                            struct plan_item *item, uint32_t count)
{
    while (count > 0) {
        const uint32_t piece = MIN(count, free_runs_longest(free_runs));
        TRY(item_append(plan, item, AFTER, take(free_runs, piece), piece));
        count -= piece;
    }
    return FATSH_OK;
}

void free_runs_free(struct free_runs *free_runs)
{
    array_free(&free_runs->runs);
    free(free_runs->longest);
    free_runs->longest = NULL;
}
