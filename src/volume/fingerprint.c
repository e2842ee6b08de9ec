/* Hashing a volume's tables and directories, and keeping the result in the cache folder. */
#include "volume/fingerprint.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/version.h"
#include "disk/access_log.h"
#include "fs/block_ops.h"
#include "fs/fields/fields.h"
#include "host/folder.h"
#include "host/status.h"
#include "host/system.h"

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>

enum {
    /* A program that writes while we scan, or while we commit, could slip damage into a
     * fingerprint. This is how long that could go unnoticed. */
    LIFETIME_SECONDS = 600,
    RECORD_FILES = 256, /* a new record replaces whichever had its name */
    /* A process that has changed so much has taken longer than the next one's scan will. */
    MAX_PIECES_UPDATED = 512
};

/* ---- Hashing ---- */

/* Reads the bytes as they are stored, or as the cache and the pending changes have them. Neither is
 * counted: the counters show what the format costs. */
enum version { STORED, PENDING };

static fatsh_status read_version(struct disk *disk, enum version version, uint64_t offset,
                                 uint8_t *bytes, size_t size)
{
    if (version == STORED)
        return disk_read_committed(disk, offset, bytes, size);
    const uint64_t reads = disk->io.reads;
    const fatsh_status status = disk_read(disk, offset, bytes, size);
    uncount_reads(disk->env, &disk->io, disk->io.reads - reads);
    return status;
}

/* The offset is hashed apart, because a seed would slow the hash of the bytes. */
static uint64_t hash_at(uint64_t offset, const uint8_t *bytes, size_t size)
{
    const uint64_t parts[] = {offset, hash_bytes(bytes, size, 0)};
    return hash_bytes(parts, sizeof parts, 0);
}

/* Adds the pieces of a table from `start`, where one begins, to `end`. A piece is a page. One of
 * zeros adds nothing, so that the holes of a sparse image need not be read. */
static fatsh_status add_table(struct disk *disk, enum version version, uint64_t start, uint64_t end,
                              uint64_t *sum)
{
    uint8_t bytes[SECTOR_SIZE_MAX];
    while (start < end) {
        const size_t size = (size_t)MIN(end - start, sizeof bytes);
        bool blank = false;
        TRY(read_version(disk, version, start, bytes, size));
        for (size_t at = 0; at < size; at += disk->page_size) {
            const size_t piece = MIN(size - at, disk->page_size);
            blank = all_zero(bytes + at, piece);
            *sum += blank ? 0 : hash_at(start + at, bytes + at, piece);
        }
        start += size;
        if (blank && version == STORED && start < end) {
            const uint64_t here = disk->start + start, data = image_next_data(disk->image, here);
            const uint64_t hole = MIN(MAX(data, here) - here, end - start);
            start += hole - hole % disk->page_size;
        }
    }
    return FATSH_OK;
}

/* Adds the first `size` bytes of a directory's block. If a page of them ends in blank slots, it
 * stops after the first of those and lowers `size`. The directory has ended by then, and what lies
 * behind its end matters only on a volume with lost blocks. */
static fatsh_status add_directory_block(struct fs *fs, enum version version,
                                        struct directory_block *block, uint64_t *sum)
{
    const uint64_t start = block_offset(fs, block->number);
    const uint32_t slot = fs->slot_size;
    uint8_t bytes[SECTOR_SIZE_MAX];
    for (uint32_t done = 0, size; done < block->size; done += size) {
        size = MIN(block->size - done, fs->disk->page_size);
        TRY(read_version(fs->disk, version, start + done, bytes, size));
        uint32_t used = size;
        while (used > 0 && all_zero(bytes + used - slot, slot))
            used -= slot;
        if (used < size) {
            size = used + slot;
            block->size = done + size;
        }
        *sum += hash_at(start + done, bytes, size);
    }
    return FATSH_OK;
}

