/* Copying the bytes that a plan gives another place on the disk. */
#include "base/bytes.h"
#include "disk/snapshot.h"
#include "ops/reshape/plan.h"

#include <assert.h>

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

fatsh_status reshape_move(const struct reshape_plan *plan)
{
    struct mover mover = {.plan = plan, .buffer = malloc(BUFFER_SIZE)};
    const fatsh_status status = mover.buffer ? move_items(&mover) : fail_memory(plan->env);
    snapshot_free(&mover.snapshot);
    free(mover.buffer);
    return status;
}
