/* Choosing which free blocks to allocate, and keeping the count of them. */
#include "fs/common/space.h"

#include "base/bytes.h"

#include <assert.h>

/* Finds the first free run in [from, to), cut to `most` blocks. Blocks that were freed in this
 * transaction are passed over while there are others, since their new contents would have to go
 * through the journal. */
static fatsh_status search(struct space *space, uint32_t from, uint32_t to, uint32_t most,
                           struct run *run)
{
    const struct fs *fs = space->fs;
    if (space->lowest_first || space->reuse_freed || fs->disk->all_freed ||
        fs->disk->freed.count == 0)
        return space->ops->scan(space, from, to, most, run);
    for (;;) {
        TRY(space->ops->scan(space, MIN(from, to), to, 1, run));
        if (run->count == 0)
            return FATSH_OK;
        const uint64_t start = block_offset(fs, run->block);
        const struct span *freed =
            spans_first(&fs->disk->freed, start, start + (uint64_t)most * fs->block_size);
        if (!freed)
            return space->ops->scan(space, run->block, to, most, run);
        const uint64_t blocks_before =
            freed->start > start ? (freed->start - start) / fs->block_size : 0;
        if (blocks_before > 0)
            return space->ops->scan(space, run->block, to, (uint32_t)blocks_before, run);
        from = run->block +
               (uint32_t)MIN(divide_up(freed->end - start, fs->block_size), to - run->block);
    }
}

uint32_t space_end(const struct space *space)
{
    const struct fs *fs = space->fs;
    if (fs->size <= fs->disk->size || fs->extensible)
        return fs->block_end;
    const uint64_t present = (fs->disk->size - MIN(fs->disk->size, fs->heap)) / fs->block_size;
    return (uint32_t)MIN(fs->first_block + present, fs->block_end);
}

/* Looks in [from, to) for the start of a run of all `count` blocks. */
static fatsh_status search_whole(struct space *space, uint32_t from, uint32_t to, uint32_t count,
                                 uint32_t *longest, struct run *run)
{
    const uint32_t end = (uint32_t)MIN((uint64_t)to + count, space_end(space));
    for (;; from = run->block + run->count) {
        TRY(search(space, MIN(from, end), end, count, run));
        *longest = MAX(*longest, run->count);
        if (run->count == 0 || run->count == count)
            return FATSH_OK;
    }
}

/* Looks for one free run of `count` blocks. A search that fails has read the whole table, so the
 * longest run that it saw is remembered for the next file. */
static fatsh_status find_whole(struct space *space, uint32_t count, struct run *run)
{
    uint32_t longest = 1;
    *run = (struct run){0};
    if (space->lowest_first || count == 1 || (space->longest_run && count > space->longest_run))
        return FATSH_OK;
    TRY(search_whole(space, space->search_start, space_end(space), count, &longest, run));
    if (run->count == 0)
        TRY(search_whole(space, space->floor, space->search_start, count, &longest, run));
    if (run->count == 0)
        space->longest_run = longest;
    return FATSH_OK;
}

/* Finds the next free run of any length, wrapping round at the end of the volume. */
static fatsh_status find_any(struct space *space, uint32_t most, struct run *run)
{
    TRY(search(space, space->search_start, space_end(space), most, run));
    return run->count > 0 ? FATSH_OK : search(space, space->floor, space->search_start, most, run);
}

static void wrap_search_start(struct space *space)
{
    if (space->search_start < space->floor || space->search_start >= space_end(space))
        space->search_start = MIN(space->floor, space_end(space));
}

/* Finds the best run of up to `count` blocks. `goal` is the block that would continue the file,
 * or 0. */
static fatsh_status find(struct space *space, uint32_t goal, uint32_t count, struct run *run)
{
    const struct fs *fs = space->fs;
    *run = (struct run){0};
    wrap_search_start(space);
    if (!space->lowest_first && goal >= space->floor && goal < space_end(space))
        TRY(search(space, goal, goal + 1, 1, run));
    if (run->count > 0) {
        TRY(search(space, goal, space_end(space), count, run));
        if (goal == space->search_start)
            space->search_start += run->count;
        return FATSH_OK;
    }
    TRY(find_whole(space, count, run));
    if (run->count == 0)
        TRY(find_any(space, count, run));
    if (run->count > 0) {
        space->search_start = run->block + run->count;
        return FATSH_OK;
    }
    if (space->reuse_freed || fs->disk->freed.count == 0)
        return fail(fs->env, FATSH_E_NO_SPACE, "the volume is full");
    space->reuse_freed = true;
    space->longest_run = 0;
    return find(space, goal, count, run);
}

