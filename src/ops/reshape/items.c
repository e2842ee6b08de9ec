/* The items of a plan: their runs, their sizes and their paths. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "ops/reshape/plan.h"
#include "volume/path.h"

#include <assert.h>

static bool is_root(const struct reshape_plan *plan, const struct plan_item *item)
{
    return item == &plan->items.items[ROOT_ITEM];
}

struct runs item_runs(const struct reshape_plan *plan, const struct plan_item *item, enum side side)
{
    const struct slice slice = item->runs[side];
    if (slice.count == 0)
        return (struct runs){0};
    return (struct runs){.items = plan->sides[side].runs.items + slice.first, .count = slice.count};
}

/* Whether the item's one run goes unrecorded in the FAT, in a format that allows this. */
static bool is_unchained(const struct reshape_plan *plan, const struct plan_item *item,
                         enum side side)
{
    if (side == BEFORE)
        return item->unchained;
    if (item->runs[AFTER].count != 1 || is_root(plan, item) || item_is_structure(item))
        return false;
    return item->unchained || (item->kind != OWNER_UNKNOWN && item->runs[BEFORE].count > 1);
}

struct inode item_inode(const struct reshape_plan *plan, const struct plan_item *item,
                        enum side side)
{
    static struct inode placeholder; /* never written */
    const struct plan_side *volume = &plan->sides[side];
    struct inode inode = {.node = {.size = item->size,
                                   .slot = item->slot,
                                   .slots = item->slots,
                                   .kind = node_kind_for(item->kind == OWNER_DIRECTORY),
                                   .unchained = is_unchained(plan, item, side)},
                          .parent = is_root(plan, item) ? NULL : &placeholder,
                          .mapped = true,
                          .runs = item_runs(plan, item, side),
                          .slot_limit = UINT32_MAX};
    inode.node.first = runs_first_block(&inode.runs);
    if (is_root(plan, item) && volume->root_size > 0) {
        inode.fixed = true;
        inode.fixed_offset = volume->root;
        inode.slot_limit = (uint32_t)(volume->root_size / volume->fs.slot_size);
    }
    if (node_is_dir(&inode.node))
        inode.node.size = inode_extent(&volume->fs, &inode);
    if (item->kind == OWNER_BITMAP && side == AFTER && plan->layout)
        inode.node.size = divide_up(plan->layout->blocks, 8);
    return inode;
}

fatsh_status item_append(struct reshape_plan *plan, struct plan_item *item, enum side side,
                         uint32_t block, uint32_t count)
{
    struct runs *all = &plan->sides[side].runs;
    struct slice *slice = &item->runs[side];
    const struct runs own = item_runs(plan, item, side);
    if (slice->count == 0)
        slice->first = (uint32_t)all->count;
    assert(count > 0 && slice->first + slice->count == all->count);
    if (own.count > 0 && runs_last_block(&own) + 1 == block) {
        own.items[own.count - 1].count += count;
        return FATSH_OK;
    }
    const struct run run = {runs_end(&own), block, count};
    TRY(array_push(plan->env, all, run));
    slice->count++;
    return FATSH_OK;
}

bool item_changes_runs(const struct reshape_plan *plan, const struct plan_item *item)
{
    const struct runs old = item_runs(plan, item, BEFORE), new = item_runs(plan, item, AFTER);
    if (old.count != new.count)
        return true;
    return old.count > 0 && memcmp(old.items, new.items, old.count * sizeof *old.items) != 0;
}

bool item_is_structure(const struct plan_item *item)
{
    return item->kind == OWNER_STRUCTURE || item->kind == OWNER_BITMAP;
}

bool reshape_splits_structure(const struct reshape_plan *plan)
{
    FOR_ITEMS(item, plan)
    if (item_is_structure(item) && item->runs[BEFORE].count == 1 && item->runs[AFTER].count > 1)
        return true;
    return false;
}

uint64_t item_blocks(const struct reshape_plan *plan, const struct plan_item *item,
                     const struct volume_layout *layout)
{
    const struct plan_side *before = &plan->sides[BEFORE];
    if (item->kind == OWNER_BITMAP)
        return divide_up(layout->blocks, 8ULL * layout->block_size);
    if (item->kind != OWNER_DIRECTORY)
        return divide_up(item->size, layout->block_size);
    if (is_root(plan, item) && layout->root_size > 0)
        return 0;
    /* A directory keeps its spare blocks, unless they have to be counted anew. */
    const struct runs runs = item_runs(plan, item, BEFORE);
    const bool was_fixed = is_root(plan, item) && before->root_size > 0;
    if (!was_fixed && (layout->block_size == before->fs.block_size || runs.count == 0))
        return runs_end(&runs);
    return divide_up(MAX(item->size, 1), layout->block_size);
}

uint64_t item_kept_bytes(const struct reshape_plan *plan, const struct plan_item *item)
{
    const uint32_t sector = plan->volume->disk.io.sector_size;
    if (item->kind == OWNER_BITMAP && plan->layout)
        return 0;
    if (item->kind != OWNER_DIRECTORY)
        return round_up(item->size, sector);
    const uint64_t old = item_inode(plan, item, BEFORE).node.size;
    return round_up(MIN(old, item_inode(plan, item, AFTER).node.size), sector);
}

/* Orders the items as they lie in the plan. */
static int compare_items(const void *left, const void *right)
{
    const struct plan_item *a = left;
    const struct plan_item *b = right;
    if (a->parent != b->parent)
        return compare_numbers(a->parent, b->parent);
    if (b->kind != OWNER_FILE && b->kind != OWNER_DIRECTORY)
        return -1;
    return compare_numbers(a->slot, b->slot);
}

static struct plan_item *item_of_vnode(const struct reshape_plan *plan, const struct vnode *vnode)
{
    struct plan_item *items = plan->items.items;
    if (!vnode_parent(vnode))
        return &items[ROOT_ITEM];
    const struct plan_item key = {.parent =
                                      (uint32_t)(item_of_vnode(plan, vnode_parent(vnode)) - items),
                                  .slot = vnode->inode.node.slot};
    struct plan_item *item =
        bsearch(&key, items + 1, plan->items.count - 1, sizeof key, compare_items);
    assert(item);
    return item;
}

fatsh_status item_find(const struct reshape_plan *plan, const char *path, struct plan_item **item)
{
    struct vnode *vnode;
    TRY(error_prefix(plan->env, path, path_open(plan->volume, path, &vnode)));
    *item = item_of_vnode(plan, vnode);
    vnode_release(vnode);
    return FATSH_OK;
}

/* This is apart from item_path() to keep the large entry out of a deep recursion. */
__attribute__((noinline)) static fatsh_status
append_name(const struct reshape_plan *plan, const struct plan_item *item, text_buffer *path)
{
    struct inode dir = item_inode(plan, &plan->items.items[item->parent], BEFORE);
    struct entry entry;
    TRY(directory_next(&plan->volume->fs, &dir, item->slot, &entry));
    return text_join(plan->env, path, entry.name);
}

fatsh_status item_path(const struct reshape_plan *plan, const struct plan_item *item,
                       text_buffer *path)
{
    if (is_root(plan, item)) {
        text_cut(path, 0);
        return text_append(plan->env, path, "/", 1);
    }
    TRY(item_path(plan, &plan->items.items[item->parent], path));
    return append_name(plan, item, path);
}
