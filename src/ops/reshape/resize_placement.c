/* Giving the items their blocks in a new layout. A block of the new layout stays with the item
 * whose bytes already fill it, whatever its number has become. The rest go where there is room. */
#include "base/bytes.h"
#include "ops/reshape/free_runs.h"

struct placement {
    struct reshape_plan *plan;
    struct bitset barred; /* the blocks in which no item can stay */
    struct bitset taken;  /* those, and the ones in which items do stay */
    struct free_runs free_runs;
    bool structures_move; /* no structure stays where it is */
};

static uint32_t blocks_of(const struct reshape_plan *plan, const struct plan_item *item)
{
    return (uint32_t)item_blocks(plan, item, plan->layout);
}

/* Returns some of an item's new blocks from `index` on: those in which it can stay, or with a block
 * of 0, those that must go elsewhere. */
static struct run stretch_at(const struct placement *placement, const struct plan_item *item,
                             uint32_t index)
{
    const struct reshape_plan *plan = placement->plan;
    const struct fs *old = &plan->sides[BEFORE].fs, *new = &plan->sides[AFTER].fs;
    const struct inode inode = item_inode(plan, item, BEFORE);
    const uint64_t size = new->block_size, position = index *size;
    uint64_t offset, length, count = blocks_of(plan, item) - index;
    if (!inode_locate(old, &inode, position, &offset, &length))
        return (struct run){index, 0, (uint32_t)count};
    /* Only the item's last block need not be full. */
    if (position + length < inode_extent(old, &inode) && length < size)
        return (struct run){index, 0, 1};
    count = MIN(count, position + length < inode_extent(old, &inode) ? length / size
                                                                     : divide_up(length, size));
    if (offset < new->heap)
        return (struct run){index, 0, (uint32_t)MIN(count, divide_up(new->heap - offset, size))};
    const uint64_t block = new->first_block + (offset - new->heap) / size;
    if ((offset - new->heap) % size != 0 || block >= new->block_end)
        return (struct run){index, 0, (uint32_t)count};
    const bool barred = bitset_has(&placement->barred, block);
    const uint64_t end =
        bitset_find(&placement->barred, block, MIN(block + count, new->block_end), !barred);
    return (struct run){index, barred ? 0 : (uint32_t)block, (uint32_t)(end - block)};
}

/* Like stretch_at(), but it joins all the blocks in a row that must go elsewhere. A structure or a
 * system file is not split, since what reads it may expect one run. */
static struct run piece_at(const struct placement *placement, const struct plan_item *item,
                           uint32_t index)
{
    const uint32_t blocks = blocks_of(placement->plan, item);
    struct run piece = stretch_at(placement, item, index);
    const bool whole = item_is_structure(item) || (item->system && item->runs[BEFORE].count == 1);
    if ((whole && piece.count < blocks) || (item_is_structure(item) && placement->structures_move))
        return (struct run){0, 0, blocks};
    while (piece.block == 0 && index + piece.count < blocks) {
        const struct run next = stretch_at(placement, item, index + piece.count);
        if (next.block != 0)
            break;
        piece.count += next.count;
    }
    return piece;
}

static void take_staying_blocks(struct placement *placement, const struct plan_item *item)
{
    const uint32_t blocks = blocks_of(placement->plan, item);
    for (uint32_t index = 0; index < blocks;) {
        const struct run piece = piece_at(placement, item, index);
        if (piece.block != 0)
            bitset_fill(&placement->taken, piece.block, piece.count, true);
        index += piece.count;
    }
}

static fatsh_status place_item(struct placement *placement, struct plan_item *item)
{
    struct reshape_plan *plan = placement->plan;
    const uint32_t blocks = blocks_of(plan, item);
    for (uint32_t index = 0; index < blocks;) {
        const struct run piece = piece_at(placement, item, index);
        TRY(piece.block != 0 ? item_append(plan, item, AFTER, piece.block, piece.count)
                             : free_runs_give(&placement->free_runs, plan, item, piece.count));
        index += piece.count;
    }
    return FATSH_OK;
}

static fatsh_status list_free_runs(struct placement *placement)
{
    const struct fs *fs = &placement->plan->sides[AFTER].fs;
    return free_runs_build(fs->env, &placement->free_runs, &placement->taken, fs->first_block,
                           fs->block_end);
}