fatsh_status space_has_spare(struct space *space, bool *has)
{
    struct run run;
    wrap_search_start(space);
    TRY(find_any(space, 1, &run));
    *has = run.count > 0;
    return FATSH_OK;
}

fatsh_status space_allocate_run(struct space *space, struct run run)
{
    assert(run.count > 0);
    const struct fs *fs = space->fs;
    disk_note_fresh(fs->disk, block_offset(fs, run.block), (uint64_t)run.count * fs->block_size);
    space->free_count -= run.count;
    space->free_change -= run.count;
    return space->ops->mark(space, run, true);
}

static fatsh_status leave_room_for_repair(struct space *space, uint32_t count)
{
    const struct fs *fs = space->fs;
    uint32_t free_count;
    if (fs->blocks_for_repair == 0 || count == 0)
        return FATSH_OK;
    TRY(space_count_free(space, &free_count));
    if (count > free_count || free_count - count >= fs->blocks_for_repair)
        return FATSH_OK;
    return fail_damaged(
        fs->env, "the volume is damaged: files share blocks, and a repair needs this space to "
                 "separate them");
}

fatsh_status space_allocate(struct space *space, uint32_t count, struct runs *runs)
{
    struct fs *fs = space->fs;
    TRY(leave_room_for_repair(space, count));
    if (space->counted && count > space->free_count)
        return fail(fs->env, FATSH_E_NO_SPACE, "the volume is full");
    while (count > 0) {
        struct run run;
        TRY(find(space, runs->count ? runs_last_block(runs) + 1 : 0, count, &run));
        if (block_offset(fs, run.block + run.count) > fs->disk->size && fs->extensible)
            TRY(disk_extend(fs->disk, fs->size));
        assert(run.count > 0 && run.count <= count);
        TRY(space_allocate_run(space, run));
        TRY(runs_append(fs->env, runs, run.block, run.count));
        count -= run.count;
    }
    return FATSH_OK;
}

void space_committed(struct space *space)
{
    space->reuse_freed = false;
    if (space->fs->disk->freed.count > 0)
        space->longest_run = 0;
}

fatsh_status space_free_run(struct space *space, struct run run)
{
    const struct fs *fs = space->fs;
    disk_note_freed(fs->disk, block_offset(fs, run.block), (uint64_t)run.count * fs->block_size);
    if (run.block >= space->floor)
        space->free_count += run.count;
    space->free_change += run.count;
    if (space->reuse_freed || fs->disk->all_freed)
        space->longest_run = 0;
    if (space->lowest_first)
        space->search_start = MIN(space->search_start, run.block);
    return space->ops->mark(space, run, false);
}

fatsh_status space_free_from(struct space *space, struct runs *runs, uint32_t index)
{
    FOR_RUNS_FROM (run, runs, index)
        TRY(space_free_run(space, run));
    runs_cut(runs, index);
    return FATSH_OK;
}

fatsh_status space_count_free(struct space *space, uint32_t *count)
{
    if (!space->counted)
        TRY(space->ops->count_free(space, NULL, &space->free_count));
    space->counted = true;
    *count = space->free_count;
    return FATSH_OK;
}

fatsh_status inode_release(struct fs *fs, struct inode *inode)
{
    TRY(inode_require_sound(fs, inode));
    fs->changes++;
    return fs->driver->blocks->release(fs, inode);
}

void space_save(const struct space *space, struct saved_space *saved)
{
    *saved = (struct saved_space){.valid = true,
                                  .reuse_freed = space->reuse_freed,
                                  .counted = space->counted,
                                  .search_start = space->search_start,
                                  .longest_run = space->longest_run,
                                  .free_count = space->free_count,
                                  .free_change = space->free_change};
}

void space_restore(struct space *space, const struct saved_space *saved)
{
    if (!saved->valid)
        return;
    space->reuse_freed = saved->reuse_freed;
    space->counted = saved->counted;
    space->search_start = saved->search_start;
    space->longest_run = saved->longest_run;
    space->free_count = saved->free_count;
    space->free_change = saved->free_change;
}

void space_forget(struct space *space)
{
    *space = (struct space){.ops = space->ops,
                            .fs = space->fs,
                            .lowest_first = space->lowest_first,
                            .floor = space->floor};
}
