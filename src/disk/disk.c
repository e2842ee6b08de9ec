/* Opening and resizing a disk, and moving file data to and from it. This file decides which
 * writes may go straight to the image and which must wait for the commit. */
#include "disk/disk.h"

#include "base/bytes.h"
#include "base/text.h"
#include "disk/image_private.h"
#include "disk/undo_log.h"

#include <assert.h>

enum { MAX_RECORDED_SPANS = 65536 };

void disk_open(struct disk *disk, struct image *image, uint64_t start, uint64_t size)
{
    assert(start <= image->size && size <= image->size - start);
    *disk = (struct disk){.env = image->env, .image = image, .start = start, .size = size};
    disk_set_sector_size(disk, 512);
}

void disk_close(struct disk *disk)
{
    cache_drop(disk);
    disk_forget_allocations(disk);
    disk_restore_blank(disk);
    uncount_all(disk->env, &disk->io);
}

fatsh_status disk_extend(struct disk *disk, uint64_t size)
{
    struct image *image = disk->image;
    assert(image->writable && disk->start + disk->size == image->size && size > disk->size);
    TRY(image_restore_missing_end(image, disk->start + size));
    disk->size = size;
    return FATSH_OK;
}

void disk_set_size(struct disk *disk, uint64_t size)
{
    if (size == disk->size)
        return;
    cache_drop(disk);
    disk->size = size;
}

/* Writes only where there is data, so that holes stay holes. */
static fatsh_status zero_data(struct image *image, uint64_t offset, uint64_t end)
{
    offset = image_next_data(image, offset);
    while (offset < end) {
        uint8_t buffer[64 * KIB];
        const size_t piece = (size_t)MIN(sizeof buffer, end - offset);
        TRY(image_read_file(image, offset, buffer, piece));
        size_t used = all_zero(buffer, piece) ? 0 : piece;
        while (used > 0 && buffer[used - 1] == 0)
            used--;
        memset(buffer, 0, used);
        if (used > 0)
            TRY(image_write_ahead(image, offset, buffer, used));
        offset = image_next_data(image, offset + piece);
    }
    return FATSH_OK;
}

void disk_restore_blank(struct disk *disk)
{
    /* While a journal is still needed, the next mount may find the new volume. */
    if (!disk->was_blank || disk->image->broken)
        return;
    disk->was_blank = false;
    /* What another program has written cannot be told from our own data. */
    if (image_interference(disk->image) == INTERFERENCE_WRITE)
        return;
    /* This is part of a rollback, whose own cause must stay in the message. */
    const struct env cause = *disk->env;
    /* What a table or another volume has released was never blank, nor written ahead. */
    const struct span released = disk->image->released;
    const uint64_t end = disk->start + disk->size;
    (void)zero_data(disk->image, disk->start, MIN(end, released.start));
    (void)zero_data(disk->image, MAX(disk->start, released.end), end);
    image_note_own_writes(disk->image);
    *disk->env = cause;
}

fatsh_status disk_read_committed(struct disk *disk, uint64_t offset, uint8_t *buffer, size_t size)
{
    TRY(disk_check_range(disk, offset, size));
    return image_read_file(disk->image, disk->start + offset, buffer, size);
}

fatsh_status disk_check_range(struct disk *disk, uint64_t offset, uint64_t size)
{
    const uint64_t end = disk->size & ~(uint64_t)(disk->io.sector_size - 1);
    if (offset <= end && size <= end - offset)
        return FATSH_OK;
    return fail(disk->env, FATSH_E_DAMAGED,
                "the image is truncated: it ends at %s, before this data",
                size_text(disk->size).text);
}

fatsh_status disk_read(struct disk *disk, uint64_t offset, uint8_t *buffer, size_t size)
{
    TRY(disk_check_range(disk, offset, size));
    const size_t sector = disk->io.sector_size;
    const size_t head = (size_t)MIN(size, round_up(offset, sector) - offset);
    const size_t tail = size - (size - head) % sector;
    TRY(disk_read_meta(disk, offset, buffer, head));
    for (size_t at = head, piece; at < tail; at += piece) {
        bool cached;
        piece = (size_t)cache_run_length(disk, offset + at, tail - at, SECTOR_CACHED, &cached);
        TRY(cached ? disk_read_meta(disk, offset + at, buffer + at, piece)
                   : image_read(disk->image, disk->start + offset + at, buffer + at, piece,
                                &disk->io));
    }
    return disk_read_meta(disk, offset + tail, buffer + tail, size - tail);
}

