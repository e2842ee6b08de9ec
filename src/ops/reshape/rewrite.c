/* Rewriting a volume as its plan says. */
#include "base/bytes.h"
#include "disk/snapshot.h"
#include "fs/common/space.h"
#include "ops/reshape/plan.h"
#include "volume/open_file.h"

#include <assert.h>

/* ---- Moving the data ---- */

/* Copying the bytes that a plan gives another place on the disk. */

#define BUFFER_SIZE (256 * KIB)

/* A part of an item that is contiguous both before and after. */
struct stretch {
    uint64_t from, to, length;
};

struct mover {
    const struct reshape_plan *plan;
    struct snapshot snapshot;
    /* Bytes that have been read, and are to be written together. */
    uint8_t *buffer;
    uint64_t target;
    size_t filled;
};

/* Returns the offset of a position in an inode, and lowers `*length` to what is contiguous. */
static uint64_t locate(const struct fs *fs, const struct inode *inode, uint64_t position,
                       uint64_t *length)
{
    uint64_t offset, contiguous;
    /* The last sector of a fixed root may have room for more slots than the root has. */
    if (inode->fixed)
        return inode->fixed_offset + position;
    const bool found = inode_locate(fs, inode, position, &offset, &contiguous);
    assert(found);
    (void)found;
    *length = MIN(*length, contiguous);
    return offset;
}

static struct stretch stretch_at(const struct reshape_plan *plan, const struct inode *before,
                                 const struct inode *after, uint64_t position, uint64_t end)
{
    struct stretch stretch = {.length = end - position};
    stretch.from = locate(&plan->sides[BEFORE].fs, before, position, &stretch.length);
    stretch.to = locate(&plan->sides[AFTER].fs, after, position, &stretch.length);
    return stretch;
}

uint64_t item_moved_bytes(const struct reshape_plan *plan, const struct plan_item *item)
{
    const struct inode before = item_inode(plan, item, BEFORE);
    const struct inode after = item_inode(plan, item, AFTER);
    const uint64_t kept = item_kept_bytes(plan, item);
    uint64_t moved = 0;
    for (uint64_t position = 0; position < kept;) {
        const struct stretch stretch = stretch_at(plan, &before, &after, position, kept);
        if (stretch.from != stretch.to)
            moved += stretch.length;
        position += stretch.length;
    }
    return moved;
}

/* Whether the volume had no use for a range before the change. If an earlier change of this
 * transaction freed it, disk_write() knows. */
static bool was_unused(const struct reshape_plan *plan, uint64_t offset, uint64_t size)
{
    const struct fs *fs = &plan->sides[BEFORE].fs;
    if (offset >= plan->blank_from)
        return true;
    if (offset < fs->heap || offset + size > block_offset(fs, fs->block_end))
        return false;
    const uint64_t first = fs->first_block + (offset - fs->heap) / fs->block_size;
    const uint64_t end = fs->first_block + divide_up(offset + size - fs->heap, fs->block_size);
    return bitset_find(&plan->used, first, end, true) == end;
}

/* `data` is NULL for zeros. */
static fatsh_status write_range(const struct reshape_plan *plan, uint64_t offset,
                                const uint8_t *data, uint64_t size)
{
    struct disk *disk = &plan->volume->disk;
    const bool fresh = was_unused(plan, offset, size);
    if (fresh)
        disk_note_fresh(disk, offset, size);
    return disk_write(disk, offset, data, size, fresh);
}

static fatsh_status flush(struct mover *mover)
{
    const size_t size = mover->filled;
    mover->filled = 0;
    if (size == 0)
        return FATSH_OK;
    /* Zeros are not written into a hole, so a sparse image stays sparse. */
    const uint8_t *data = all_zero(mover->buffer, size) ? NULL : mover->buffer;
    TRY(write_range(mover->plan, mover->target, data, size));
    return env_progress(mover->plan->env, size);
}

static fatsh_status copy(struct mover *mover, struct stretch stretch)
{
    for (uint64_t done = 0, piece; done < stretch.length; done += piece) {
        if (mover->filled == BUFFER_SIZE || mover->target + mover->filled != stretch.to + done)
            TRY(flush(mover));
        if (mover->filled == 0)
            mover->target = stretch.to + done;
        piece = MIN(stretch.length - done, BUFFER_SIZE - mover->filled);
        TRY(snapshot_read(&mover->snapshot, stretch.from + done, mover->buffer + mover->filled,
                          (size_t)piece));
        mover->filled += (size_t)piece;
    }
    return FATSH_OK;
}

/* Fills an item with zeros from a position to the end of its blocks. */
static fatsh_status clear_from(const struct reshape_plan *plan, const struct inode *inode,
                               uint64_t position)
{
    const struct fs *fs = &plan->sides[AFTER].fs;
    const uint64_t end = round_up(inode_extent(fs, inode), fs->disk->io.sector_size);
    while (position < end) {
        uint64_t length = end - position;
        const uint64_t offset = locate(fs, inode, position, &length);
        TRY(write_range(plan, offset, NULL, length));
        position += length;
    }
    return FATSH_OK;
}

static fatsh_status move_item(struct mover *mover, const struct plan_item *item)
{
    const struct reshape_plan *plan = mover->plan;
    const struct inode before = item_inode(plan, item, BEFORE);
    const struct inode after = item_inode(plan, item, AFTER);
    const uint64_t kept = item_kept_bytes(plan, item);
    for (uint64_t position = 0; position < kept;) {
        const struct stretch stretch = stretch_at(plan, &before, &after, position, kept);
        if (stretch.from != stretch.to)
            TRY(copy(mover, stretch));
        position += stretch.length;
    }
    if (item->kind == OWNER_DIRECTORY || (item->kind == OWNER_BITMAP && plan->layout))
        return clear_from(plan, &after, kept);
    return FATSH_OK;
}

static fatsh_status move_items(struct mover *mover)
{
    const struct reshape_plan *plan = mover->plan;
    uint64_t total = 0;
    FOR_ITEMS(item, plan)
    total += item_moved_bytes(plan, item);
    env_expect(plan->env, total);
    TRY(snapshot_take(&plan->volume->disk, &mover->snapshot));
    FOR_ITEMS(item, plan)
    TRY(move_item(mover, item));
    return flush(mover);
}

static fatsh_status reshape_move(const struct reshape_plan *plan)
{
    struct mover mover = {.plan = plan, .buffer = malloc(BUFFER_SIZE)};
    const fatsh_status status = mover.buffer ? move_items(&mover) : fail_memory(plan->env);
    snapshot_free(&mover.snapshot);
    free(mover.buffer);
    return status;
}

/* ---- Carrying out the plan ---- */

/* The data is moved first, and then the driver records where it is. */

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
