/* Adding, removing and moving the entries of a directory, and choosing the slots for them. */
#include "base/bytes.h"
#include "fs/common/directory_private.h"
#include "fs/common/names.h"
#include "fs/common/space.h"

#include <assert.h>
#include <inttypes.h>

fatsh_status directory_grow(struct fs *fs, struct inode *dir, uint64_t size)
{
    /* New entries go at the start, so that part is zeroed through the cache. The rest bypasses the
     * cache, and takes no room in a sparse image. */
    enum { CACHED_START = 4096 };
    uint64_t position = inode_extent(fs, dir);
    TRY(inode_resize(fs, dir, round_up(size, fs->block_size)));
    for (uint64_t offset, length; inode_locate(fs, dir, position, &offset, &length);
         position += length) {
        const size_t start = (size_t)MIN(length, MAX(CACHED_START, fs->disk->io.sector_size));
        TRY(disk_write_meta(fs->disk, offset, NULL, start, STEP_DATA));
        TRY(disk_write(fs->disk, offset + start, NULL, length - start, false));
    }
    return FATSH_OK;
}

/* Returns the lowest slot, from `slot` on, where `count` free slots follow in a row. It may lie
 * past the end of the directory. */
static uint32_t first_free_run(const struct fs *fs, const struct index *index, uint64_t slot,
                               uint32_t count)
{
    assert(count > 0);
    const uint32_t per_block = fs->entries_within_two_blocks ? fs->block_size / fs->slot_size : 0;
    slot = MAX(slot, index->hints[MIN(count, INDEX_HINTS - 1)]);
    for (;;) {
        slot = bitset_find(&index->used, slot, UINT32_MAX, false);
        if (per_block && count <= 2 * per_block && slot % per_block + count > 2 * per_block)
            slot = round_up(slot, per_block);
        const uint64_t next_used = bitset_find(&index->used, slot, slot + count, true);
        if (next_used == slot + count)
            return (uint32_t)slot;
        slot = next_used;
    }
}

uint32_t directory_slots_for(const struct fs *fs, const char *name)
{
    return fs->driver->blocks->slots_for ? fs->driver->blocks->slots_for(name) : 1;
}

fatsh_status directory_fail_full(const struct fs *fs, const struct inode *dir, uint32_t count)
{
    return fail(fs->env, FATSH_E_LIMIT,
                "the %sdirectory is full: it holds at most %" PRIu32 " entries%s",
                dir->parent ? "" : "root ", dir->slot_limit,
                count > 1 ? ", and a long name takes several" : "");
}

fatsh_status directory_has_room(struct fs *fs, struct inode *dir, const char *name, bool *room,
                                bool *grows)
{
    TRY(directory_prepare_change(fs, dir));
    const uint32_t count = directory_slots_for(fs, name);
    const uint32_t end = first_free_run(fs, dir->index, 0, count) + count;
    *room = end <= dir->slot_limit;
    *grows = end > directory_capacity(fs, dir);
    return FATSH_OK;
}

/* Moves the end of the directory behind a new entry in the slots [slot, end). What follows an
 * end marker may be junk, so the slots that the entry skips are marked as free, and the one
 * after it is cleared. */
static fatsh_status move_end_marker(struct fs *fs, struct inode *dir, uint32_t slot, uint32_t end)
{
    for (uint64_t skipped = dir->index->totals.end; skipped < slot; skipped++)
        TRY(inode_write_meta(fs, dir, skipped * fs->slot_size, &fs->deleted_mark, 1, STEP_ENTRY));
    dir->index->totals.end = end;
    uint8_t marker = 0;
    if (end < directory_capacity(fs, dir))
        TRY(inode_read_meta(fs, dir, (uint64_t)end * fs->slot_size, &marker, 1));
    if (marker == 0)
        return FATSH_OK;
    return inode_write_meta(fs, dir, (uint64_t)end * fs->slot_size, NULL, fs->slot_size,
                            STEP_ENTRY);
}

/* Returns whether a renamed entry at `slot` would overwrite its old entry, across more than one
 * sector. An interrupted commit could then leave neither of them whole. */
static bool overlaps_old_entry(const struct fs *fs, struct slot_range old, uint32_t slot,
                               uint32_t count)
{
    const uint32_t per_sector = fs->disk->io.sector_size / fs->slot_size;
    const uint32_t old_end = old.first + old.count, end = slot + count;
    return old.count > 0 && slot < old_end && old.first < end &&
           MIN(slot, old.first) / per_sector != (MAX(end, old_end) - 1) / per_sector;
}

/* Chooses the first free slots, unless a move is in progress. A moved entry takes the slots of
 * the entry that it replaces, and avoids its own old ones if there is room elsewhere. */