bool disk_was_freed(const struct disk *disk, uint64_t offset, uint64_t size)
{
    return disk->all_freed || spans_first(&disk->freed, offset, offset + size) ||
           image_was_released(disk->image, disk->start + offset, size);
}

static fatsh_status is_pending(struct disk *disk, uint64_t offset, uint64_t size, bool *pending)
{
    return image_is_changed(disk->image, disk->start + offset, size, pending);
}

fatsh_status disk_is_unchanged(struct disk *disk, uint64_t offset, uint64_t size, bool *unchanged)
{
    bool dirty, pending;
    const uint64_t alike = cache_run_length(disk, offset, size, SECTOR_DIRTY, &dirty);
    TRY(is_pending(disk, offset, size, &pending));
    *unchanged = alike == size && !dirty && !pending;
    return FATSH_OK;
}

fatsh_status disk_read_sparse(struct disk *disk, uint64_t offset, uint8_t *buffer, size_t size)
{
    const uint64_t start = disk->start + offset;
    bool hole = false;
    TRY(disk_check_range(disk, offset, size));
    if (disk->bulk && image_next_data(disk->image, start) >= start + size)
        TRY(disk_is_unchanged(disk, offset, size, &hole));
    if (!hole)
        return disk_read(disk, offset, buffer, size);
    memset(buffer, 0, size);
    return FATSH_OK;
}

void disk_note_fresh(struct disk *disk, uint64_t offset, uint64_t size)
{
    /* The record only serves an assertion, so running out of memory ends the record and does not
     * fail the change. */
    const struct span span = {.start = offset, .end = offset + size, .position = offset};
    if (!disk->fresh_unknown)
        disk->fresh_unknown = disk->fresh.count >= MAX_RECORDED_SPANS ||
                              spans_set(disk->env, &disk->fresh, span) != FATSH_OK;
}

/* Whether a range was free at the last commit and has been allocated since, as far as is known. */
static bool is_fresh(const struct disk *disk, uint64_t offset, uint64_t size)
{
    if (disk->fresh_unknown || disk->was_blank || disk->image->temporary)
        return true;
    const struct span *span = spans_first(&disk->fresh, offset, offset + size);
    return span && span->start <= offset && offset + size <= span->end &&
           !disk_was_freed(disk, offset, size);
}

/* Writes whole sectors, none of which is dirty in the cache: straight to the image if they are
 * fresh, and else as a pending change. */
static fatsh_status write_sectors(struct disk *disk, uint64_t offset, const uint8_t *data,
                                  size_t size, bool fresh)
{
    bool pending;
    TRY(is_pending(disk, offset, size, &pending));
    cache_invalidate(disk, offset, size);
    const uint64_t start = disk->start + offset;
    if (!fresh || pending || disk_was_freed(disk, offset, size)) {
        const struct span span = {
            .start = start, .end = start + size, .io = &disk->io, .step = STEP_DATA};
        return image_add_change(disk->image, span, data);
    }
    assert(is_fresh(disk, offset, size)); /* invariant 1 */
    count_sectors(disk->env, &disk->io, SECTORS_WRITTEN, start, size);
    return image_write_ahead(disk->image, start, data, size);
}

/* Writes the last bytes of a range, which start a sector and do not fill it. */
static fatsh_status write_tail(struct disk *disk, uint64_t offset, const uint8_t *data, size_t size,
                               bool fresh)
{
    const size_t sector = disk->io.sector_size;
    bool unused = false;
    /* A driver may have put something of its own in the rest of a fresh sector. */
    if (fresh)
        TRY(disk_is_unchanged(disk, offset, sector, &unused));
    if (!unused)
        return disk_write_meta(disk, offset, data, size, STEP_DATA);
    uint8_t padded[SECTOR_SIZE_MAX];
    memcpy(padded, data, size);
    memset(padded + size, 0, sector - size);
    return write_sectors(disk, offset, padded, sector, true);
}

