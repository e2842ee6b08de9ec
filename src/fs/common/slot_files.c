/* The file operations of the formats of slots and chains. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/directory_private.h"
#include "fs/common/space.h"
#include "fs/driver.h"

#include <inttypes.h>

/* ---- Interim sectors ---- */

/* The interim contents of sectors that a commit writes twice.
 *
 * A commit adds before it removes (see `enum write_step`), so that another system which checks the
 * image after a kill finds each file old or new. A sector that both adds and removes is therefore
 * written first with only its additions, and later in full. */

/* Whether a span has changes for both of these steps, and none for an earlier step. */
static bool has_both(const struct span *span, enum write_step early, enum write_step late)
{
    return earliest_step(span->step) == early && (span->step & late);
}

/* Puts the entries that the commit removes back into a directory sector's new `bytes`. */
static fatsh_status defer_unlinks(struct fs *fs, uint64_t offset, uint8_t *bytes)
{
    const uint32_t sector = fs->disk->io.sector_size;
    uint8_t before[SECTOR_SIZE_MAX];
    TRY(disk_read_committed(fs->disk, offset, before, sector));
    for (uint32_t at = 0; at < sector; at += fs->slot_size)
        if (fs->driver->blocks->slot_in_use(before + at) &&
            !fs->driver->blocks->slot_in_use(bytes + at))
            memcpy(bytes + at, before + at, fs->slot_size);
    return FATSH_OK;
}

/* Gives each sector of the span contents that lack the changes of the step `late`. */
static fatsh_status add_interim(struct fs *fs, const struct span *span, enum write_step late)
{
    const uint32_t sector = span->io->sector_size;
    for (uint64_t at = span->start; at < span->end; at += sector) {
        uint8_t bytes[SECTOR_SIZE_MAX];
        const uint64_t offset = at - fs->disk->start;
        TRY(image_read(fs->disk->image, at, bytes, sector, NULL));
        TRY(earliest_step(span->step) == STEP_ALLOCATE
                ? fs->driver->blocks->defer_frees(fs, offset, bytes)
                : defer_unlinks(fs, offset, bytes));
        const struct span interim = {.start = at, .end = at + sector, .io = span->io, .step = late};
        TRY(image_add_interim(fs->disk->image, interim, bytes));
    }
    return FATSH_OK;
}

/* Whether more than one directory sector both gains and loses entries. A single such sector needs
 * no interim contents, since it can be written after all other additions and before all other
 * removals. That makes a rename within a sector a single write. */
static bool renames_in_several_sectors(const struct fs *fs, const struct span_list *pending)
{
    uint64_t bytes = 0;
    for (const struct span *span = pending->items; span < pending->items + pending->count; span++)
        if (span->io == &fs->disk->io && has_both(span, STEP_ENTRY, STEP_UNLINK))
            bytes += span->end - span->start;
    return bytes > fs->disk->io.sector_size;
}

/* Watches the first sector of the root that has a free slot and no pending change. */
static fatsh_status watch_free_slot(struct fs *fs, struct inode *root)
{
    const uint32_t sector = fs->disk->io.sector_size;
    TRY(inode_map(fs, root));
    const uint64_t size = (uint64_t)directory_capacity(fs, root) * fs->slot_size;
    for (uint64_t position = 0; position < size; position += sector) {
        const uint8_t *bytes;
        bool full = true;
        TRY(inode_view(fs, root, position, &bytes));
        for (uint32_t at = 0; at < sector && full; at += fs->slot_size)
            full = fs->driver->blocks->slot_in_use(bytes + at);
        uint64_t offset, length;
        if (full || !inode_locate(fs, root, position, &offset, &length))
            continue;
        const uint64_t start = fs->disk->start + offset;
        bool changed;
        TRY(image_is_changed(fs->disk->image, start, sector, &changed));
        if (!changed)
            return image_watch(fs->disk->image, start, sector);
    }
    return FATSH_OK;
}

/* Gives the overlay those interim contents. It also names a sector of the root directory that
 * recovery must watch, since a checker would put entries of its own there. This is prepare_commit()
 * of file_ops.h. */
static fatsh_status interim_prepare(struct fs *fs, struct inode *root,
                                    const struct span_list *pending, bool changed)
{
    /* After a kill, a checker gives the lost clusters names in the root. Undoing the commit after
     * that would free those clusters or give them a second owner, so recovery must notice the
     * names. */
    if (changed) {
        /* The read counter is meant to show what the format costs, so these reads are left out. */
        const uint64_t reads = fs->disk->io.reads;
        const fatsh_status status = watch_free_slot(fs, root);
        uncount_reads(fs->env, &fs->disk->io, fs->disk->io.reads - reads);
        TRY(status);
    }
    const bool several = renames_in_several_sectors(fs, pending);
    for (const struct span *span = pending->items; span < pending->items + pending->count; span++) {
        if (span->io != &fs->disk->io)
            continue;
        if (has_both(span, STEP_ALLOCATE, STEP_FREE))
            TRY(add_interim(fs, span, STEP_FREE));
        else if (has_both(span, STEP_ENTRY, STEP_UNLINK) && several)
            TRY(add_interim(fs, span, STEP_UNLINK));
        else if (has_both(span, STEP_ENTRY, STEP_FREE) && !(span->step & STEP_UNLINK))
            TRY(add_interim(fs, span, STEP_FREE));
    }
    return FATSH_OK;
}

/* ---- The operations ---- */

/* The file operations (fs/file_ops.h), made from the block operations (fs/block_ops.h). */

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
