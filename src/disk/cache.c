/* The sector cache. Sectors are kept in pages, so that a long run costs few look-ups. */
#include "base/bytes.h"
#include "disk/disk.h"
#include "disk/image_private.h"

#include <assert.h>

#define CACHE_SIZE (6 * MIB)

/* The limit while no sector is dirty. The host caches the image too, and reading a page from it
 * again costs less than touching new memory does. */
#define CLEAN_CACHE_SIZE (256 * KIB)

enum { PAGE_SIZE_MIN = 4096, MAX_SECTORS = PAGE_SIZE_MIN / SECTOR_SIZE_MIN };

struct page {
    uint64_t offset;
    uint64_t valid, dirty;      /* a bit for each sector */
    uint8_t steps[MAX_SECTORS]; /* the `enum write_step` bits of each dirty sector */
    uint8_t bytes[];
};

/* Returns the index within its page of the sector at `offset`. It shifts, because dividing would
 * dominate a walk along a cluster chain. */
static unsigned sector_in_page(const struct disk *disk, uint64_t offset)
{
    return (unsigned)(offset & (disk->page_size - 1)) >> __builtin_ctz(disk->io.sector_size);
}

static uint64_t page_start(const struct disk *disk, uint64_t offset)
{
    return offset & ~(uint64_t)(disk->page_size - 1);
}

/* The bits of the sectors that a range within one page touches. */
static uint64_t sector_bits(const struct disk *disk, uint64_t offset, size_t size)
{
    return UINT64_MAX << sector_in_page(disk, offset) &
           UINT64_MAX >> (63 - sector_in_page(disk, offset + size - 1));
}

static size_t rest_of_page(const struct disk *disk, uint64_t offset, uint64_t size)
{
    return (size_t)MIN(size, page_start(disk, offset) + disk->page_size - offset);
}

void disk_set_sector_size(struct disk *disk, uint32_t size)
{
    assert(is_power_of_two_in(size, SECTOR_SIZE_MIN, SECTOR_SIZE_MAX));
    cache_drop(disk);
    disk->io.sector_size = size;
    disk->page_size = MAX(size, PAGE_SIZE_MIN);
}

/* Empties the cache, but keeps the pages' memory for use again. */
static void forget_pages(struct disk *disk)
{
    disk->pages_in_use = disk->dirty_pages.count = 0;
    map_free(&disk->page_numbers);
    disk->latest = NULL;
    disk->view.size = 0;
}

void cache_drop(struct disk *disk)
{
    forget_pages(disk);
    for (size_t i = 0; i < disk->pages.count; i++)
        free(disk->pages.items[i]);
    array_free(&disk->pages);
    array_free(&disk->dirty_pages);
}

static struct page *find_page(struct disk *disk, uint64_t offset)
{
    const uint64_t start = page_start(disk, offset);
    if (disk->latest && disk->latest->offset == start)
        return disk->latest;
    const union map_value *found = map_find(&disk->page_numbers, start);
    if (!found)
        return NULL;
    disk->latest = found->pointer;
    return disk->latest;
}

/* Finds the page for `offset`, or adds one in which no sector is valid yet. */
static fatsh_status open_page(struct disk *disk, uint64_t offset, struct page **page)
{
    *page = find_page(disk, offset);
    if (*page)
        return FATSH_OK;
    /* A full cache is emptied altogether. That costs one more read of the sectors that are still
     * in use, and saves keeping track of their ages. */
    const uint64_t limit =
        disk->bulk && disk->dirty_pages.count == 0 ? CLEAN_CACHE_SIZE : CACHE_SIZE;
    if (disk->pages_in_use * disk->page_size >= limit) {
        TRY(cache_flush(disk));
        forget_pages(disk);
    }
    if (disk->pages_in_use == disk->pages.count) {
        TRY(array_reserve(disk->env, &disk->pages, 1));
        struct page *spare = malloc(sizeof *spare + disk->page_size);
        if (!spare)
            return fail_memory(disk->env);
        disk->pages.items[disk->pages.count++] = spare;
    }
    struct page *made = disk->pages.items[disk->pages_in_use++];
    *made = (struct page){.offset = page_start(disk, offset)};
    TRY(map_add(disk->env, &disk->page_numbers, made->offset, (union map_value){.pointer = made}));
    *page = disk->latest = made;
    return FATSH_OK;
}

