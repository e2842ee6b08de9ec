/* Mapping an inode, finding its bytes on the disk, and resizing it through its driver. */
#include "base/bytes.h"
#include "base/text.h"
#include "fs/common/directory.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

void inode_clear(struct inode *inode)
{
    array_free(&inode->runs);
    directory_forget(inode);
    inode->mapped = false;
}

fatsh_status inode_map(struct fs *fs, struct inode *inode)
{
    if (inode->mapped)
        return FATSH_OK;
    inode->runs.count = 0;
    inode->flaw = FLAW_NONE;
    TRY(fs->driver->files->map(fs, inode));
    assert(!inode->fixed || (!inode->parent && inode->runs.count == 0));
    inode->mapped = true;
    return FATSH_OK;
}

fatsh_status inode_map_one_run(struct fs *fs, struct inode *inode, uint64_t count)
{
    const uint32_t first = inode->node.first;
    const uint32_t room = block_exists(fs, first) ? fs->block_end - first : 0;
    if (count > room) {
        inode->flaw = FLAW_BAD_LINK;
        inode->flaw_block = first + room;
    }
    return runs_append(fs->env, &inode->runs, first, (uint32_t)MIN(count, room));
}

void inode_describe_flaw(const struct fs *fs, const struct inode *inode, char *text, size_t size)
{
    const uint32_t block = inode->flaw_block;
    switch (inode->flaw) {
    case FLAW_BAD_LINK:
        snprintf(text, size, "it leads to block %" PRIu32 ", which cannot be part of a file",
                 block);
        break;
    case FLAW_FREE:
        snprintf(text, size, "its chain runs into block %" PRIu32 ", which is marked free", block);
        break;
    case FLAW_LOOP:
        snprintf(text, size, "its chain loops back to block %" PRIu32, block);
        break;
    case FLAW_LONG:
        /* Most formats record no size for a directory. */
        snprintf(text, size, "it has more blocks than its %" PRIu64 " bytes need",
                 node_is_dir(&inode->node) && inode->node.size == 0 ? inode_extent(fs, inode)
                                                                    : inode->node.size);
        break;
    default:
        snprintf(text, size, "its size is %" PRIu64 " bytes, but its blocks hold %" PRIu64,
                 inode->node.size, inode_extent(fs, inode));
    }
}

fatsh_status inode_fail_flaw(struct fs *fs, const struct inode *inode)
{
    char text[128];
    inode_describe_flaw(fs, inode, text, sizeof text);
    return fail_damaged(fs->env, "damaged%s: %s", node_is_dir(&inode->node) ? " directory" : "",
                        text);
}

fatsh_status inode_require_sound(struct fs *fs, struct inode *inode)
{
    TRY(inode_map(fs, inode));
    return inode->flaw == FLAW_NONE ? FATSH_OK : inode_fail_flaw(fs, inode);
}

uint64_t inode_extent(const struct fs *fs, const struct inode *inode)
{
    return inode->fixed ? (uint64_t)inode->slot_limit * fs->slot_size
                        : (uint64_t)runs_end(&inode->runs) * fs->block_size;
}

bool inode_locate(const struct fs *fs, const struct inode *inode, uint64_t position,
                  uint64_t *offset, uint64_t *length)
{
    const uint64_t extent = inode_extent(fs, inode);
    *offset = 0;
    if (position >= extent) {
        *length = UINT64_MAX - position;
        return false;
    }
    if (inode->fixed) {
        *offset = inode->fixed_offset + position;
        *length = extent - position;
        return true;
    }
    /* The block size is a power of two, and a shift is much faster than a division. */
    const uint32_t index = (uint32_t)(position >> __builtin_ctz(fs->block_size));
    const uint64_t within = position & (fs->block_size - 1);
    const struct run run = runs_from(&inode->runs, index);
    if (run.index != index) {
        *length = (uint64_t)run.index * fs->block_size - position;
        return false;
    }
    *offset = block_offset(fs, run.block) + within;
    *length = (uint64_t)run.count * fs->block_size - within;
    return true;
}

/* Gives the offset of a byte on the disk, and lowers `*size` to what is contiguous from there. */
static fatsh_status locate(struct fs *fs, const struct inode *inode, uint64_t position,
                           uint64_t *offset, size_t *size)
{
    uint64_t length;
    if (!inode_locate(fs, inode, position, offset, &length))
        return inode_fail_flaw(fs, inode);
    *size = (size_t)MIN(*size, length);
    return FATSH_OK;
}

fatsh_status inode_view(struct fs *fs, const struct inode *inode, uint64_t position,
                        const uint8_t **bytes)
{
    uint64_t offset;
    size_t size = 1;
    TRY(locate(fs, inode, position, &offset, &size));
    return disk_view(fs->disk, offset, bytes);
}

fatsh_status inode_read_meta(struct fs *fs, const struct inode *inode, uint64_t position,
                             void *buffer, size_t size)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        uint64_t offset;
        piece = size - done;
        TRY(locate(fs, inode, position + done, &offset, &piece));
        TRY(disk_read_meta(fs->disk, offset, (uint8_t *)buffer + done, piece));
    }
    return FATSH_OK;
}

fatsh_status inode_write_meta(struct fs *fs, const struct inode *inode, uint64_t position,
                              const void *data, size_t size, enum write_step step)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        uint64_t offset;
        piece = size - done;
        TRY(locate(fs, inode, position + done, &offset, &piece));
        TRY(disk_write_meta(fs->disk, offset, data ? (const uint8_t *)data + done : NULL, piece,
                            step));
    }
    return FATSH_OK;
}

fatsh_status inode_check_size(const struct fs *fs, uint64_t size)
{
    if (size <= fs->max_file_size)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_LIMIT,
                "too large: %" PRIu64 " bytes, and a file on %s holds at most %" PRIu64 " (%s)",
                size, fs->type, fs->max_file_size, size_text(fs->max_file_size).text);
}

fatsh_status inode_refuse_special(const struct fs *fs, const struct inode *inode)
{
    if (inode->node.kind != NODE_SPECIAL)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_UNSUPPORTED, "not a regular file");
}

fatsh_status inode_resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    TRY(inode_check_size(fs, size));
    TRY(inode_require_sound(fs, inode));
    fs->changes++;
    if (divide_up(size, fs->block_size) > fs->block_end - fs->first_block && !fs->sparse_files)
        return fail(fs->env, FATSH_E_NO_SPACE, "the volume is full");
    TRY(fs->driver->files->resize(fs, inode, size));
    inode->node.size = size;
    return FATSH_OK;
}

fatsh_status inode_fill(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size)
{
    return fs->sparse_files ? fs->driver->files->fill(fs, inode, position, size) : FATSH_OK;
}

fatsh_status inode_store(struct fs *fs, const struct inode *inode)
{
    fs->changes++;
    return fs->driver->files->store(fs, inode);
}

fatsh_status inode_allocate(struct fs *fs, struct inode *inode, uint64_t size)
{
    TRY(inode_check_size(fs, size));
    TRY(inode_require_sound(fs, inode));
    if (inode->runs.count > 0)
        TRY(inode_resize(fs, inode, 0));
    /* Some formats keep a block even then, and its old contents must survive a rollback. */
    FOR_RUNS_FROM (run, &inode->runs, 0)
        disk_note_freed(fs->disk, block_offset(fs, run.block),
                        (uint64_t)run.count * fs->block_size);
    inode->node.unwritten = 0;
    TRY(inode_resize(fs, inode, size));
    return inode_fill(fs, inode, 0, size);
}
