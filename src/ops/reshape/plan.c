/* Listing everything that owns blocks of a volume, and the blocks that are bad. */
#include "ops/reshape/plan.h"
#include "base/bytes.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"
#include "volume/owner_scan.h"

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