/* Places the structures, and finds whether each is one run. With `displacing`, they take no notice
 * of the other items. */
static fatsh_status place_structures(struct placement *placement, bool displacing, bool *whole)
{
    struct reshape_plan *plan = placement->plan;
    bitset_free(&placement->taken);
    TRY(bitset_reserve(plan->env, &placement->taken, plan->sides[AFTER].fs.block_end));
    bitset_unite(&placement->taken, &placement->barred);
    plan->sides[AFTER].runs.count = 0;
    FOR_ITEMS(item, plan)
    {
        item->runs[AFTER].count = 0;
        if (item_is_structure(item) || !displacing)
            take_staying_blocks(placement, item);
    }
    TRY(list_free_runs(placement));
    *whole = true;
    FOR_ITEMS(item, plan)
    {
        if (!item_is_structure(item))
            continue;
        TRY(place_item(placement, item));
        *whole &= item->runs[AFTER].count == 1;
    }
    return FATSH_OK;
}

/* Places the structures over whatever is in their way, and leaves the free runs that remain. */
static fatsh_status displace_for_structures(struct placement *placement)
{
    const struct reshape_plan *plan = placement->plan;
    bool whole;
    TRY(place_structures(placement, true, &whole));
    /* One that stays can lie in the middle of the only room for another. */
    placement->structures_move = !whole;
    if (!whole)
        TRY(place_structures(placement, true, &whole));
    if (reshape_splits_structure(plan))
        return fail(plan->env, FATSH_E_LIMIT,
                    "at that size, bad blocks leave no room for the volume's own structures");
    bitset_fill_runs(&placement->barred, plan->sides[AFTER].runs, true);
    bitset_unite(&placement->taken, &placement->barred);
    FOR_ITEMS(item, plan)
    if (!item_is_structure(item))
        take_staying_blocks(placement, item);
    return list_free_runs(placement);
}

/* Bars the spare blocks, and the bad ones. A block is bad if any of its bytes was in a bad one. */
static fatsh_status bar_blocks(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    const struct plan_side *before = &plan->sides[BEFORE];
    struct runs *bad = &plan->sides[AFTER].bad;
    TRY(bitset_reserve(plan->env, &placement->barred, plan->sides[AFTER].fs.block_end));
    for (size_t i = 0; i < before->bad.count; i++) {
        const struct run run = resize_translate(&before->fs, before->bad.items[i], plan->layout);
        const uint32_t first = MAX(run.block, runs_last_block(bad) + 1);
        if (first < run.block + run.count)
            TRY(runs_append(plan->env, bad, first, run.block + run.count - first));
    }
    bitset_fill_runs(&placement->barred, *bad, true);
    bitset_fill(&placement->barred, plan->sides[AFTER].fs.block_end - plan->layout->spare_blocks,
                plan->layout->spare_blocks, true);
    return FATSH_OK;
}

static fatsh_status place_items(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    bool whole;
    TRY(bar_blocks(placement));
    TRY(place_structures(placement, false, &whole));
    if (!whole)
        TRY(displace_for_structures(placement));
    /* System files come before the rest, while there are still long runs to be had. */
    FOR_ITEMS(item, plan)
    if (!item_is_structure(item) && item->system)
        TRY(place_item(placement, item));
    FOR_ITEMS(item, plan)
    if (!item_is_structure(item) && !item->system)
        TRY(place_item(placement, item));
    return FATSH_OK;
}

fatsh_status resize_place(struct reshape_plan *plan, const struct volume_layout *layout)
{
    struct plan_side *after = &plan->sides[AFTER];
    plan->layout = layout;
    after->fs.type = layout->type;
    after->fs.heap = layout->heap;
    after->fs.block_size = layout->block_size;
    after->fs.block_end = after->fs.first_block + layout->blocks;
    after->root = layout->root;
    after->root_size = layout->root_size;

    struct placement placement = {.plan = plan};
    const fatsh_status status = place_items(&placement);
    bitset_free(&placement.barred);
    bitset_free(&placement.taken);
    free_runs_free(&placement.free_runs);
    return status;
}