static fatsh_status read_sectors(struct disk *disk, struct page *page, uint64_t wanted)
{
    const uint32_t sector = disk->io.sector_size;
    for (uint64_t missing = wanted & ~page->valid; missing; missing &= ~page->valid) {
        const unsigned first = (unsigned)__builtin_ctzll(missing);
        unsigned end = first + 1;
        while (end < 64 && (missing >> end & 1))
            end++;
        const uint64_t offset = page->offset + first * sector;
        const size_t size = (end - first) * sector;
        TRY(image_read(disk->image, disk->start + offset, page->bytes + first * sector, size,
                       &disk->io));
        page->valid |= sector_bits(disk, offset, size);
    }
    return FATSH_OK;
}

/* Reads those of the `wanted` sectors that are not valid yet. With `bulk` it reads the rest of
 * the page too, unless some of that is missing from the container. */
static fatsh_status load(struct disk *disk, struct page *page, uint64_t wanted)
{
    if ((wanted & ~page->valid) == 0)
        return FATSH_OK;
    if (!disk->bulk)
        return read_sectors(disk, page, wanted);
    const uint64_t end = disk->size - disk->size % disk->io.sector_size;
    const uint64_t all =
        sector_bits(disk, page->offset, rest_of_page(disk, page->offset, end - page->offset));
    const fatsh_status status = read_sectors(disk, page, all);
    return status == FATSH_E_DAMAGED ? read_sectors(disk, page, wanted) : status;
}

bool cache_is_outdated(struct disk *disk)
{
    const uint32_t sector = disk->io.sector_size;
    uint8_t stored[SECTOR_SIZE_MAX];
    for (size_t i = 0; i < disk->pages_in_use; i++) {
        const struct page *page = disk->pages.items[i];
        const uint64_t clean = page->valid & ~page->dirty;
        if (!clean)
            continue;
        const size_t size = (size_t)(64 - __builtin_clzll(clean)) * sector;
        if (disk_read_committed(disk, page->offset, stored, size) != FATSH_OK)
            continue;
        for (size_t at = 0; at < size; at += sector)
            if ((clean >> at / sector & 1) && memcmp(stored + at, page->bytes + at, sector) != 0)
                return true;
    }
    return false;
}

fatsh_status cache_move_view(struct disk *disk, uint64_t offset, size_t size)
{
    assert(size > 0 && rest_of_page(disk, offset, size) == size);
    const uint64_t sector = disk->io.sector_size;
    const uint64_t wanted = sector_bits(disk, offset, size);
    struct page *page = find_page(disk, offset);
    if (!page || (wanted & ~page->valid)) {
        TRY(disk_check_range(disk, offset, size));
        TRY(open_page(disk, offset, &page));
        TRY(load(disk, page, wanted));
    }
    const bool whole = page->valid == sector_bits(disk, page->offset, disk->page_size);
    disk->view.start = whole ? page->offset : offset & ~(sector - 1);
    disk->view.size = whole ? disk->page_size : round_up(offset + size, sector) - disk->view.start;
    disk->view.bytes = page->bytes + (disk->view.start - page->offset);
    return FATSH_OK;
}

fatsh_status disk_read_meta(struct disk *disk, uint64_t offset, void *buffer, size_t size)
{
    for (size_t done = 0, piece; done < size; done += piece) {
        const uint64_t at = offset + done;
        piece = rest_of_page(disk, at, size - done);
        if (at < disk->view.start || at + piece > disk->view.start + disk->view.size)
            TRY(cache_move_view(disk, at, piece));
        memcpy((uint8_t *)buffer + done, disk->view.bytes + (at - disk->view.start), piece);
    }
    return FATSH_OK;
}

