/* Ready-made driver operations for the formats that have a FAT. */
#include "fs/common/chain_entry.h"

#include <assert.h>

static bool is_freed(const struct fs *fs, uint32_t block)
{
    return block_exists(fs, block) && disk_was_freed(fs->disk, block_offset(fs, block), 1);
}

/* Whether a change to an entry frees its block, or cuts its chain off before freed blocks. */
static bool is_freeing(const struct fs *fs, uint32_t block, uint32_t before, uint32_t after)
{
    return after == 0 || (is_freed(fs, before) && !is_freed(fs, block));
}

fatsh_status chain_defer_frees(const struct chains *chains, uint64_t offset, uint8_t *bytes)
{
    enum { ROOM = 4096 + 8 }; /* a 12-bit entry can reach into the sectors on both sides */
    const struct fs *fs = chains->space.fs;
    const uint32_t sector = fs->disk->io.sector_size;
    const uint64_t copy = chains->copies > 1 ? (offset - chains->offset) / chains->copy_size : 0;
    const uint64_t table = chains->offset + copy * chains->copy_size, within = offset - table;
    if (offset < chains->offset || copy >= chains->copies ||
        within >= chain_entries_size(chains, 0, fs->block_end))
        return FATSH_OK;
    const uint32_t first = (uint32_t)(within * 8 / chains->bits);
    const uint32_t end =
        (uint32_t)MIN(divide_up((within + sector) * 8, chains->bits), fs->block_end);
    const uint64_t start = chain_entry_offset(chains, first);
    const size_t size = chain_entries_size(chains, first, end - first);
    uint8_t before[ROOM], after[ROOM];
    assert(start <= within && size <= ROOM);
    TRY(disk_read_committed(fs->disk, table + start, before, size));
    TRY(image_read(fs->disk->image, fs->disk->start + table + start, after, size, NULL));
    for (uint32_t block = first; block < end; block++) {
        const size_t at = (size_t)(chain_entry_offset(chains, block) - start);
        const uint32_t old = chain_decode(chains, before + at, block),
                       new = chain_decode(chains, after + at, block);
        if (old != new &&is_freeing(fs, block, old, new))
            chain_encode(chains, after + at, block, old);
    }
    memcpy(bytes, after + (within - start), (size_t)MIN(sector, size - (within - start)));
    return FATSH_OK;
}

static struct chains *chains_of(struct fs *fs)
{
    return (struct chains *)fs_space(fs);
}

fatsh_status chained_resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    assert(inode->mapped);
    struct chains *chains = chains_of(fs);
    struct runs *runs = &inode->runs;
    const uint32_t had = runs_end(runs);
    const uint32_t needed = (uint32_t)MAX(divide_up(size, fs->block_size), fs->never_empty ? 1 : 0);
    if (needed < had) {
        TRY(space_free_from(&chains->space, runs, needed));
        if (needed > 0)
            TRY(chain_set(chains, runs_last_block(runs), chains->end_mark, STEP_FREE));
    } else if (needed > had) {
        TRY(space_allocate(&chains->space, needed - had, runs));
        TRY(chain_link(chains, runs, had ? had - 1 : 0, STEP_ALLOCATE));
    }
    inode->node.first = runs_first_block(runs);
    return FATSH_OK;
}

fatsh_status chained_release(struct fs *fs, struct inode *inode)
{
    return space_free_from(fs_space(fs), &inode->runs, 0);
}

fatsh_status chained_mapping_sectors(struct fs *fs, const struct inode *inode, struct runs *sectors)
{
    return chain_sectors(chains_of(fs), &inode->runs, sectors);
}

fatsh_status chained_defer_frees(struct fs *fs, uint64_t offset, uint8_t *bytes)
{
    return chain_defer_frees(chains_of(fs), offset, bytes);
}

fatsh_status chained_store_runs(struct fs *fs, struct inode *inode)
{
    inode->node.first = runs_first_block(&inode->runs);
    return chain_link(chains_of(fs), &inode->runs, 0, STEP_ALLOCATE);
}
