/* Restoring one item. Its entry goes into its old slots or behind all others, and a new block is
 * one that no deleted file is thought to have, so that the rest can still be recovered. */
#include "ops/deleted/restore.h"

#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/space.h"
#include "volume/damage_scan.h"
#include "volume/dirent.h"

/* Allocates the blocks of the run that are not lost, and so allocated already. */
static fatsh_status append_run(struct deleted_tree *tree, struct fs *fs, struct inode *inode,
                               struct run run)
{
    const uint32_t end = run.block + run.count;
    fs->changes++;
    for (uint32_t block = run.block; block < end;) {
        const uint32_t first = (uint32_t)bitset_find(&tree->lost, block, end, false);
        block = (uint32_t)bitset_find(&tree->lost, first, end, true);
        if (block > first)
            TRY(space_allocate_run(fs_space(fs), (struct run){0, first, block - first}));
    }
    bitset_fill(&tree->restored, run.block, run.count, true);
    return runs_append(fs->env, &inode->runs, run.block, run.count);
}

/* Adds a zeroed block to a directory. One that was never written to is the safest. */
static fatsh_status add_spare_block(struct deleted_tree *tree, struct fs *fs, struct inode *dir)
{
    uint64_t block = 0, spare = fs->block_end;
    while ((block = bitset_find(&tree->taken, block, fs->block_end, false)) < fs->block_end) {
        const uint64_t candidate = block++;
        if (bitset_has(&tree->lost, candidate))
            continue;
        spare = candidate;
        if (!bitset_has(&tree->written, spare))
            break;
    }
    if (spare == fs->block_end)
        return fail(fs->env, FATSH_E_LIMIT,
                    "a directory needs a block, and every free block holds a deleted file");
    bitset_fill(&tree->taken, spare, 1, true);
    TRY(append_run(tree, fs, dir, (struct run){0, (uint32_t)spare, 1}));
    TRY(disk_write_meta(fs->disk, block_offset(fs, (uint32_t)spare), NULL, fs->block_size,
                        STEP_DATA));
    dir->node.size = inode_extent(fs, dir);
    return fs->driver->blocks->store_runs(fs, dir);
}

/* Most systems leave some entries of a deleted directory marked as in use. What follows the end
 * marker is cleared, since checkers read on. */
static fatsh_status mark_all_deleted(const struct deleted_tree *tree, struct fs *fs,
                                     const struct inode *dir)
{
    const uint64_t extent = inode_extent(fs, dir);
    bool ended = false;
    for (uint64_t position = 0; position < extent; position += DELETED_SLOT_SIZE) {
        uint8_t old[DELETED_SLOT_SIZE], slot[DELETED_SLOT_SIZE] = {0};
        TRY(inode_read_meta(fs, dir, position, old, sizeof old));
        ended |= tree->ops->is_end(old);
        if (!ended) {
            memcpy(slot, old, sizeof slot);
            tree->ops->mark_deleted(slot, (uint32_t)(position / DELETED_SLOT_SIZE));
        }
        if (memcmp(slot, old, sizeof slot) != 0)
            TRY(inode_write_meta(fs, dir, position, slot, sizeof slot, STEP_DATA));
    }
    return FATSH_OK;
}

static fatsh_status take_blocks(struct deleted_tree *tree, const struct deleted_item *item,
                                struct fs *fs, struct inode *inode)
{
    if (item->node.deleted_state == GUESS_ORPHANED) {
        inode->node = node_new(NODE_DIRECTORY, 0, fs_now(fs));
        TRY(add_spare_block(tree, fs, inode));
        return fs->driver->blocks->start_directory(fs, inode);
    }
    FOR_RUNS_FROM (run, &item->runs, 0)
        TRY(append_run(tree, fs, inode, run));
    inode->node.unchained &= inode->runs.count == 1;
    TRY(fs->driver->blocks->store_runs(fs, inode));
    if (!node_is_dir(&inode->node))
        return FATSH_OK;
    inode->node.size = inode_extent(fs, inode);
    TRY(mark_all_deleted(tree, fs, inode));
    return fs->has_dot_entries ? fs->driver->blocks->reparent(fs, inode) : FATSH_OK;
}