/* Splits a range into a part of a sector at each end and whole sectors between them. */
static fatsh_status write_bytes(struct disk *disk, uint64_t offset, const uint8_t *data,
                                size_t size, bool fresh)
{
    const size_t sector = disk->io.sector_size;
    const size_t head = (size_t)MIN(size, round_up(offset, sector) - offset);
    const size_t tail = size - (size - head) % sector;
    TRY(disk_write_meta(disk, offset, data, head, STEP_DATA));
    for (size_t at = head, piece; at < tail; at += piece) {
        bool dirty;
        piece = (size_t)cache_run_length(disk, offset + at, tail - at, SECTOR_DIRTY, &dirty);
        TRY(dirty ? disk_write_meta(disk, offset + at, data + at, piece, STEP_DATA)
                  : write_sectors(disk, offset + at, data + at, piece, fresh));
    }
    return tail < size ? write_tail(disk, offset + tail, data + tail, size - tail, fresh)
                       : FATSH_OK;
}

/* Writes zeros, except where the image has a hole already. */
static fatsh_status write_zeros(struct disk *disk, uint64_t offset, uint64_t size, bool fresh)
{
    const uint64_t end = offset + size;
    uint64_t hole_end = 0;
    while (offset < end) {
        const size_t piece = (size_t)MIN(end - offset, ZEROS_SIZE - offset % ZEROS_SIZE);
        bool skip = false;
        if (disk->bulk && piece >= disk->page_size) {
            if (hole_end < disk->start + offset + piece)
                hole_end = image_next_data(disk->image, disk->start + offset);
            if (hole_end >= disk->start + offset + piece)
                TRY(disk_is_unchanged(disk, offset, piece, &skip));
        }
        if (!skip)
            TRY(write_bytes(disk, offset, zero_bytes(), piece, fresh));
        TRY(env_progress(disk->env, 0));
        offset += piece;
    }
    return FATSH_OK;
}

fatsh_status disk_write(struct disk *disk, uint64_t offset, const uint8_t *data, uint64_t size,
                        bool fresh)
{
    TRY(disk_check_range(disk, offset, size));
    return data ? write_bytes(disk, offset, data, (size_t)size, fresh)
                : write_zeros(disk, offset, size, fresh);
}

void disk_note_freed(struct disk *disk, uint64_t offset, uint64_t size)
{
    /* Counting every block as freed is safe and only slower, so that is done when the record
     * grows too large or memory runs out. */
    const struct span span = {.start = offset, .end = offset + size, .position = offset};
    if (size > 0 && !disk->all_freed)
        disk->all_freed = disk->freed.count >= MAX_RECORDED_SPANS ||
                          spans_set(disk->env, &disk->freed, span) != FATSH_OK;
}

void disk_forget_allocations(struct disk *disk)
{
    spans_clear(&disk->freed);
    spans_clear(&disk->fresh);
    disk->all_freed = disk->fresh_unknown = false;
}

fatsh_status disk_try_direct_io(struct disk *disk, uint64_t offset, uint64_t size,
                                enum direct_access access, struct direct_io *direct)
{
    struct image *image = disk->image;
    const uint64_t whole = round_up(size, disk->io.sector_size);
    const int fd = image_descriptor(image);
    *direct = (struct direct_io){.fd = -1};
    if (!disk->bulk || fd < 0 || offset + whole > disk->size)
        return FATSH_OK;
    if (access == DIRECT_WRITE && disk_was_freed(disk, offset, whole))
        return FATSH_OK;
    bool unchanged;
    TRY(disk_is_unchanged(disk, offset, whole, &unchanged));
    if (!unchanged)
        return FATSH_OK;

    if (access == DIRECT_WRITE) {
        assert(is_fresh(disk, offset, whole));       /* invariant 1 */
        assert(!image->journalled);                  /* invariant 3 */
        assert(image->writable && image->exclusive); /* invariant 4 */
        cache_invalidate(disk, offset, whole);
        undo_record_overwrite(image, disk->start + offset, whole);
        image->wrote_ahead = true;
    }
    count_sectors(disk->env, &disk->io, access == DIRECT_WRITE ? SECTORS_WRITTEN : SECTORS_READ,
                  disk->start + offset, whole);
    *direct = (struct direct_io){.granted = true, .fd = fd, .offset = disk->start + offset};
    return FATSH_OK;
}