static fatsh_status add_tables(const struct fingerprint *fingerprint, struct disk *disk,
                               uint64_t *sum)
{
    for (size_t i = 0; i < fingerprint->tables.count; i++) {
        const struct byte_range table = fingerprint->tables.items[i];
        TRY(add_table(disk, STORED, table.start, table.end, sum));
    }
    return FATSH_OK;
}

static fatsh_status hash_volume(const struct fingerprint *fingerprint, struct fs *fs, uint64_t *sum)
{
    *sum = 0;
    TRY(add_tables(fingerprint, fs->disk, sum));
    for (size_t i = 0; i < fingerprint->directories.count; i++) {
        struct directory_block block = fingerprint->directories.items[i];
        TRY(add_directory_block(fs, STORED, &block, sum));
    }
    return FATSH_OK;
}

bool fingerprint_matches(const struct fingerprint *fingerprint, struct fs *fs)
{
    uint64_t sum;
    return hash_volume(fingerprint, fs, &sum) == FATSH_OK && sum == fingerprint->sum;
}

static fatsh_status list_table(struct fingerprint *fingerprint, const struct fs *fs, uint64_t start,
                               uint64_t size)
{
    return array_push(fs->env, &fingerprint->tables, ((struct byte_range){start, start + size}));
}

static fatsh_status list_areas(struct fingerprint *fingerprint, struct area_map *area_map,
                               struct runs *structures)
{
    struct fs *fs = area_map->fs;
    TRY(fs->driver->fields->volume_areas(area_map));
    const struct area *links = area_map_find(area_map, AREA_LINKS);
    TRY(list_table(fingerprint, fs, 0, links ? links->start + links->size : fs->heap));
    /* Mapping a root that lies outside the blocks reads nothing, and takes no memory. */
    struct inode root = {.node = fs->root};
    if (links && !block_exists(fs, root.node.first)) {
        TRY(inode_map(fs, &root));
        TRY(list_table(fingerprint, fs, root.fixed_offset, fs->heap - root.fixed_offset));
    }
    if (fs->driver->blocks->structures)
        TRY(fs->driver->blocks->structures(fs, structures));
    FOR_RUNS_FROM (run, structures, 0)
        TRY(list_table(fingerprint, fs, block_offset(fs, run.block),
                       (uint64_t)run.count * fs->block_size));
    return FATSH_OK;
}

/* Lists what is hashed in full. The other copies of the table matter only if this one has a flaw.
 */
static fatsh_status list_tables(struct fingerprint *fingerprint, struct fs *fs)
{
    struct area_map area_map = {.disk = fs->disk, .fs = fs};
    struct runs structures = {0};
    const fatsh_status status = list_areas(fingerprint, &area_map, &structures);
    array_free(&area_map.areas);
    array_free(&structures);
    return status;
}

static int compare_blocks(const void *left, const void *right)
{
    const struct directory_block *a = left, *b = right;
    return compare_numbers(a->number, b->number);
}

fatsh_status fingerprint_add_directory(struct fingerprint *fingerprint, struct fs *fs,
                                       const struct inode *dir)
{
    FOR_RUNS_FROM (run, &dir->runs, 0) {
        for (uint32_t number = run.block; number < run.block + run.count; number++) {
            struct directory_block block = {number, fs->block_size};
            TRY(add_directory_block(fs, PENDING, &block, &fingerprint->sum));
            TRY(array_push(fs->env, &fingerprint->directories, block));
        }
    }
    return FATSH_OK;
}

void fingerprint_complete(struct fingerprint *fingerprint, struct fs *fs)
{
    fingerprint->scanned_at = host_now().tv_sec;
    array_sort(&fingerprint->directories, compare_blocks);
    if (list_tables(fingerprint, fs) != FATSH_OK ||
        add_tables(fingerprint, fs->disk, &fingerprint->sum) != FATSH_OK)
        fingerprint_drop(fingerprint);
}

void fingerprint_drop(struct fingerprint *fingerprint)
{
    array_free(&fingerprint->tables);
    array_free(&fingerprint->directories);
    *fingerprint = (struct fingerprint){0};
}