/* Blanks the deleted entry, which would otherwise be listed as an overwritten file. */
static fatsh_status erase_old_entry(const struct deleted_tree *tree,
                                    const struct deleted_item *item, struct fs *fs)
{
    const struct deleted_item *parent = item_at(tree, item->parent);
    const bool is_live = parent->node.deleted_state == NOT_DELETED;
    const uint8_t blank[DELETED_SLOT_SIZE] = {fs->deleted_mark};
    struct inode above = {0}, dir = {.node = parent->node};
    dir.parent = item->parent == ROOT_ITEM ? NULL : &above;
    if (!is_live)
        dir.runs = parent->runs;
    fatsh_status status = is_live ? fs->driver->blocks->map(fs, &dir) : FATSH_OK;
    for (uint32_t i = 0; status == FATSH_OK && i < item->node.slots; i++) {
        const uint64_t position = (uint64_t)(item->node.slot + i) * DELETED_SLOT_SIZE;
        uint8_t slot[DELETED_SLOT_SIZE];
        status = inode_read_meta(fs, &dir, position, slot, sizeof slot);
        if (status == FATSH_OK && (!is_live || !fs->driver->blocks->slot_in_use(slot)))
            status = inode_write_meta(fs, &dir, position, blank, sizeof blank, STEP_ENTRY);
    }
    if (is_live)
        inode_clear(&dir);
    return status;
}

/* Chooses the slots of the new entry, and makes the directory long enough for them. The count is 0
 * if the directory cannot grow, so that the entry must take the slots of a deleted one. */
static fatsh_status choose_slots(struct deleted_tree *tree, const struct deleted_item *item,
                                 struct vnode *dir, struct slot_range *slots)
{
    struct fs *fs = &dir->volume->fs;
    struct inode *inode = &dir->inode;
    const struct index *index = inode->index;
    const uint32_t old_end = item->node.slot + item->node.slots;
    const uint32_t per_block = fs->block_size / DELETED_SLOT_SIZE;
    if (inode->node.first == item_at(tree, item->parent)->node.first &&
        slots->count <= item->node.slots &&
        bitset_find(&index->used, item->node.slot, old_end, true) == old_end) {
        slots->first = item->node.slot;
        return FATSH_OK;
    }
    slots->first = index->totals.end;
    if (fs->entries_within_two_blocks && slots->first % per_block + slots->count > 2 * per_block)
        slots->first = (uint32_t)round_up(slots->first, per_block);
    if (slots->first + slots->count > inode->slot_limit)
        *slots = (struct slot_range){0};
    while (slots->first + slots->count > directory_capacity(fs, inode)) {
        TRY(add_spare_block(tree, fs, inode));
        TRY(inode_store(fs, inode));
    }
    return FATSH_OK;
}

static fatsh_status add_entry(struct deleted_tree *tree, const struct deleted_item *item,
                              struct node node, struct vnode *dir, const char *name,
                              struct vnode **made)
{
    struct fs *fs = &dir->volume->fs;
    struct slot_range slots = {.count = 1};
    if (!node.alias_only || strcmp(name, item->name) != 0) {
        node.alias_only = false;
        slots.count = directory_slots_for(fs, name);
    }
    bool empty; /* asking builds the directory's index, and refuses one that is damaged */
    TRY(directory_is_empty(fs, &dir->inode, &empty));
    TRY(choose_slots(tree, item, dir, &slots));
    TRY(erase_old_entry(tree, item, fs));
    node.deleted_state = NOT_DELETED;
    dir->inode.index->preferred = slots;
    struct entry entry;
    const fatsh_status status = directory_link(fs, &dir->inode, name, &node, &entry);
    dir->inode.index->preferred = (struct slot_range){0};
    return status == FATSH_OK ? vnode_open(dir, &entry.node, entry.name, entry.alias, made)
                              : status;
}

fatsh_status restore_item(struct deleted_tree *tree, uint32_t index, struct vnode *dir,
                          const char *name, struct vnode **made)
{
    struct fs *fs = &dir->volume->fs;
    const struct deleted_item *item = item_at(tree, index);
    TRY(name_check(fs, name));
    if (vnode_depth(dir) >= MAX_PATH_LEVELS)
        return fail(fs->env, FATSH_E_LIMIT, "a path has at most %d levels", MAX_PATH_LEVELS);
    TRY(require_undamaged(dir));
    struct inode inode = {.node = item->node, .parent = &dir->inode, .mapped = true};
    fatsh_status status = take_blocks(tree, item, fs, &inode);
    if (status == FATSH_OK)
        status = add_entry(tree, item, inode.node, dir, name, made);
    inode_clear(&inode);
    return status;
}
