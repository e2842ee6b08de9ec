/* The plan by which a volume is defragmented or resized (see plan.h). */
#include "ops/reshape/plan.h"

#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"
#include "volume/owner_scan.h"
#include "volume/path.h"

#include <assert.h>

/* ---- Items ---- */

/* The items of a plan: their runs, their sizes and their paths. */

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

/* ---- Listing the owners ---- */

/* Listing everything that owns blocks of a volume, and the blocks that are bad. */

struct listing {
    struct reshape_plan *plan;
    uint32_t dir;           /* the index of the directory that the scan is in */
    unsigned depth;         /* of the items in that directory */
    ARRAY(uint32_t) depths; /* of each item */
};

/* The volume has passed a check, so this finds only what the check has no rule for. */
static fatsh_status claim(struct reshape_plan *plan, struct plan_item *item, struct run run)
{
    const uint64_t end = (uint64_t)run.block + run.count;
    const uint64_t shared = bitset_find(&plan->used, run.block, end, true);
    if (shared < end)
        return fail_damaged(plan->env, "the volume is damaged: block %lu has two owners",
                            (unsigned long)shared);
    bitset_fill(&plan->used, run.block, run.count, true);
    return item_append(plan, item, BEFORE, run.block, run.count);
}

static fatsh_status add_item(struct listing *listing, const struct inode *inode,
                             enum owner_kind kind, uint8_t part)
{
    struct reshape_plan *plan = listing->plan;
    const struct node *node = &inode->node;
    struct plan_item item = {.size = node->size,
                             .parent = listing->dir,
                             .slot = node->slot,
                             .slots = (uint16_t)node->slots,
                             .part = part,
                             .kind = (uint8_t)kind,
                             .unchained = node->unchained,
                             .system = node->attributes & FATSH_ATTRIBUTE_SYSTEM};
    if (inode->flaw != FLAW_NONE)
        return inode_fail_flaw(&plan->volume->fs, inode);
    for (size_t i = 0; i < inode->runs.count; i++)
        TRY(claim(plan, &item, inode->runs.items[i]));
    if (inode->fixed) {
        plan->sides[BEFORE].root = inode->fixed_offset;
        plan->sides[BEFORE].root_size = inode_extent(&plan->volume->fs, inode);
    }
    TRY(array_push(plan->env, &listing->depths, listing->depth));
    return array_push(plan->env, &plan->items, item);
}

static fatsh_status add_file(struct owner_scan *scan, struct block_owner *owner)
{
    struct listing *listing = scan->user;
    TRY(add_item(listing, owner->inode, owner->kind, 0));
    if (owner->kind == OWNER_DIRECTORY) {
        listing->dir = (uint32_t)listing->plan->items.count - 1;
        listing->depth++;
    }
    return FATSH_OK;
}

/* Finds the longest entry and the end of the last. Only the slots between the children are read. */
static fatsh_status measure_directory(struct owner_scan *scan, struct vnode *dir,
                                      struct children *children)
{
    const struct listing *listing = scan->user;
    struct reshape_plan *plan = listing->plan;
    struct fs *fs = &plan->volume->fs;
    uint32_t *longest = &plan->needs.longest_entry;
    struct slot_iterator slots = slots_from(fs, &dir->inode, 0);
    size_t index = 0;
    do {
        *longest = MAX(*longest, slots.entry.node.slots);
        for (; index < children->count && children->items[index].node.slot <= slots.next; index++) {
            const struct node *node = &children->items[index].node;
            *longest = MAX(*longest, node->slots);
            slots.next = node->slot + node->slots;
        }
    } while (slots_next(&slots));
    plan->items.items[listing->dir].size = (uint64_t)slots.free_from * fs->slot_size;
    return slots.status;
}

static fatsh_status add_other(void *listing, const struct owner *owner)
{
    return add_item(listing, &owner->inode, owner->kind, owner->part);
}

/* The scan gives the owners that are not files as one, and a plan needs the entry of each. */
static fatsh_status add_others(struct owner_scan *scan, struct vnode *dir)
{
    struct listing *listing = scan->user;
    const struct reshape_plan *plan = listing->plan;
    if (plan->ops->other_owners)
        TRY(plan->ops->other_owners(&plan->volume->fs, &dir->inode, add_other, listing));
    listing->dir = plan->items.items[listing->dir].parent;
    listing->depth--;
    return FATSH_OK;
}

