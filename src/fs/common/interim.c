/* Working out what a sector holds between a commit's two writes to it. */
#include "fs/common/interim.h"

#include "fs/common/directory.h"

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

fatsh_status interim_prepare(struct fs *fs, struct inode *root, const struct span_list *pending,
                             bool changed)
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