/* ---- Following our own changes ---- */

static fatsh_status update_table(struct fingerprint *fingerprint, struct disk *disk, uint64_t start,
                                 uint64_t end)
{
    uint64_t old = 0;
    TRY(add_table(disk, STORED, start, end, &old));
    fingerprint->sum -= old;
    return add_table(disk, PENDING, start, end, &fingerprint->sum);
}

static fatsh_status update_block(struct fingerprint *fingerprint, struct fs *fs, uint32_t block)
{
    struct block_list *list = &fingerprint->directories;
    size_t at = list->count;
    while (at > 0 && list->items[at - 1].number >= block)
        at--;
    if (at < list->count && list->items[at].number == block) {
        uint64_t old = 0;
        TRY(add_directory_block(fs, STORED, &list->items[at], &old));
        fingerprint->sum -= old;
    } else {
        TRY(array_reserve(fs->env, list, 1));
        memmove(list->items + at + 1, list->items + at, (list->count++ - at) * sizeof *list->items);
    }
    list->items[at] = (struct directory_block){block, fs->block_size};
    return add_directory_block(fs, PENDING, &list->items[at], &fingerprint->sum);
}

/* Updates the piece that holds the byte at `offset`, if any does, and gives where the next may be.
 */
static fatsh_status update_piece(struct fingerprint *fingerprint, struct fs *fs, uint64_t offset,
                                 uint64_t *next)
{
    *next = offset + fs->disk->io.sector_size;
    for (size_t i = 0; i < fingerprint->tables.count; i++) {
        const struct byte_range table = fingerprint->tables.items[i];
        if (offset < table.start || offset >= table.end)
            continue;
        const uint64_t start = offset - (offset - table.start) % fs->disk->page_size;
        *next = MIN(start + fs->disk->page_size, table.end);
        fingerprint->pieces_updated++;
        return update_table(fingerprint, fs->disk, start, *next);
    }
    if (offset < fs->heap || offset >= block_offset(fs, fs->block_end))
        return FATSH_OK;
    const uint32_t block = fs->first_block + (uint32_t)((offset - fs->heap) / fs->block_size);
    *next = block_offset(fs, block + 1);
    fingerprint->pieces_updated++;
    return update_block(fingerprint, fs, block);
}

static bool follow_changes(struct fingerprint *fingerprint, struct fs *fs,
                           const struct span_list *changes)
{
    const struct disk *disk = fs->disk;
    uint64_t offset = 0; /* on the disk; the pieces before it are done */
    for (size_t i = 0; i < changes->count; i++) {
        const struct span *span = &changes->items[i];
        if (span->end <= disk->start || span->start >= disk->start + disk->size)
            continue;
        const uint64_t end = MIN(span->end - disk->start, disk->size);
        offset = MAX(offset, MAX(span->start, disk->start) - disk->start);
        while (offset < end)
            if (update_piece(fingerprint, fs, offset, &offset) != FATSH_OK ||
                fingerprint->pieces_updated > MAX_PIECES_UPDATED)
                return false;
    }
    return true;
}

void fingerprint_update(struct fingerprint *fingerprint, struct fs *fs,
                        const struct span_list *changes)
{
    if (fingerprint->scanned_at && !follow_changes(fingerprint, fs, changes))
        fingerprint_drop(fingerprint);
}

/* ---- The records in the cache folder ---- */

/* The blocks of the directories follow it. The numbers are the host's own, since the key of another
 * host's record does not match. A torn record needs no checksum, as its sum does not match either.
 */
struct record_header {
    uint64_t key, sum;
    int64_t scanned_at;
    uint64_t block_count;
};

/* Stands for how the volume's bytes are understood. A later release may look for more kinds of
 * damage, so the release is a part of it. */
static uint64_t key_of(const struct fs *fs)
{
    const uint64_t parts[] = {hash_bytes(VERSION, sizeof VERSION, 0),
                              hash_bytes(fs->type, strlen(fs->type), 0),
                              fs->disk->start,
                              fs->disk->size,
                              fs->heap,
                              fs->block_size,
                              fs->block_end,
                              fs->root.first};
    return hash_bytes(parts, sizeof parts, 0);
}

