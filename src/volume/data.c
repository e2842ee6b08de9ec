/* Reading and writing files by their runs. */
#include "volume/data.h"

/* How much of a range the image has. A truncated image is read as far as it goes. */
static uint64_t length_in_image(const struct fs *fs, uint64_t offset, uint64_t length)
{
    const struct disk *disk = fs->disk;
    const uint64_t present =
        image_present(disk->image, disk->start + offset,
                      MIN(length + disk->io.sector_size, disk->size - MIN(offset, disk->size)));
    const uint64_t end = offset + present - (offset + present) % disk->io.sector_size;
    return offset < end ? MIN(length, end - offset) : 0;
}

/* Whether a part of the file that has no block reads as zeros, rather than being damage. */
static bool gaps_are_holes(const struct fs *fs, const struct inode *inode)
{
    return fs->sparse_files && (inode->flaw == FLAW_NONE || inode->flaw == FLAW_LONG);
}

uint64_t data_readable(const struct fs *fs, const struct inode *inode)
{
    uint64_t position = 0;
    for (uint64_t offset, length; position < inode->node.size; position += length) {
        if (inode_locate(fs, inode, position, &offset, &length))
            length = length_in_image(fs, offset, length);
        else if (!gaps_are_holes(fs, inode))
            break;
        if (length == 0)
            break;
    }
    return MIN(position, inode->node.size);
}

fatsh_status data_read(struct fs *fs, struct inode *inode, uint64_t position, uint8_t *buffer,
                       size_t size, size_t *done)
{
    *done = 0;
    TRY(inode_refuse_special(fs, inode));
    TRY(inode_map(fs, inode));
    const uint64_t valid = inode->node.size - inode->node.unwritten;
    if (position >= inode->node.size)
        return FATSH_OK;
    const uint64_t end = position + MIN(size, inode->node.size - position);
    while (position < end) {
        uint64_t offset, length;
        const bool stored = inode_locate(fs, inode, position, &offset, &length);
        if (!stored && !gaps_are_holes(fs, inode))
            return inode_fail_flaw(fs, inode);
        length = MIN(length, end - position);
        if (position < valid)
            length = MIN(length, valid - position);
        if (stored)
            TRY(disk_check_range(fs->disk, offset, 1));
        if (stored && position < valid) {
            /* If none of it is there, reading a byte fails with the cause. */
            length = length_in_image(fs, offset, length);
            length += length == 0;
            TRY(disk_read(fs->disk, offset, buffer + *done, (size_t)length));
        } else {
            memset(buffer + *done, 0, (size_t)length);
        }
        position += length;
        *done += (size_t)length;
    }
    return FATSH_OK;
}

fatsh_status data_put(struct fs *fs, const struct inode *inode, uint64_t position,
                      const uint8_t *data, uint64_t size, uint64_t fresh_from)
{
    fs->changes++;
    for (uint64_t done = 0, offset, length; done < size; done += length) {
        const uint64_t at = position + done;
        const bool stored = inode_locate(fs, inode, at, &offset, &length);
        length = MIN(length, size - done);
        if (at < fresh_from)
            length = MIN(length, fresh_from - at);
        if (stored)
            TRY(disk_write(fs->disk, offset, data ? data + done : NULL, length, at >= fresh_from));
    }
    return FATSH_OK;
}

fatsh_status data_write(struct fs *fs, struct inode *inode, uint64_t position, const uint8_t *data,
                        size_t size)
{
    TRY(inode_require_sound(fs, inode));
    const uint64_t valid = inode->node.size - inode->node.unwritten;
    const uint64_t fresh_from = inode_extent(fs, inode);
    const uint64_t end = position + size;
    if (end > inode->node.size)
        TRY(inode_resize(fs, inode, end));
    fs->changes++;
    if (size > 0)
        TRY(inode_fill(fs, inode, position, size));
    if (position > valid)
        TRY(data_put(fs, inode, valid, NULL, position - valid, fresh_from));
    inode->node.unwritten = inode->node.size - MAX(valid, end);
    return data_put(fs, inode, position, data, size, fresh_from);
}

fatsh_status data_truncate(struct fs *fs, struct inode *inode, uint64_t size)
{
    if (size > inode->node.size)
        return data_write(fs, inode, size, NULL, 0);
    const uint64_t valid = inode->node.size - inode->node.unwritten;
    inode->node.unwritten = size - MIN(size, valid);
    return size < inode->node.size ? inode_resize(fs, inode, size) : FATSH_OK;
}

fatsh_status data_copy(struct fs *from_fs, struct inode *from, struct fs *to_fs,
                       const struct inode *to)
{
    const size_t room = (size_t)MIN(to->node.size, DATA_CHUNK);
    uint8_t *buffer = malloc(room + 1);
    fatsh_status status = buffer ? FATSH_OK : fail_memory(to_fs->env);
    size_t got = 0;
    for (uint64_t position = 0; status == FATSH_OK && position < to->node.size; position += got) {
        status = data_read(from_fs, from, position, buffer, room, &got);
        if (status == FATSH_OK)
            status = data_put(to_fs, to, position, buffer, got, 0);
        if (status == FATSH_OK)
            status = env_progress(to_fs->env, got);
    }
    free(buffer);
    return status;
}
