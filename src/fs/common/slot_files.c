/* The file operations (fs/file_ops.h), made from the block operations (fs/block_ops.h). */
#include "base/bytes.h"
#include "fs/common/directory_private.h"
#include "fs/common/interim.h"
#include "fs/common/space.h"

#include <inttypes.h>

static fatsh_status next(struct fs *fs, struct inode *dir, struct cursor *cursor,
                         struct entry *entry)
{
    return directory_step(fs, dir, cursor, false, entry);
}

static fatsh_status load(struct fs *fs, struct node *node)
{
    return fs->driver->blocks->load ? fs->driver->blocks->load(fs, node) : FATSH_OK;
}

static fatsh_status require_room(struct fs *fs, struct inode *dir, const char *name,
                                 uint64_t *blocks)
{
    bool room = true, grows = false;
    if (!fs->chooses_names)
        TRY(directory_has_room(fs, dir, name, &room, &grows));
    if (!room)
        return directory_fail_full(fs, dir, directory_slots_for(fs, name));
    *blocks =
        grows ? divide_up((uint64_t)directory_slots_for(fs, name) * fs->slot_size, fs->block_size)
              : 0;
    return FATSH_OK;
}

/* The blocks come first, since the entry names them. */
static fatsh_status create(struct fs *fs, struct inode *dir, struct entry *entry, struct runs *runs)
{
    struct inode inode = {.node = entry->node, .parent = dir, .mapped = true};
    inode.node.size = 0;
    fatsh_status status = node_is_dir(&inode.node) ? fs->driver->blocks->start_directory(fs, &inode)
                                                   : inode_allocate(fs, &inode, entry->node.size);
    entry->node = inode.node;
    if (status == FATSH_OK)
        status = directory_add(fs, dir, entry, NULL);
    if (status == FATSH_OK && !node_is_dir(&inode.node)) {
        *runs = inode.runs;
        inode.runs = (struct runs){0};
    }
    inode_clear(&inode);
    return status;
}

static fatsh_status remove_file(struct fs *fs, struct inode *inode)
{
    TRY(inode_release(fs, inode));
    return directory_remove(fs, inode);
}

static fatsh_status move(struct fs *fs, const struct inode *inode, struct inode *dir,
                         struct entry *entry, const struct node *replaced)
{
    TRY(directory_move(fs, inode, dir, entry,
                       replaced ? slots_of(replaced) : (struct slot_range){0}));
    if (dir == inode->parent || !node_is_dir(&inode->node) || !fs->has_dot_entries)
        return FATSH_OK;
    struct inode moved = *inode;
    moved.node = entry->node;
    moved.parent = dir;
    return fs->driver->blocks->reparent(fs, &moved);
}

/* Adding the entry again while the old one exists forces another alias. */
static fatsh_status change_alias(struct fs *fs, const struct inode *inode, struct entry *entry)
{
    TRY(directory_add(fs, inode->parent, entry, inode));
    return directory_remove(fs, inode);
}

static fatsh_status store(struct fs *fs, const struct inode *inode)
{
    return inode->parent && !fs->chooses_names ? fs->driver->blocks->store(fs, inode) : FATSH_OK;
}

static fatsh_status map(struct fs *fs, struct inode *inode)
{
    TRY(fs->driver->blocks->map(fs, inode));
    if (node_is_dir(&inode->node))
        index_restore(fs, inode);
    return FATSH_OK;
}

static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    return fs->driver->blocks->resize(fs, inode, size);
}

static fatsh_status fill(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size)
{
    return fs->driver->blocks->fill(fs, inode, position, size);
}

static uint32_t blocks_listed(const struct fs *fs, const struct inode *dir, const struct node *last)
{
    const uint64_t slot = last ? last->slot : 0;
    return (uint32_t)MIN(slot * fs->slot_size / fs->block_size + 1, runs_end(&dir->runs));
}

static fatsh_status require_allocated(struct fs *fs, const struct inode *inode)
{
    /* The teaching formats count each sector that a read needs, and this is not one of them. */
    if (!fs->disk->bulk || fs->damage)
        return FATSH_OK;
    struct space *space = fs_space(fs);
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        uint32_t block;
        TRY(space->ops->first_free(space, run, &block));
        if (block < run.block + run.count)
            return fail_damaged(fs->env, "damaged: it uses block %" PRIu32 ", which is marked free",
                                block);
    }
    return FATSH_OK;
}

static fatsh_status count_blocks(struct fs *fs, bool may_estimate, struct usage *usage)
{
    struct space *space = fs_space(fs);
    uint32_t count = 0;
    bool recorded = false;
    if (may_estimate && fs->driver->blocks->recorded_free)
        TRY(fs->driver->blocks->recorded_free(fs, &count, &recorded));
    if (!recorded)
        TRY(space_count_free(space, &count));
    /* Nothing uses the missing end of a volume that can be changed. */
    const uint32_t missing = fs->block_end - space_end(space);
    *usage = (struct usage){fs->block_end - space->floor, count, count - MIN(count, missing)};
    return FATSH_OK;
}

/* Counts from where the next block would be taken. */
static fatsh_status count_up_to(struct fs *fs, uint64_t wanted, uint64_t *count)
{
    struct space *space = fs_space(fs);
    if (!space->ops->scan) {
        struct usage usage = {0};
        const fatsh_status status = count_blocks(fs, false, &usage);
        *count = usage.available;
        return status;
    }
    uint32_t start = space->search_start;
    if (start == 0 && fs->driver->blocks->recorded_search_start)
        TRY(fs->driver->blocks->recorded_search_start(fs, &start));
    const uint32_t end = space_end(space), middle = MIN(MAX(start, space->floor), end);
    const uint32_t ranges[2][2] = {{middle, end}, {MIN(space->floor, middle), middle}};
    *count = 0;
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        struct run run = {.count = 1};
        for (uint32_t from = ranges[i][0]; from < ranges[i][1] && run.count > 0 && *count < wanted;
             from = run.block + run.count) {
            TRY(space->ops->scan(space, from, ranges[i][1],
                                 (uint32_t)MIN(wanted - *count, UINT32_MAX), &run));
            *count += run.count;
        }
    }
    return FATSH_OK;
}

static void savepoint(struct fs *fs, unsigned depth)
{
    space_save(fs_space(fs), &fs->saved_space[depth]);
}

static void forget(struct fs *fs)
{
    space_forget(fs_space(fs));
    if (fs->driver->blocks->forget)
        fs->driver->blocks->forget(fs);
}

static bool roll_back(struct fs *fs, unsigned depth, unsigned long changes)
{
    indexes_roll_back(fs, changes);
    space_restore(fs_space(fs), &fs->saved_space[depth]);
    return true;
}

static void end_transaction(struct fs *fs)
{
    space_committed(fs_space(fs));
    fs->saved_space[0].valid = false;
}

const struct file_ops slot_file_ops = {
    .next = next,
    .find = directory_search,
    .load = load,
    .is_empty = directory_has_no_names,
    .require_room = require_room,
    .create = create,
    .remove = remove_file,
    .move = move,
    .change_alias = change_alias,
    .store = store,
    .map = map,
    .resize = resize,
    .fill = fill,
    .blocks_listed = blocks_listed,
    .require_allocated = require_allocated,
    .count_blocks = count_blocks,
    .count_up_to = count_up_to,
    .savepoint = savepoint,
    .forget = forget,
    .roll_back = roll_back,
    .prepare_commit = interim_prepare,
    .end_transaction = end_transaction,
};
