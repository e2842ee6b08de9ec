/* Listing everything that owns blocks of a volume, and the blocks that are bad. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "ops/reshape/plan.h"

struct listing {
    struct reshape_plan *plan;
    uint32_t dir; /* the index of the directory that is being read */
};

/* The volume has passed a check, so this finds only what the check has no rule for. */
static fatsh_status claim(struct reshape_plan *plan, struct item *item, struct run run)
{
    const uint64_t end = (uint64_t)run.block + run.count;
    const uint64_t shared = bitset_find(&plan->used, run.block, end, true);
    if (shared < end)
        return fail_damaged(plan->env, "the volume is damaged: block %lu has two owners",
                            (unsigned long)shared);
    bitset_fill(&plan->used, run.block, run.count, true);
    return item_append(plan, item, BEFORE, run.block, run.count);
}

static fatsh_status add_item(void *user, const struct owner *owner)
{
    const struct listing *listing = user;
    struct reshape_plan *plan = listing->plan;
    const struct inode *inode = &owner->inode;
    const struct node *node = &inode->node;
    struct item item = {.size = node->size,
                        .parent = listing->dir,
                        .slot = node->slot,
                        .slots = (uint16_t)node->slots,
                        .part = owner->part,
                        .kind = (uint8_t)owner->kind,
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
    return array_push(plan->env, &plan->items, item);
}

/* `dir` is NULL for the root. */
static fatsh_status add_node(struct listing *listing, struct inode *dir, const struct node *node)
{
    struct owner owner = {.inode = {.node = *node, .parent = dir},
                          .kind = node->is_dir ? OWNER_DIRECTORY : OWNER_FILE};
    fatsh_status status = inode_map(&listing->plan->volume->fs, &owner.inode);
    if (status == FATSH_OK)
        status = add_item(listing, &owner);
    inode_clear(&owner.inode);
    return status;
}

static fatsh_status list_directory(struct listing *listing, struct inode *dir)
{
    struct reshape_plan *plan = listing->plan;
    struct fs *fs = &plan->volume->fs;
    struct entry entry;
    uint32_t slot = 0;
    TRY(env_progress(plan->env, 0));
    for (;; slot = entry.node.slot + entry.node.slots) {
        TRY(directory_next(fs, dir, slot, &entry));
        if (entry.kind == ENTRY_END)
            break;
        plan->needs.longest_entry = MAX(plan->needs.longest_entry, entry.node.slots);
        if (entry.kind == ENTRY_NAMED)
            TRY(add_node(listing, dir, &entry.node));
    }
    plan->items.items[listing->dir].size = (uint64_t)slot * fs->slot_size;
    return plan->ops->other_owners ? plan->ops->other_owners(fs, dir, add_item, listing) : FATSH_OK;
}

static fatsh_status list_items(struct reshape_plan *plan)
{
    struct listing listing = {.plan = plan};
    TRY(add_node(&listing, NULL, &plan->volume->fs.root));
    for (; listing.dir < plan->items.count; listing.dir++) {
        if (plan->items.items[listing.dir].kind != OWNER_DIRECTORY)
            continue;
        /* The plan's runs move as more are added, so the directory gets its own. */
        struct inode dir = item_inode(plan, &plan->items.items[listing.dir], BEFORE);
        const struct runs runs = dir.runs;
        dir.runs = (struct runs){0};
        fatsh_status status = FATSH_OK;
        for (size_t i = 0; i < runs.count && status == FATSH_OK; i++)
            status = runs_add(plan->env, &dir.runs, runs.items[i]);
        if (status == FATSH_OK)
            status = list_directory(&listing, &dir);
        inode_clear(&dir);
        TRY(status);
    }
    plan->needs.root_bytes = plan->items.items[ROOT_ITEM].size;
    return FATSH_OK;
}

/* On a sound volume, a block that is neither free nor owned is bad. The count shows whether there
 * are any left to look for. */
static fatsh_status list_bad_blocks(struct reshape_plan *plan)
{
    struct fs *fs = &plan->volume->fs;
    struct space *space = fs->driver->space(fs);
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

fatsh_status reshape_survey(fatsh_volume *volume, struct reshape_plan *plan)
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
