/* A disk is the part of an image that one volume occupies, which is a partition or the whole
 * image, together with a sector cache. Offsets are bytes from the start of the disk, and nothing
 * outside it can be reached.
 *
 * A block is called fresh if it was free at the last commit and has been allocated since. Only
 * fresh blocks may be written before the commit (invariant 1 of image.h). */
#pragma once

#include "base/hash_map.h"
#include "disk/image.h"

enum { SECTOR_SIZE_MIN = 64, SECTOR_SIZE_MAX = 32768 };

struct disk {
    struct env *env;
    struct image *image;
    uint64_t start, size; /* within the image */
    struct sector_io io;
    /* If set, the cache reads whole pages and file data may bypass it. If not, only the sectors
     * that are needed are moved, so that the teaching formats can count them. */
    bool bulk;

    /* The cache. A page holds several consecutive sectors. */
    uint32_t page_size;
    struct map page_numbers; /* from a page's offset to the page */
    ARRAY(struct page *) pages, dirty_pages;
    size_t pages_in_use; /* the rest of `pages` are spare */
    struct page *latest; /* the page that was found last */
    /* The sectors viewed last. A walk along a table or a directory rarely has to leave them. */
    struct {
        uint64_t start, size;
        const uint8_t *bytes;
    } view;

    /* Blocks freed since the last commit. The committed volume still uses them, so they are not
     * fresh even if they are allocated again. */
    struct spans freed;
    bool all_freed; /* every block counts as freed, so none is fresh */
    bool was_blank; /* the disk held only zeros before a format that is not yet committed */

    /* Blocks allocated since the last commit. They are recorded only to assert invariant 1. */
    struct spans fresh;
    bool fresh_unknown; /* there were too many to record */
};

/* Sets up a disk over a range of the image, with sectors of 512 bytes. */
void disk_open(struct disk *disk, struct image *image, uint64_t start, uint64_t size);

/* Frees the cache, and undoes a format that was not committed. */
void disk_close(struct disk *disk);

/* Sets the sector size, which is a power of two. This empties the cache, so it must come before
 * anything is written. */
void disk_set_sector_size(struct disk *disk, uint32_t size);

/* Fails unless the range lies within the disk's whole sectors. */
fatsh_status disk_check_range(struct disk *disk, uint64_t offset, uint64_t size);

/* Lengthens a truncated image and the disk, to make the disk `size` bytes long. The disk must end
 * where the image ends. */
fatsh_status disk_extend(struct disk *disk, uint64_t size);

/* Gives the disk another size, and leaves the image's as it is. This empties the cache, and so
 * discards the changes that have not been flushed. */
void disk_set_size(struct disk *disk, uint64_t size);

/* If `was_blank` is set, zeroes whatever has been written ahead, as far as the host allows. */
void disk_restore_blank(struct disk *disk);

/* Reads the stored bytes, without the pending changes but with what has been written ahead. The
 * sectors are not counted. */
fatsh_status disk_read_committed(struct disk *disk, uint64_t offset, uint8_t *buffer, size_t size);

/* ---- Metadata, through the cache: cache.c ---- */

/* Loads a range that lies within one page, and makes `view` cover it. This is the slow path of
 * disk_view(). */
fatsh_status cache_move_view(struct disk *disk, uint64_t offset, size_t size);

/* Points `*bytes` at the cached byte at `offset`. The rest of its sector may be read too, until
 * the next call on the disk. */
static inline fatsh_status disk_view(struct disk *disk, uint64_t offset, const uint8_t **bytes)
{
    if (offset - disk->view.start >= disk->view.size)
        TRY(cache_move_view(disk, offset, 1));
    *bytes = disk->view.bytes + (offset - disk->view.start);
    return FATSH_OK;
}

fatsh_status disk_read_meta(struct disk *disk, uint64_t offset, void *buffer, size_t size);

/* Changes bytes in the cache. `data` is NULL for zeros. `step` says when the commit is to write
 * them. */
fatsh_status disk_write_meta(struct disk *disk, uint64_t offset, const void *data, size_t size,
                             enum write_step step);

/* Moves the changed sectors to the image's overlay, ready for a savepoint or a commit. */
fatsh_status cache_flush(struct disk *disk);

bool disk_has_dirty_sectors(const struct disk *disk);

/* Empties the cache, and discards the changes that have not been flushed. */
void cache_drop(struct disk *disk);

/* Whether a cached sector differs from the stored one. The image must have no pending changes. The
 * reads are not counted. */
bool cache_is_outdated(struct disk *disk);

enum sector_property { SECTOR_CACHED, SECTOR_DIRTY };

/* Sets `*is` to whether the first sector of a range has the property, and returns the length in
 * bytes of the leading sectors that are alike in that. The range starts at a sector. */
uint64_t cache_run_length(struct disk *disk, uint64_t offset, uint64_t size,
                          enum sector_property property, bool *is);

/* Forgets the unchanged sectors of a range that is written without passing through the cache. */
void cache_invalidate(struct disk *disk, uint64_t offset, uint64_t size);

/* ---- File data, mostly past the cache: disk.c ---- */

/* Reads the current bytes, changes included. Whole sectors are not added to the cache. */
fatsh_status disk_read(struct disk *disk, uint64_t offset, uint8_t *buffer, size_t size);

/* Like disk_read(), but does not ask the host for a range that is a hole in the image. Reading
 * the FAT of a new 2 TiB volume would otherwise fill the host's cache with 256 MiB of zeros. */
fatsh_status disk_read_sparse(struct disk *disk, uint64_t offset, uint8_t *buffer, size_t size);

/* Writes file data. `data` is NULL for zeros. `fresh` says that the range starts at a sector and
 * has just been allocated. Such a range goes straight to the image, padded to a whole sector,
 * unless it was freed since the last commit. Anything else becomes a pending change. */
fatsh_status disk_write(struct disk *disk, uint64_t offset, const uint8_t *data, uint64_t size,
                        bool fresh);

/* Finds whether the stored bytes of a range are the current ones, which is so if no change to it
 * waits in the cache or the overlay. */
fatsh_status disk_is_unchanged(struct disk *disk, uint64_t offset, uint64_t size, bool *unchanged);

/* An allocator reports here each range that it allocates, and each that it frees. */
void disk_note_fresh(struct disk *disk, uint64_t offset, uint64_t size);
void disk_note_freed(struct disk *disk, uint64_t offset, uint64_t size);

/* Whether any part of a range counts as freed since the last commit. */
bool disk_was_freed(const struct disk *disk, uint64_t offset, uint64_t size);

/* Forgets which blocks were allocated and freed, as is right after a commit. */
void disk_forget_allocations(struct disk *disk);

/* Permission to read or write one range of the image with system calls, on any thread. */
struct direct_io {
    bool granted;    /* if not, use disk_read() or disk_write() */
    int fd;          /* -1 unless granted */
    uint64_t offset; /* of the range, in `fd` */
};

enum direct_access { DIRECT_READ, DIRECT_WRITE };

/* Asks for direct access to a range that starts at a sector. To be written, the range must have
 * just been allocated. Access is refused if the store has no descriptor, or if bypassing the cache
 * and the journal would not be safe. If it is granted, the sectors are counted now. */
fatsh_status disk_try_direct_io(struct disk *disk, uint64_t offset, uint64_t size,
                                enum direct_access access, struct direct_io *direct);
