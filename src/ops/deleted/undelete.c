/* Restoring deleted files and directories. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/common/space.h"
#include "ops/deleted/deleted_tree.h"
#include "volume/damage_scan.h"
#include "volume/dirent.h"
#include "volume/report.h"
#include "volume/vnode.h"

#include <stdio.h>

/* ---- One item ---- */

/* Restoring one item. Its entry goes into its old slots or behind all others, and a new block is
 * one that no deleted file is thought to have, so that the rest can still be recovered. */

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

/* Gives an item its blocks and an entry in `dir`, under a name that is unused. A directory comes
 * back with all its entries still deleted. The caller releases `*made`. */
static fatsh_status restore_item(struct deleted_tree *tree, uint32_t index, struct vnode *dir,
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

/* ---- The public call ---- */

/* fatsh_undelete(): deciding what is restored, where, and under which name. */

struct undeletion {
    fatsh_volume *volume, *deleted;
    struct deleted_tree *tree;
    struct map directories; /* from an item to its live vnode, which is held */
    struct bitset done;     /* the items that have been restored with all below them */
};

static struct env *env_of(const struct undeletion *job)
{
    return job->volume->fs.env;
}

static fatsh_status keep_directory(struct undeletion *job, uint32_t index, struct vnode *dir)
{
    const fatsh_status status =
        map_add(env_of(job), &job->directories, index, (union map_value){.pointer = dir});
    if (status != FATSH_OK)
        vnode_release(dir);
    return status;
}

static struct vnode *live_directory(const struct undeletion *job, uint32_t index)
{
    const union map_value *known = map_find(&job->directories, index);
    return known ? known->pointer : NULL;
}

/* Returns why the item cannot be restored, or NULL. Two guesses may want the same blocks. */
static const char *find_obstacle(const struct undeletion *job, const struct deleted_item *item)
{
    if (deleted_state_is_lost(item->node.deleted_state))
        return deleted_state_reason(item->node.deleted_state);
    if (runs_meet(&item->runs, &job->tree->restored))
        return "its blocks have just been given to another file";
    return NULL;
}

/* Restores the item alone. */
static fatsh_status restore_one(struct undeletion *job, uint32_t index, struct vnode *dir,
                                const char *name)
{
    const struct deleted_item *item = item_at(job->tree, index);
    const char *reason = find_obstacle(job, item);
    struct vnode *made;
    TRY(env_progress(env_of(job), 0));
    if (reason)
        return fail(env_of(job), FATSH_E_INVALID, "overwritten: %s", reason);
    TRY(dirent_find_own_name(dir, name, &made));
    vnode_release(made);
    if (made)
        return fail_because(env_of(job), FATSH_E_EXISTS, FATSH_CAUSE_NAME_IN_USE,
                            "the name %s is in use", name);
    TRY(restore_item(job->tree, index, dir, name, &made));
    fatsh_status status = report_vnode(FATSH_CHANGE_MADE, NO_PLACE, made);
    if (status == FATSH_OK && item->node.deleted_state != GUESS_ORPHANED)
        status = view_warn_of_guess(job->tree, index);
    if (status == FATSH_OK && vnode_is_dir(made))
        return keep_directory(job, index, made);
    vnode_release(made);
    return status;
}

static fatsh_status warn_of_loss(const struct undeletion *job, uint32_t index, const char *reason)
{
    text_buffer path = {0};
    const fatsh_status status = deleted_tree_path(job->tree, index, &path);
    if (status == FATSH_OK)
        env_notice(env_of(job), FATSH_NOTICE_WARNING, "%s: left out: %s", path.items, reason);
    array_free(&path);
    return status;
}

/* Restores the item and what can be restored below it. */
static fatsh_status restore_tree(struct undeletion *job, uint32_t index, struct vnode *dir,
                                 const char *name)
{
    struct fs *fs = &job->volume->fs;
    if (bitset_has(&job->done, index))
        return FATSH_OK;
    bitset_fill(&job->done, index, 1, true);
    if (!live_directory(job, index))
        TRY(restore_one(job, index, dir, name));
    FOR_CHILDREN(child, job->tree, index)
    {
        const struct deleted_item *item = item_at(job->tree, child);
        const char *reason = NULL;
        if (!bitset_has(&job->done, child) && !live_directory(job, child))
            reason = find_obstacle(job, item);
        if (!reason && name_check(fs, item->shown) != FATSH_OK)
            reason = "its name is not a legal one";
        if (reason)
            TRY(warn_of_loss(job, child, reason));
        else
            TRY(restore_tree(job, child, live_directory(job, index), item->shown));
    }
    return FATSH_OK;
}

/* Returns the name to restore an item under. `typed` supplies a lost first letter. */
static const char *best_name(const struct deleted_item *item, const char *typed)
{
    return item->lost_first_letter && typed[0] != '_' && item->shown == item->name ? typed
                                                                                   : item->name;
}

/* Makes sure that a directory of the view is live. A deleted one is restored without its contents,
 * unless a live directory has taken its name. */
static fatsh_status revive_directory(struct undeletion *job, uint32_t index, const char *typed)
{
    const struct deleted_item *item = item_at(job->tree, index);
    struct vnode *parent = live_directory(job, item->parent), *existing;
    const char *name = best_name(item, typed);
    if (live_directory(job, index))
        return FATSH_OK;
    TRY(child_open(parent, name, &existing, NULL));
    if (existing && vnode_is_dir(existing))
        return keep_directory(job, index, existing);
    vnode_release(existing);
    return restore_one(job, index, parent, name);
}

/* Copies the last name of a path, `up` levels from its end. */
static void typed_name(const struct fs *fs, const char *path, unsigned up, char name[NAME_SIZE])
{
    size_t start = strlen(path), end = start;
    for (unsigned i = 0; i <= up; i++) {
        for (end = start; end > 0 && strchr(fs_separators(fs), path[end - 1]);)
            end--;
        for (start = end; start > 0 && !strchr(fs_separators(fs), path[start - 1]);)
            start--;
    }
    snprintf(name, NAME_SIZE, "%.*s", (int)(end - start), path + start);
}

/* Gives what the path calls an item, or its shown name if `.` or `..` hide that. */
static fatsh_status name_in_path(const struct undeletion *job, uint32_t index, const char *path,
                                 unsigned up, char name[NAME_SIZE])
{
    const struct deleted_item *item = item_at(job->tree, index);
    uint32_t found;
    typed_name(&job->volume->fs, path, up, name);
    TRY(names_find(job->tree, item->parent, name, &found));
    if (found != index)
        snprintf(name, NAME_SIZE, "%s", item->shown);
    return FATSH_OK;
}

static fatsh_status revive_parents(struct undeletion *job, uint32_t index, const char *path,
                                   unsigned up)
{
    char typed[NAME_SIZE];
    if (index == ROOT_ITEM)
        return FATSH_OK;
    TRY(revive_parents(job, item_at(job->tree, index)->parent, path, up + 1));
    TRY(name_in_path(job, index, path, up, typed));
    return revive_directory(job, index, typed);
}

static fatsh_status restore_at(struct undeletion *job, uint32_t index, const char *name,
                               const char *target, bool alone)
{
    struct lookup lookup;
    fatsh_status status = lookup_open(job->volume, target, NULL, &lookup);
    if (status == FATSH_OK && !lookup.vnode && !alone)
        status = fail_missing(&job->volume->fs);
    else if (status == FATSH_OK && lookup.vnode && !vnode_is_dir(lookup.vnode))
        status = fail(env_of(job), FATSH_E_EXISTS, alone ? "already exists" : "not a directory");
    else if (status == FATSH_OK && !lookup.vnode && lookup.wants_dir &&
             !node_is_dir(&item_at(job->tree, index)->node))
        status = fail(env_of(job), FATSH_E_NOT_DIRECTORY, "not a directory");
    if (error_prefix(env_of(job), target, status) == FATSH_OK)
        status = lookup.vnode ? restore_tree(job, index, lookup.vnode, name)
                              : restore_tree(job, index, lookup.dir, lookup.name);
    lookup_close(&lookup);
    return status;
}

static fatsh_status restore_path(struct undeletion *job, const char *path, const char *target,
                                 bool alone)
{
    struct vnode *found;
    char typed[NAME_SIZE];
    TRY(path_open(job->deleted, path, &found));
    const uint32_t index = found->inode.node.slot;
    vnode_release(found);
    const struct deleted_item *item = item_at(job->tree, index);
    if (item->node.deleted_state == NOT_DELETED)
        return fail(env_of(job), FATSH_E_EXISTS, "is not deleted");
    /* Of several guesses that want the same blocks, the first is restored. */
    if (!deleted_state_is_lost(item->node.deleted_state) && !node_is_dir(&item->node) &&
        !bitset_has(&job->done, index) && find_obstacle(job, item))
        return warn_of_loss(job, index, find_obstacle(job, item));
    TRY(name_in_path(job, index, path, 0, typed));
    /* Several entries of one name can only come back together under their numbers. */
    const char *name = alone || item->shown == item->name ? best_name(item, typed) : item->shown;
    if (target)
        return restore_at(job, index, name, target, alone);
    TRY(revive_parents(job, item->parent, path, 1));
    return restore_tree(job, index, live_directory(job, item->parent), name);
}

static fatsh_status restore_all(struct undeletion *job, const char *const *paths, size_t count,
                                const char *target)
{
    struct vnode *root;
    /* A directory comes back with blocks that need not be written. */
    fingerprint_drop(&job->volume->fingerprint);
    TRY(fatsh_mount_deleted(job->volume, &job->deleted));
    job->tree = view_tree(job->deleted);
    TRY(bitset_reserve(env_of(job), &job->done, job->tree->items.count));
    TRY(vnode_root(job->volume, &root));
    TRY(keep_directory(job, ROOT_ITEM, root));
    for (size_t i = 0; i < count; i++)
        TRY(error_prefix(env_of(job), paths[i], restore_path(job, paths[i], target, count == 1)));
    return FATSH_OK;
}

fatsh_status fatsh_undelete(fatsh_volume *volume, const char *const *paths, size_t count,
                            const char *target)
{
    struct undeletion job = {.volume = volume};
    if (count == 0)
        return fail(volume->fs.env, FATSH_E_INVALID, "there is nothing to restore");
    TRY(change_begin(volume, paths[0]));
    const fatsh_status status = restore_all(&job, paths, count, target);
    for (uint32_t index = 0; job.tree && index < job.tree->items.count; index++)
        vnode_release(live_directory(&job, index));
    map_free(&job.directories);
    bitset_free(&job.done);
    if (job.deleted)
        volume_free(job.deleted);
    return change_end(volume, paths[0], status);
}
