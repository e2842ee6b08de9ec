/* Choosing free blocks. */
#include "fs/common/space.h"

#include "base/bytes.h"

/* Blocks that were freed in this transaction are passed over while there are others, since
 * their new contents would have to go through the journal. */
static fatsh_status search(struct space *space, uint32_t from, uint32_t to, uint32_t most,
                           struct run *run)
{
    const struct fs *fs = space->fs;
    if (space->lowest_first || space->crowded || fs->disk->all_held || fs->disk->held.count == 0)
        return space->ops->scan(space, from, to, most, run);
    for (;;) {
        TRY(space->ops->scan(space, MIN(from, to), to, 1, run));
        if (run->count == 0)
            return FATSH_OK;
        const uint64_t start = block_offset(fs, run->block);
        const struct span *held =
            spans_first(&fs->disk->held, start, start + (uint64_t)most * fs->block_size);
        const uint32_t clear = !held ? most
                               : held->start > start
                                   ? (uint32_t)((held->start - start) / fs->block_size)
                                   : 0;
        if (!held || clear > 0)
            return space->ops->scan(space, run->block, to, clear, run);
        from = run->block +
               (uint32_t)MIN(divide_up(held->end - start, fs->block_size), to - run->block);
    }
}

static fatsh_status find(struct space *space, uint32_t goal, uint32_t most, struct run *run)
{
    const struct fs *fs = space->fs;
    *run = (struct run){0};
    if (space->rover < space->floor || space->rover >= fs->block_end)
        space->rover = space->floor;
    if (!space->lowest_first && goal != space->rover && block_exists(fs, goal))
        TRY(search(space, goal, goal + 1, 1, run));
    if (run->count > 0)
        return search(space, goal, fs->block_end, most, run);
    TRY(search(space, space->rover, fs->block_end, most, run));
    if (run->count == 0)
        TRY(search(space, space->floor, space->rover, most, run));
    if (run->count > 0) {
        space->rover = run->block + run->count;
        return FATSH_OK;
    }
    if (space->crowded || fs->disk->held.count == 0)
        return fail(fs->env, FATSH_E_NO_SPACE, "the volume is full");
    space->crowded = true;
    return find(space, goal, most, run);
}

fatsh_status space_take_run(struct space *space, struct run run)
{
    space->free_count -= run.count;
    space->gained -= run.count;
    return space->ops->mark(space, run, true);
}

fatsh_status space_take(struct space *space, uint32_t count, struct runs *runs)
{
    struct env *env = space->fs->env;
    if (space->counted && count > space->free_count)
        return fail(env, FATSH_E_NO_SPACE, "the volume is full");
    space->crowded &= space->fs->disk->held.count > 0;
    while (count > 0) {
        struct run run;
        TRY(find(space, runs->count ? runs_last_block(runs) + 1 : space->rover, count, &run));
        TRY(space_take_run(space, run));
        TRY(runs_append(env, runs, run.block, run.count));
        count -= run.count;
    }
    return FATSH_OK;
}

fatsh_status space_give_run(struct space *space, struct run run)
{
    const struct fs *fs = space->fs;
    disk_hold(fs->disk, block_offset(fs, run.block), (uint64_t)run.count * fs->block_size);
    space->free_count += run.block >= space->floor ? run.count : 0;
    space->gained += run.count;
    if (space->lowest_first)
        space->rover = MIN(space->rover, run.block);
    return space->ops->mark(space, run, false);
}

fatsh_status space_give(struct space *space, struct runs *runs, uint32_t index)
{
    FOR_RUNS_FROM (run, runs, index)
        TRY(space_give_run(space, run));
    runs_cut(runs, index);
    return FATSH_OK;
}

fatsh_status space_count_free(struct space *space, uint32_t *count)
{
    if (!space->counted)
        TRY(space->ops->census(space, NULL, &space->free_count));
    space->counted = true;
    *count = space->free_count;
    return FATSH_OK;
}

void space_forget(struct space *space)
{
    *space = (struct space){.ops = space->ops,
                            .fs = space->fs,
                            .lowest_first = space->lowest_first,
                            .floor = space->floor};
}
