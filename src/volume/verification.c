/* Judging a file before its bytes are handed on, and having a compressed image verified. */
#include "volume/verification.h"

#include "base/bytes.h"
#include "volume/data.h"

static fatsh_status require_untainted(fatsh_volume *volume)
{
    const struct store_damage *damage = image_damage(volume->image);
    if (!damage || !damage->taints_all)
        return FATSH_OK;
    return fail_damaged(volume->fs.env, "it may be wrong, since %s %s", damage->path, damage->text);
}

fatsh_status verify_file_blocks(fatsh_volume *volume, struct inode *inode, uint64_t *readable)
{
    struct fs *fs = &volume->fs;
    if (readable)
        *readable = 0;
    TRY(inode_refuse_special(fs, inode));
    TRY(inode_map(fs, inode));
    const uint64_t length = data_readable(fs, inode);
    if (readable)
        *readable = length;
    if (length < inode->node.size) {
        /* Reading the first byte that is missing gives the cause. */
        uint8_t byte;
        size_t got;
        TRY(data_read(fs, inode, length, &byte, 1, &got));
    }
    TRY(inode_require_sound(fs, inode));
    TRY(require_untainted(volume));
    /* The blocks of a deleted file are free, and its entry says how far they are to be trusted. */
    if (inode->node.deleted_state)
        return FATSH_OK;
    if (fs->checks_itself && fs->damage)
        return fail_damaged(fs->env, "it may be wrong, since the volume is damaged: %s",
                            fs->damage);
    TRY(ownership_scan(volume, 1, inode->node.size));
    TRY(ownership_look_around(volume, inode));
    TRY(ownership_judge(volume, inode));
    const struct file_ops *files = fs->driver->files;
    return files->require_allocated ? files->require_allocated(fs, inode) : FATSH_OK;
}

/* The offset in the image at which the last of a mapped file's blocks ends. */
static uint64_t end_in_image(const fatsh_volume *volume, const struct inode *inode)
{
    uint64_t end = 0;
    FOR_RUNS_FROM (run, &inode->runs, 0)
        end = MAX(end, block_offset(&volume->fs, run.block + run.count));
    return volume->disk.start + end;
}

fatsh_status verify_file(fatsh_volume *volume, struct inode *inode, uint64_t *readable)
{
    if (readable)
        *readable = 0;
    /* The checksums come first, since a wrong one explains whatever else is wrong. */
    if (image_is_sequential(volume->image)) {
        TRY(inode_map(&volume->fs, inode));
        TRY(image_verify_reads(volume->image, end_in_image(volume, inode)));
    }
    return verify_file_blocks(volume, inode, readable);
}

bool context_learn_size(fatsh_context *context, struct image *image)
{
    if (context->walking || !image_learn_size(image))
        return false;
    FOR_VOLUMES (volume, context) {
        struct disk *disk = &volume->disk;
        if (volume->image != image || disk->start + disk->size <= image_size(image))
            continue;
        volume_drop_caches(volume);
        disk->start = MIN(disk->start, image_size(image));
        disk_set_size(disk, image_size(image) - disk->start);
        for (unsigned depth = 0; depth < MAX_SAVEPOINTS; depth++)
            volume->savepoints[depth].disk_size = disk->size;
        volume_mark_stale(volume);
    }
    return true;
}

static fatsh_status verify(fatsh_volume *volume, bool all)
{
    struct image *image = volume->image;
    if (!image_compression(image))
        return FATSH_OK;
    if (!volume->context->walking)
        env_expect(image_env(image), 0);
    TRY(all ? image_verify_all(image)
            : image_verify_reads(image, volume->disk.start + volume->fs.size));
    context_learn_size(volume->context, image);
    return FATSH_OK;
}

fatsh_status volume_verify_reads(fatsh_volume *volume)
{
    return verify(volume, false);
}

fatsh_status volume_verify_image(fatsh_volume *volume)
{
    return verify(volume, true);
}

fatsh_status fatsh_verify_sectors(fatsh_volume *volume)
{
    TRY(volume_enter_sectors(volume));
    TRY(volume_verify_reads(volume));
    return require_untainted(volume);
}