static fatsh_status choose_slots(struct fs *fs, const struct inode *dir, uint32_t count,
                                 uint32_t *slot)
{
    struct index *index = dir->index;
    const struct slot_range preferred = index->preferred, old = index->avoided;
    if (preferred.count == count) {
        *slot = preferred.first;
        return FATSH_OK;
    }
    *slot = first_free_run(fs, index, 0, count);
    if (count < INDEX_HINTS)
        index->hints[count] = *slot;
    if (!overlaps_old_entry(fs, old, *slot, count))
        return FATSH_OK;
    const uint32_t later = first_free_run(fs, index, old.first + old.count, count);
    bool fits = later + count <= dir->slot_limit;
    if (fits && later + count > directory_capacity(fs, dir)) {
        const uint64_t more = (uint64_t)(later + count) * fs->slot_size - inode_extent(fs, dir);
        TRY(space_has_spare(fs_space(fs), &fits));
        fits &= more <= fs->block_size;
    }
    if (fits)
        *slot = later;
    return FATSH_OK;
}

fatsh_status directory_claim(struct fs *fs, struct inode *dir, uint32_t count, uint32_t *slot)
{
    assert(count > 0);
    TRY(directory_prepare_change(fs, dir));
    struct index *index = dir->index;
    TRY(choose_slots(fs, dir, count, slot));
    const uint32_t end = *slot + count;
    if (end > dir->slot_limit)
        return directory_fail_full(fs, dir, count);
    index_begin_edit(fs, index);
    if (end > directory_capacity(fs, dir)) {
        TRY(directory_grow(fs, dir, (uint64_t)end * fs->slot_size));
        TRY(inode_store(fs, dir));
    }
    TRY(index_take_slots(fs, index, (struct slot_range){*slot, count}));
    return end > index->totals.end ? move_end_marker(fs, dir, *slot, end) : FATSH_OK;
}

fatsh_status directory_add(struct fs *fs, struct inode *dir, struct entry *entry,
                           const struct inode *moved)
{
    entry->alias[0] = '\0';
    if (!fs->chooses_names) {
        TRY(directory_prepare_change(fs, dir));
        index_begin_edit(fs, dir->index);
    }
    TRY(fs->driver->blocks->link(fs, dir, entry, moved));
    directory_identify(fs, dir, &entry->node);
    return fs->chooses_names ? FATSH_OK : index_add_entry(fs, dir->index, entry);
}

fatsh_status directory_link(struct fs *fs, struct inode *dir, const char *name,
                            const struct node *node, struct entry *entry)
{
    entry_start(entry, name, node);
    return directory_add(fs, dir, entry, NULL);
}

fatsh_status directory_remove(struct fs *fs, const struct inode *inode)
{
    assert(inode->parent);
    if (fs->chooses_names)
        return FATSH_OK;
    struct inode *dir = inode->parent;
    struct entry entry;
    uint64_t hashes[2];
    size_t count;
    TRY(directory_prepare_change(fs, dir));
    TRY(directory_next(fs, dir, inode->node.slot, &entry));
    TRY(entry_hashes(fs, &entry, hashes, &count));
    index_begin_edit(fs, dir->index);
    TRY(fs->driver->blocks->unlink(fs, inode));
    for (size_t i = 0; i < count; i++)
        index_remove_name(fs, dir->index, hashes[i], inode->node.slot);
    dir->index->totals.named--;
    index_free_slots(fs, dir->index, slots_of(&inode->node));
    return FATSH_OK;
}

/* Whether a checker, which takes a directory's entries before its subdirectories, is sure to reach
 * this slot of `dir` before the inode's entry. */
static bool comes_before(const struct inode *dir, uint32_t slot, const struct inode *inode)
{
    const struct inode *above = inode->parent;
    if (above == dir)
        return slot < inode->node.slot;
    while (above && above != dir)
        above = above->parent;
    return above != NULL;
}

/* Between its two writes, a move leaves two entries with the same blocks, and another system's
 * checker empties the second that it meets. That must not be the file being replaced. So this
 * rewrites the old entry's slots in an earlier step of the commit. At worst, the checker then
 * saves the moved file's blocks as lost. */
static fatsh_status unlink_early(struct fs *fs, const struct inode *inode)
{
    for (uint64_t slot = inode->node.slot; slot < inode->node.slot + inode->node.slots; slot++) {
        uint8_t first;
        TRY(inode_read_meta(fs, inode->parent, slot * fs->slot_size, &first, 1));
        TRY(inode_write_meta(fs, inode->parent, slot * fs->slot_size, &first, 1, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

fatsh_status directory_move(struct fs *fs, const struct inode *inode, struct inode *dir,
                            struct entry *entry, struct slot_range replaced)
{
    assert(inode->parent);
    TRY(directory_remove(fs, inode));
    /* The choice of slots below matters only in formats that other systems mount. */
    if (!fs->mounted_by_others)
        return directory_add(fs, dir, entry, inode);
    TRY(directory_prepare_change(fs, dir));
    dir->index->preferred = replaced;
    if (dir == inode->parent)
        dir->index->avoided = slots_of(&inode->node);
    const fatsh_status status = directory_add(fs, dir, entry, inode);
    dir->index->preferred = dir->index->avoided = (struct slot_range){0};
    TRY(status);
    if (replaced.count > 0 && !comes_before(dir, entry->node.slot, inode))
        return unlink_early(fs, inode);
    return FATSH_OK;
}