/* Makes the last two folders of the path, unless they would be in another user's, as under sudo. */
static void make_folders(char *path, size_t root_length)
{
    struct host_status folder;
    for (char *slash = path + root_length; slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)host_make_folder(HOST_WORKING_FOLDER, path, 0700);
        const bool ours = host_examine(path, &folder) == 0 && folder.owner == host_user();
        *slash = '/';
        if (!ours)
            return;
    }
}

/* `how` is as for host_open_file(). Returns a descriptor or -1. */
static int open_record(const struct disk *disk, unsigned how)
{
    const char *cache = getenv("XDG_CACHE_HOME"), *image = image_real_path(disk->image);
    const bool given = cache && cache[0] == '/';
    const char *root = given ? cache : getenv("HOME");
    const unsigned number = hash_bytes(image, strlen(image), disk->start) % RECORD_FILES;
    char path[PATH_MAX];
    int fd;
    if (!root || snprintf(path, sizeof path, "%s%s/fatsh/fingerprint-%02x", root,
                          given ? "" : "/.cache", number) >= PATH_MAX)
        return -1;
    const int fault = host_open_file(NULL, HOST_WORKING_FOLDER, path, how | HOST_NO_LINK, &fd);
    if (fault == ENOENT && (how & HOST_OR_CREATE)) {
        make_folders(path, strlen(root));
        (void)host_open_file(NULL, HOST_WORKING_FOLDER, path, how | HOST_NO_LINK, &fd);
    }
    return fd;
}

static bool read_record(struct fingerprint *fingerprint, const struct fs *fs, int fd)
{
    struct block_list *list = &fingerprint->directories;
    struct record_header header;
    if (host_read(fd, &header, sizeof header, 0) != 0 || header.key != key_of(fs) ||
        (uint64_t)host_now().tv_sec - (uint64_t)header.scanned_at > LIFETIME_SECONDS ||
        header.block_count > fs->block_end)
        return false;
    const size_t count = (size_t)header.block_count;
    if (array_reserve(fs->env, list, count) != FATSH_OK ||
        host_read(fd, list->items, count * sizeof *list->items, sizeof header) != 0)
        return false;
    for (size_t i = 0; i < count; i++) {
        const struct directory_block *block = &list->items[i];
        if (!block_exists(fs, block->number) || (i > 0 && block->number <= block[-1].number) ||
            block->size > fs->block_size || block->size % fs->slot_size != 0)
            return false;
    }
    list->count = count;
    fingerprint->sum = header.sum;
    fingerprint->scanned_at = header.scanned_at;
    return true;
}

bool fingerprint_recall(struct fingerprint *fingerprint, struct fs *fs)
{
    assert(!fingerprint->scanned_at);
    int fd = open_record(fs->disk, HOST_READ);
    const bool matches = fd >= 0 && read_record(fingerprint, fs, fd) &&
                         list_tables(fingerprint, fs) == FATSH_OK &&
                         fingerprint_matches(fingerprint, fs);
    host_close_if_open(&fd);
    if (!matches)
        fingerprint_drop(fingerprint);
    return matches;
}

void fingerprint_save(const struct fingerprint *fingerprint, const struct fs *fs)
{
    if (fingerprint->pieces_updated == 0)
        return;
    const struct block_list *list = &fingerprint->directories;
    const struct record_header header = {key_of(fs), fingerprint->sum, fingerprint->scanned_at,
                                         list->count};
    int fd = open_record(fs->disk, HOST_WRITE | HOST_OR_CREATE | HOST_PRIVATE);
    if (fd >= 0 &&
        host_write(fd, list->items, list->count * sizeof *list->items, sizeof header) == 0)
        (void)host_write(fd, &header, sizeof header, 0);
    host_close_if_open(&fd);
}