/* Sorts the items by depth, and otherwise keeps the scan's order. That brings the items of each
 * directory together. */
static void sort_by_depth(struct listing *listing)
{
    struct reshape_plan *plan = listing->plan;
    const size_t count = plan->items.count;
    uint32_t *places = listing->depths.items; /* each depth gives way to the item's new index */
    uint32_t next_place[MAX_WALK_DEPTH + 2] = {0};
    for (size_t i = 0; i < count; i++)
        next_place[places[i] + 1]++;
    for (size_t depth = 1; depth < COUNT_OF(next_place); depth++)
        next_place[depth] += next_place[depth - 1];
    for (size_t i = 0; i < count; i++)
        places[i] = next_place[places[i]]++;
    FOR_ITEMS(item, plan)
    item->parent = places[item->parent];
    for (size_t i = 0; i < count; i++) {
        while (places[i] != i) {
            const uint32_t place = places[i];
            const struct plan_item displaced = plan->items.items[place];
            plan->items.items[place] = plan->items.items[i];
            plan->items.items[i] = displaced;
            places[i] = places[place];
            places[place] = place;
        }
    }
}

static fatsh_status list_items(struct reshape_plan *plan)
{
    struct listing listing = {.plan = plan};
    struct owner_scan scan = {.kinds = SCAN_TREE,
                              .strict = true,
                              .visit = add_file,
                              .listed = measure_directory,
                              .leave = add_others,
                              .user = &listing};
    const fatsh_status status = owner_scan_run(&scan, plan->volume);
    if (status == FATSH_OK) {
        sort_by_depth(&listing);
        plan->needs.root_bytes = plan->items.items[ROOT_ITEM].size;
    }
    array_free(&listing.depths);
    return status;
}

/* On a sound volume, a block that is neither free nor owned is bad. The count shows whether there
 * are any left to look for. */
static fatsh_status list_bad_blocks(struct reshape_plan *plan)
{
    struct fs *fs = &plan->volume->fs;
    struct space *space = fs_space(fs);
    struct plan_side *before = &plan->sides[BEFORE];
    uint32_t free_count;
    TRY(space_count_free(space, &free_count));
    int64_t left = (int64_t)(fs->block_end - space->floor) - free_count;
    for (size_t i = 0; i < before->runs.count; i++)
        left -= before->runs.items[i].count;
    for (uint32_t block = space->floor; left > 0;) {
        struct run free_run;
        block = (uint32_t)bitset_find(&plan->used, block, fs->block_end, false);
        if (block == fs->block_end)
            break;
        TRY(space->ops->scan(space, block, fs->block_end, UINT32_MAX, &free_run));
        if (free_run.count > 0 && free_run.block == block) {
            block += free_run.count;
            continue;
        }
        const uint32_t end = (uint32_t)bitset_find(
            &plan->used, block, free_run.count ? free_run.block : fs->block_end, true);
        TRY(runs_append(plan->env, &before->bad, block, end - block));
        bitset_fill(&plan->used, block, end - block, true);
        left -= end - block;
    }
    return FATSH_OK;
}

fatsh_status reshape_plan_start(fatsh_volume *volume, struct reshape_plan *plan)
{
    const struct fs *fs = &volume->fs;
    *plan = (struct reshape_plan){.volume = volume,
                                  .env = fs->env,
                                  .ops = fs->driver->reshape,
                                  .sides = {{.fs = *fs}, {.fs = *fs}},
                                  .blank_from = UINT64_MAX};
    TRY(bitset_reserve(plan->env, &plan->used, fs->block_end));
    TRY(list_items(plan));
    plan->sides[AFTER].root = plan->sides[BEFORE].root;
    plan->sides[AFTER].root_size = plan->sides[BEFORE].root_size;
    return list_bad_blocks(plan);
}

void reshape_plan_free(struct reshape_plan *plan)
{
    array_free(&plan->items);
    bitset_free(&plan->used);
    for (size_t side = 0; side < COUNT_OF(plan->sides); side++) {
        array_free(&plan->sides[side].runs);
        array_free(&plan->sides[side].bad);
    }
}

/* ---- Free blocks ---- */

/* Choosing free blocks for a plan, by first fit. */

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
