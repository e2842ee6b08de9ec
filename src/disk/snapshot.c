/* Reading an image as it was before the latest pending changes. The overlay's log only grows, so
 * the bytes of a change stay where they are after a later one has been laid over it. */
#include "disk/snapshot.h"

#include "base/bytes.h"
#include "disk/image_private.h"

fatsh_status snapshot_take(struct disk *disk, struct snapshot *snapshot)
{
    *snapshot = (struct snapshot){.disk = disk};
    TRY(cache_flush(disk));
    return image_list_changes(disk->image, &snapshot->changes);
}

/* Returns the first change that ends after `offset`, or NULL. */
static const struct span *change_from(const struct span_list *changes, uint64_t offset)
{
    size_t low = 0, high = changes->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (changes->items[middle].end <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low < changes->count ? &changes->items[low] : NULL;
}

fatsh_status snapshot_read(const struct snapshot *snapshot, uint64_t offset, uint8_t *buffer,
                           size_t size)
{
    struct disk *disk = snapshot->disk;
    TRY(disk_check_range(disk, offset, size));
    for (size_t done = 0, piece; done < size; done += piece) {
        const uint64_t at = disk->start + offset + done;
        const struct span *change = change_from(&snapshot->changes, at);
        if (change && change->start <= at) {
            piece = (size_t)MIN(size - done, change->end - at);
            TRY(overlay_read(&disk->image->pending, change, at, buffer + done, piece));
            continue;
        }
        piece = change ? (size_t)MIN(size - done, change->start - at) : size - done;
        TRY(image_read_file(disk->image, at, buffer + done, piece));
        count_sectors(disk->env, &disk->io, SECTORS_READ, at, piece);
    }
    return FATSH_OK;
}

void snapshot_free(struct snapshot *snapshot)
{
    array_free(&snapshot->changes);
}
