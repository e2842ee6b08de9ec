/* Punching holes in an image, or writing zeros where its store cannot. */
#include "disk/discard.h"

#include "base/bytes.h"
#include "disk/image_private.h"
#include "disk/undo_log.h"

#include <assert.h>
#include <errno.h>

enum {
    HOST_BLOCK = 4096, /* the unit in which most hosts allocate, and a multiple of any sector */
    OVERWRITE_STEP = 16 * HOST_BLOCK,
    PUNCH_STEP = 256 * 1024 * 1024 /* between two reports of progress */
};

/* The offsets in this file are the image's, except in the arguments of discard_range(). */

static fatsh_status write_zeros(struct disk *disk, uint64_t start, size_t size)
{
    assert(size <= ZEROS_SIZE);
    count_sectors(disk->env, &disk->io, SECTORS_WRITTEN, start, size);
    return image_write_ahead(disk->image, start, zero_bytes(), size);
}

/* Zeroes those of the host's blocks that hold anything else, and so leaves holes alone. */
static fatsh_status overwrite_blocks(struct disk *disk, uint64_t start, uint64_t end)
{
    for (uint64_t at = start; (at = image_next_data(disk->image, at)) < end;) {
        uint8_t bytes[OVERWRITE_STEP];
        at -= at % HOST_BLOCK;
        const size_t size = (size_t)MIN(sizeof bytes, end - at);
        TRY(image_read_file(disk->image, at, bytes, size));
        for (size_t from = 0, to; from < size; from = to + HOST_BLOCK) {
            to = from;
            while (to < size && !all_zero(bytes + to, HOST_BLOCK))
                to += HOST_BLOCK;
            if (to > from)
                TRY(write_zeros(disk, at + from, to - from));
        }
        TRY(env_progress(disk->env, 0));
        at += size;
    }
    return FATSH_OK;
}

/* A range that reads as a hole is punched all the same, since it may have been preallocated. */
static fatsh_status discard_blocks(struct discard *discard, uint64_t start, uint64_t end)
{
    struct image *image = discard->disk->image;
    assert(start % HOST_BLOCK == 0 && end % HOST_BLOCK == 0);
    if (!discard->cannot_punch) {
        undo_record_overwrite(image, start, end - start);
        const int fault = image->store.ops->punch(&image->store, start, end - start);
        if (fault != EOPNOTSUPP)
            return image_fault(image, image->env, fault);
        discard->cannot_punch = true;
    }
    return overwrite_blocks(discard->disk, start, end);
}

/* Zeroes a part of one of the host's blocks, and gives up the block if it holds nothing else. */
static fatsh_status discard_part(struct discard *discard, uint64_t start, uint64_t end)
{
    struct disk *disk = discard->disk;
    const uint64_t block = start - start % HOST_BLOCK;
    const uint64_t first = MAX(block, disk->start);
    const size_t size = (size_t)(MIN(block + HOST_BLOCK, disk->start + disk->size) - first);
    const size_t before = (size_t)(start - first), length = (size_t)(end - start);
    uint8_t bytes[HOST_BLOCK];
    TRY(image_read_file(disk->image, first, bytes, size));
    const bool blank = all_zero(bytes + before, length);
    memset(bytes + before, 0, length);
    if (size == HOST_BLOCK && all_zero(bytes, size))
        return discard_blocks(discard, block, block + HOST_BLOCK);
    return blank ? FATSH_OK : write_zeros(disk, start, length);
}

fatsh_status discard_range(struct discard *discard, uint64_t offset, uint64_t size)
{
    struct disk *disk = discard->disk;
    assert(disk->image->pending.length == 0 && !disk_has_dirty_sectors(disk)); /* invariant 1 */
    assert(disk->image->writable && disk->image->exclusive);                   /* invariant 4 */
    const uint64_t end = disk->start + MIN(offset + size, disk->size);
    for (uint64_t at = disk->start + offset, stop; at < end; at = stop) {
        if (at % HOST_BLOCK == 0 && end - at >= HOST_BLOCK) {
            stop = MIN(end - end % HOST_BLOCK, at + PUNCH_STEP);
            TRY(discard_blocks(discard, at, stop));
        } else {
            stop = MIN(end, round_up(at + 1, HOST_BLOCK));
            TRY(discard_part(discard, at, stop));
        }
        TRY(env_progress(disk->env, stop - at));
    }
    return FATSH_OK;
}

fatsh_status discard_end(struct discard *discard, fatsh_status status)
{
    struct image *image = discard->disk->image;
    cache_drop(discard->disk);
    image->wrote_ahead = false;
    return status == FATSH_OK ? image_confirm_writes(image) : status;
}
