/* Carrying out a plan: moving the data, and then having the driver record where it is. */
#include "fs/common/space.h"
#include "ops/reshape/plan.h"
#include "volume/open_file.h"

/* In a new layout every block is allocated afresh. */
static bool is_reallocated(const struct reshape_plan *plan, const struct plan_item *item)
{
    return plan->layout || item_changes_runs(plan, item);
}

/* Whether a block's old number may now stand for other bytes, or for none. */
static bool outdates_numbers(const struct reshape_plan *plan)
{
    const struct fs *old = &plan->sides[BEFORE].fs, *new = &plan->sides[AFTER].fs;
    return old->heap != new->heap || old->block_size != new->block_size ||
           old->block_end > new->block_end || strcmp(old->type, new->type) != 0;
}

static fatsh_status point_entry(const struct reshape_plan *plan, const struct plan_item *item)
{
    struct fs *fs = &plan->volume->fs;
    const struct plan_item *parent = &plan->items.items[item->parent];
    struct inode dir = item_inode(plan, parent, AFTER);
    struct owner owner = {item_inode(plan, item, AFTER), (enum owner_kind)item->kind, item->part};
    if (owner.inode.parent)
        owner.inode.parent = &dir;
    /* A directory may name its parent. */
    if (is_reallocated(plan, item) ||
        (node_is_dir(&owner.inode.node) && is_reallocated(plan, parent)))
        TRY(plan->ops->point(fs, &owner));
    if (!node_is_dir(&owner.inode.node))
        return FATSH_OK;
    TRY(env_progress(plan->env, 0));
    return outdates_numbers(plan) ? plan->ops->forget_numbers(fs, &owner.inode) : FATSH_OK;
}

static fatsh_status release_old_blocks(const struct reshape_plan *plan)
{
    FOR_ITEMS(item, plan)
    {
        if (!item_changes_runs(plan, item))
            continue;
        struct inode inode = item_inode(plan, item, BEFORE);
        TRY(plan->ops->release(&plan->volume->fs, &inode));
        TRY(env_progress(plan->env, 0));
    }
    return FATSH_OK;
}

static fatsh_status allocate_new_blocks(const struct reshape_plan *plan)
{
    struct fs *fs = &plan->volume->fs;
    FOR_ITEMS(item, plan)
    {
        if (item->runs[AFTER].count == 0 || !is_reallocated(plan, item))
            continue;
        struct inode inode = item_inode(plan, item, AFTER);
        for (size_t i = 0; i < inode.runs.count; i++)
            TRY(space_allocate_run(fs_space(fs), inode.runs.items[i]));
        TRY(fs->driver->blocks->store_runs(fs, &inode));
        TRY(env_progress(plan->env, 0));
    }
    return FATSH_OK;
}

/* What is free in the new layout may be in use in the committed one, so later changes of the same
 * transaction must not write ahead over anything that the old layout used, or that lay behind it.
 */
static void protect_old_layout(const struct reshape_plan *plan)
{
    struct disk *disk = &plan->volume->disk;
    const struct fs *fs = &plan->sides[BEFORE].fs;
    const uint64_t end = block_offset(fs, fs->block_end);
    disk_note_freed(disk, 0, fs->heap);
    for (uint64_t from = 0;
         (from = bitset_find(&plan->used, from, fs->block_end, true)) < fs->block_end;) {
        const uint64_t to = bitset_find(&plan->used, from, fs->block_end, false);
        disk_note_freed(disk, block_offset(fs, (uint32_t)from), (to - from) * fs->block_size);
        from = to;
    }
    if (plan->blank_from > end)
        disk_note_freed(disk, end, plan->blank_from - end);
}

fatsh_status reshape_apply(const struct reshape_plan *plan)
{
    fatsh_volume *volume = plan->volume;
    struct fs *fs = &volume->fs;
    volume->transaction.did |= DID_RESHAPE;
    fs->changes++;
    files_detach(volume);
    vnodes_drop(volume);
    TRY(reshape_move(plan));
    if (plan->layout) {
        protect_old_layout(plan);
        TRY(plan->ops->adopt(fs, plan->layout));
        space_forget(fs_space(fs));
    }
    /* The entries come first, since one of them says where the bitmap is. */
    FOR_ITEMS(item, plan)
    TRY(point_entry(plan, item));
    if (!plan->layout)
        TRY(release_old_blocks(plan));
    TRY(allocate_new_blocks(plan));
    if (plan->layout) {
        struct inode root = item_inode(plan, &plan->items.items[ROOT_ITEM], AFTER);
        TRY(plan->ops->finish(fs, &root, &plan->sides[AFTER].bad));
    }
    return volume_reload(volume);
}
