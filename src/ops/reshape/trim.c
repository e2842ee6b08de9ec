/* fatsh_trim(): erasing whatever no file holds.
 *
 * All the work waits for the outermost commit, so a rollback finds the blocks of removed files as
 * they were. The deleted entries are erased as a part of that commit. Free space and slack follow
 * it, when nothing refers to them any more, and so need no journal. In that order, an interruption
 * never leaves a deleted entry that promises data which is gone. */
#include "base/bytes.h"
#include "disk/discard.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"
#include "ops/reshape/entry_slots.h"
#include "ops/reshape/sound_volume.h"
#include "volume/commit_task.h"
#include "volume/owner_scan.h"

/* Before the commit: deleted entries */

/* Leaves nothing in a free slot but its first byte. Between entries that byte must still mark the
 * slot as free, and behind the last it becomes an end marker. */
static fatsh_status erase_slot(struct fs *fs, const struct inode *dir, uint32_t slot, bool is_last)
{
    const uint64_t position = (uint64_t)slot * fs->slot_size;
    const uint8_t *bytes;
    TRY(inode_view(fs, dir, position, &bytes));
    /* Windows keeps the place of exFAT's label with such a slot, of the label's own type. */
    if (!is_last && all_zero(bytes + 1, fs->slot_size - 1))
        return FATSH_OK;
    fs->changes++;
    TRY(inode_write_meta(fs, dir, position, NULL, fs->slot_size, STEP_FREE));
    return is_last ? FATSH_OK
                   : inode_write_meta(fs, dir, position, &fs->deleted_mark, 1, STEP_FREE);
}

static fatsh_status erase_deleted_entries(struct owner_scan *scan, struct block_owner *dir)
{
    struct fs *fs = scan->user;
    struct slot_iterator slots = slots_from(fs, dir->inode, 0);
    for (bool more = true; more;) {
        more = slots_next(&slots);
        TRY(slots.status);
        for (uint32_t slot = slots.free_from; slot < slots.entry.node.slot; slot++)
            TRY(erase_slot(fs, dir->inode, slot, !more));
    }
    return FATSH_OK;
}

static fatsh_status before_commit(fatsh_volume *volume, bool changed)
{
    if (changed) {
        TRY(entry_slots_require_format(volume, "trimmed"));
        TRY(require_sound_volume(volume));
    }
    TRY(volume_enter(volume));
    entry_slots_forget(volume);
    struct owner_scan scan = {
        .kinds = SCAN_DIRECTORIES, .visit = erase_deleted_entries, .user = &volume->fs};
    return owner_scan_run(&scan, volume);
}

/* After the commit: slack and free space */

static fatsh_status find_directory_end(struct fs *fs, struct inode *dir, uint64_t *position)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    while (slots_next(&slots))
        continue;
    TRY(slots.status);
    const uint32_t slot = slots.entry.node.slot;
    /* A directory that is longer than the format allows has no end marker, and is left alone. */
    *position = slot < dir->slot_limit ? (uint64_t)slot * fs->slot_size : inode_extent(fs, dir);
    return FATSH_OK;
}

struct discarding {
    struct fs *fs;
    struct discard *discard;
};

/* Slack is what a file's blocks hold behind its valid bytes, and a directory's behind its end. */
static fatsh_status discard_slack(struct owner_scan *scan, struct block_owner *owner)
{
    struct discarding *job = scan->user;
    struct fs *fs = job->fs;
    struct inode *inode = owner->inode;
    uint64_t position = inode->node.size - inode->node.unwritten;
    if (node_is_dir(&inode->node))
        TRY(find_directory_end(fs, inode, &position));
    for (uint64_t offset, length; inode_locate(fs, inode, position, &offset, &length);
         position += length)
        TRY(discard_range(job->discard, offset, length));
    return FATSH_OK;
}

static fatsh_status discard_free_space(struct fs *fs, struct discard *discard)
{
    struct space *space = fs_space(fs);
    const uint32_t end = space_end(space);
    uint32_t free_count;
    TRY(space_count_free(space, &free_count));
    env_expect(fs->env, (uint64_t)free_count * fs->block_size);
    struct run run;
    for (uint32_t block = space->floor; block < end; block = run.block + run.count) {
        TRY(space->ops->scan(space, block, end, end - block, &run));
        if (run.count == 0)
            break;
        TRY(discard_range(discard, block_offset(fs, run.block),
                          (uint64_t)run.count * fs->block_size));
    }
    return FATSH_OK;
}

static fatsh_status discard_unused(fatsh_volume *volume, struct discard *discard)
{
    TRY(volume_enter(volume));
    struct owner_scan scan = {.kinds = SCAN_TREE,
                              .files_early = true,
                              .visit = discard_slack,
                              .user = &(struct discarding){&volume->fs, discard}};
    TRY(owner_scan_run(&scan, volume));
    return discard_free_space(&volume->fs, discard);
}

static fatsh_status after_commit(fatsh_volume *volume)
{
    struct env *env = volume->fs.env;
    struct discard discard = {.disk = &volume->disk};
    const fatsh_status status = discard_end(&discard, discard_unused(volume, &discard));
    if (status != FATSH_OK)
        env_append(env, "; no file is harmed, but not all deleted data has been erased");
    else if (discard.cannot_punch && !image_is_device(volume->image))
        env_notice(env, FATSH_NOTICE_WARNING,
                   "%s: the free space is zeroed, but the host cannot take it back",
                   image_name(volume->image));
    return error_prefix(env, image_name(volume->image), status);
}

fatsh_status fatsh_trim(fatsh_volume *volume)
{
    static const struct commit_task task = {before_commit, after_commit,
                                            "it erased the deleted data for good"};
    TRY(entry_slots_require_format(volume, "trimmed"));
    TRY(require_sound_volume(volume));
    TRY(change_begin(volume, image_name(volume->image)));
    commit_task_set(volume, &task);
    return change_end(volume, image_name(volume->image), FATSH_OK);
}