static fatsh_status write_in_page(struct disk *disk, uint64_t offset, const uint8_t *data,
                                  size_t size, enum write_step step)
{
    const uint64_t within = disk->io.sector_size - 1;
    const uint64_t touched = sector_bits(disk, offset, size);
    struct page *page;
    TRY(open_page(disk, offset, &page));
    /* Only a sector that is partly kept needs reading. */
    if (touched & ~page->valid) {
        uint64_t partial = 0;
        if (offset & within)
            partial |= sector_bits(disk, offset, 1);
        if ((offset + size) & within)
            partial |= sector_bits(disk, offset + size - 1, 1);
        TRY(load(disk, page, partial));
    }
    if (!page->dirty)
        TRY(array_push(disk->env, &disk->dirty_pages, page));
    if (data)
        memcpy(page->bytes + (offset - page->offset), data, size);
    else
        memset(page->bytes + (offset - page->offset), 0, size);
    for (uint64_t rest = touched; rest; rest &= rest - 1) {
        const int i = __builtin_ctzll(rest);
        if (!(page->dirty >> i & 1))
            page->steps[i] = 0;
        page->steps[i] |= (uint8_t)step;
    }
    page->dirty |= touched;
    page->valid |= page->dirty;
    return FATSH_OK;
}

fatsh_status disk_write_meta(struct disk *disk, uint64_t offset, const void *data, size_t size,
                             enum write_step step)
{
    TRY(disk_check_range(disk, offset, size));
    for (size_t done = 0, piece; done < size; done += piece) {
        piece = rest_of_page(disk, offset + done, size - done);
        TRY(write_in_page(disk, offset + done, data ? (const uint8_t *)data + done : NULL, piece,
                          step));
    }
    return FATSH_OK;
}

static int compare_pages(const void *left, const void *right)
{
    return compare_numbers((*(struct page *const *)left)->offset,
                           (*(struct page *const *)right)->offset);
}

/* Adds each run of dirty sectors that have the same steps to the overlay. */
static fatsh_status flush_page(struct disk *disk, const struct page *page)
{
    const uint32_t sector = disk->io.sector_size;
    const unsigned count = disk->page_size / sector;
    for (unsigned first = 0, end; first < count; first = end) {
        end = first + 1;
        if (!(page->dirty >> first & 1))
            continue;
        while (end < count && (page->dirty >> end & 1) && page->steps[end] == page->steps[first])
            end++;
        const uint64_t base = disk->start + page->offset;
        const struct span span = {.start = base + first * sector,
                                  .end = base + end * sector,
                                  .io = &disk->io,
                                  .step = page->steps[first]};
        TRY(overlay_add(&disk->image->pending, span, page->bytes + first * sector));
    }
    return FATSH_OK;
}

fatsh_status cache_flush(struct disk *disk)
{
    array_sort(&disk->dirty_pages, compare_pages);
    for (size_t i = 0; i < disk->dirty_pages.count; i++)
        TRY(flush_page(disk, disk->dirty_pages.items[i]));
    while (disk->dirty_pages.count > 0)
        disk->dirty_pages.items[--disk->dirty_pages.count]->dirty = 0;
    return FATSH_OK;
}

uint64_t cache_run_length(struct disk *disk, uint64_t offset, uint64_t size,
                          enum sector_property property, bool *is)
{
    const bool dirty = property == SECTOR_DIRTY;
    *is = false;
    if ((dirty ? disk->dirty_pages.count : disk->pages_in_use) == 0)
        return size;
    for (uint64_t done = 0, piece; done < size; done += piece) {
        const uint64_t at = offset + done;
        const struct page *page = find_page(disk, at);
        uint64_t bits = 0;
        if (page)
            bits = dirty ? page->dirty : page->valid;
        if (done == 0)
            *is = bits >> sector_in_page(disk, at) & 1;
        piece = rest_of_page(disk, at, size - done);
        const uint64_t others = (*is ? ~bits : bits) & sector_bits(disk, at, (size_t)piece);
        if (others)
            return page_start(disk, at) + (uint64_t)__builtin_ctzll(others) * disk->io.sector_size -
                   offset;
    }
    return size;
}

void cache_invalidate(struct disk *disk, uint64_t offset, uint64_t size)
{
    disk->view.size = 0;
    for (uint64_t done = 0, piece; done < size; done += piece) {
        struct page *page = find_page(disk, offset + done);
        piece = rest_of_page(disk, offset + done, size - done);
        if (page)
            page->valid &= ~sector_bits(disk, offset + done, (size_t)piece) | page->dirty;
    }
}

bool disk_has_dirty_sectors(const struct disk *disk)
{
    return disk->dirty_pages.count > 0;
}
