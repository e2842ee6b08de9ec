/* Adding to a list of runs, and cutting one short. */
#include "fs/common/runs.h"

fatsh_status runs_add(struct env *env, struct runs *runs, struct run run)
{
    if (runs->count > 0 && runs_end(runs) == run.index && runs_last_block(runs) + 1 == run.block) {
        runs->items[runs->count - 1].count += run.count;
        return FATSH_OK;
    }
    return run.count > 0 ? array_push(env, runs, run) : FATSH_OK;
}

fatsh_status runs_append(struct env *env, struct runs *runs, uint32_t block, uint32_t count)
{
    return runs_add(env, runs, (struct run){runs_end(runs), block, count});
}

void runs_cut(struct runs *runs, uint32_t end)
{
    while (runs->count > 0 && runs->items[runs->count - 1].index >= end)
        runs->count--;
    if (runs_end(runs) > end)
        runs->items[runs->count - 1].count -= runs_end(runs) - end;
}

bool runs_meet(const struct runs *runs, const struct bitset *set)
{
    for (size_t i = 0; i < runs->count; i++) {
        const uint64_t end = (uint64_t)runs->items[i].block + runs->items[i].count;
        if (bitset_find(set, runs->items[i].block, end, true) < end)
            return true;
    }
    return false;
}

void bitset_fill_runs(struct bitset *set, struct runs runs, bool member)
{
    for (size_t i = 0; i < runs.count; i++)
        bitset_fill(set, runs.items[i].block, runs.items[i].count, member);
}
