/* A FAT as a table of chains, and all that the formats with one share. */
#include "fs/common/chain.h"

#include "base/bytes.h"

#include <assert.h>

/* ---- Where an entry lies ---- */

/* These are inline because they run once for each block. */

/* Returns where a block's entry starts, in bytes from the start of the table. */
static inline uint64_t chain_entry_offset(const struct chains *chains, uint32_t block)
{
    return (uint64_t)block * chains->bits / 8;
}

/* Returns how many bytes the entries [first, first + count) touch. */
static inline size_t chain_entries_size(const struct chains *chains, uint32_t first, uint32_t count)
{
    return (size_t)(divide_up(((uint64_t)first + count) * chains->bits, 8) -
                    chain_entry_offset(chains, first));
}

/* Reads a block's entry from the bytes at its offset. */
static inline uint32_t chain_decode(const struct chains *chains, const uint8_t *at, uint32_t block)
{
    if (chains->bits == 32)
        return (chains->big_endian ? be32(at) : le32(at)) & chains->mask;
    return (uint32_t)(le16(at) >> (chains->bits == 12 && block % 2 ? 4 : 0)) & chains->mask;
}

/* Stores a block's entry in the bytes at its offset, and keeps the bits that are not part of it. */
static inline void chain_encode(const struct chains *chains, uint8_t *at, uint32_t block,
                                uint32_t value)
{
    if (chains->big_endian) {
        set_be32(at, value);
    } else if (chains->bits == 32) {
        set_le32(at, (le32(at) & ~chains->mask) | value);
    } else {
        const unsigned shift = chains->bits == 12 && block % 2 ? 4 : 0;
        set_le16(at, (le16(at) & ~(chains->mask << shift)) | value << shift);
    }
}

/* Does what chain_get() does. A 12-bit entry is copied out, since it may straddle two sectors. */
static inline fatsh_status chain_get_inline(const struct chains *chains, uint32_t block,
                                            uint32_t *value)
{
    struct disk *disk = chains->space.fs->disk;
    const uint64_t offset = chains->offset + chain_entry_offset(chains, block);
    uint8_t straddling[2];
    const uint8_t *at = straddling;
    TRY(chains->bits == 12 ? disk_read_meta(disk, offset, straddling, 2)
                           : disk_view(disk, offset, &at));
    *value = chain_decode(chains, at, block);
    return FATSH_OK;
}

/* ---- Chains ---- */

/* Reading and writing the entries of a FAT, and following the chain of a file. */

enum { BATCH = 4096 }; /* entries that are written at once */

fatsh_status chain_get(const struct chains *chains, uint32_t block, uint32_t *value)
{
    return chain_get_inline(chains, block, value);
}

enum pattern { ALL_LAST, ASCENDING };

/* Sets a run's entries to `last`, or each to the next block and only the final one to `last`. */
static fatsh_status set_entries(const struct chains *chains, struct run run, enum pattern pattern,
                                uint32_t last, enum write_step step)
{
    assert(chains->copies > 0);
    struct disk *disk = chains->space.fs->disk;
    const uint32_t end = run.block + run.count;
    for (uint32_t first = run.block, count; first < end; first += count) {
        uint8_t bytes[BATCH * 4];
        count = MIN(end - first, BATCH);
        const uint64_t start = chain_entry_offset(chains, first);
        const size_t size = chain_entries_size(chains, first, count);
        TRY(disk_read_meta(disk, chains->offset + start, bytes, size));
        for (uint32_t block = first; block < first + count; block++)
            chain_encode(chains, bytes + (chain_entry_offset(chains, block) - start), block,
                         pattern == ASCENDING && block + 1 < end ? block + 1 : last);
        for (unsigned copy = 0; copy < chains->copies; copy++)
            TRY(disk_write_meta(disk, chains->offset + copy * chains->copy_size + start, bytes,
                                size, step));
    }
    return FATSH_OK;
}

fatsh_status chain_set(const struct chains *chains, uint32_t block, uint32_t value,
                       enum write_step step)
{
    return set_entries(chains, (struct run){0, block, 1}, ALL_LAST, value, step);
}

fatsh_status chain_clear(const struct chains *chains, struct run run)
{
    return set_entries(chains, run, ALL_LAST, 0, STEP_FREE);
}

fatsh_status chain_link(const struct chains *chains, const struct runs *runs, uint32_t index,
                        enum write_step step)
{
    FOR_RUNS_FROM (run, runs, index) {
        const struct run next = runs_from(runs, run.index + run.count);
        TRY(set_entries(chains, run, ASCENDING, next.count ? next.block : chains->end_mark, step));
    }
    return FATSH_OK;
}

static fatsh_status set_flaw(struct inode *inode, enum flaw flaw, uint32_t block)
{
    inode->flaw = flaw;
    inode->flaw_block = block;
    return FATSH_OK;
}

/* Handles a chain that was still going on, to `next`, when chain_map() stopped. If it loops, the
 * runs are cut where they first repeat. Otherwise it is just too long. */
static fatsh_status cut_loop(struct fs *fs, struct inode *inode, uint32_t next)
{
    struct bitset seen = {0};
    TRY(bitset_reserve(fs->env, &seen, fs->block_end));
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint32_t again = (uint32_t)bitset_find(&seen, run.block, run.block + run.count, true);
        if (again < run.block + run.count) {
            runs_cut(&inode->runs, run.index + (again - run.block));
            next = again;
            break;
        }
        bitset_fill(&seen, run.block, run.count, true);
    }
    const bool loops = bitset_has(&seen, next);
    bitset_free(&seen);
    return set_flaw(inode, loops ? FLAW_LOOP : FLAW_LONG, next);
}

fatsh_status chain_map(const struct chains *chains, struct inode *inode, uint64_t min_blocks,
                       uint64_t max_blocks)
{
    assert(min_blocks <= max_blocks);
    struct fs *fs = chains->space.fs;
    uint32_t block = inode->node.first;
    if (block == 0 || block >= chains->end_min)
        return min_blocks > 0 ? set_flaw(inode, FLAW_SHORT, 0) : FATSH_OK;
    /* Loops are found by Brent's method: remember the block at each power of two of the length, and
     * see whether the chain returns to it. */
    uint32_t remembered = 0;
    for (uint64_t length = 0;; length++) {
        if (!block_exists(fs, block))
            return set_flaw(inode, FLAW_BAD_LINK, block);
        if (length == max_blocks || block == remembered)
            return cut_loop(fs, inode, block);
        if ((length & (length - 1)) == 0)
            remembered = block;
        uint32_t next;
        TRY(chain_get_inline(chains, block, &next));
        if (next == chains->unusable)
            return set_flaw(inode, FLAW_BAD_LINK, block);
        if (length > 0 && block == runs_last_block(&inode->runs) + 1)
            inode->runs.items[inode->runs.count - 1].count++;
        else
            TRY(runs_append(fs->env, &inode->runs, block, 1));
        if (next == 0)
            return set_flaw(inode, FLAW_FREE, block);
        if (next >= chains->end_min)
            return length + 1 < min_blocks ? set_flaw(inode, FLAW_SHORT, 0) : FATSH_OK;
        block = next;
    }
}

fatsh_status chain_sectors(const struct chains *chains, const struct runs *runs,
                           struct runs *sectors)
{
    const struct fs *fs = chains->space.fs;
    const uint32_t sector = fs->disk->io.sector_size;
    FOR_RUNS_FROM (run, runs, 0) {
        const uint64_t start = chains->offset - fs->origin + chain_entry_offset(chains, run.block);
        const uint64_t end =
            divide_up(start + chain_entries_size(chains, run.block, run.count), sector);
        TRY(runs_append(fs->env, sectors, (uint32_t)(start / sector),
                        (uint32_t)(end - start / sector)));
    }
    return FATSH_OK;
}

/* ---- Free blocks ---- */

/* The operations of space.h for a FAT: finding, counting and marking free blocks. */

/* Entries that are counted at once. It is even, so that batches of 12-bit entries start on a byte.
 */
enum { COUNT_BATCH = 16384 };

static fatsh_status find_free(struct space *space, uint32_t from, uint32_t to, uint32_t most,
                              struct run *run)
{
    *run = (struct run){0};
    for (uint32_t block = from; block < to && run->count < most; block++) {
        uint32_t value;
        TRY(chain_get_inline((struct chains *)space, block, &value));
        if (value != 0 && run->count > 0)
            break;
        if (value != 0)
            continue;
        if (run->count == 0)
            run->block = block;
        run->count++;
    }
    return FATSH_OK;
}

/* Compares part of the first copy with the others. It is done while counting, since reading the
 * table takes a fifth of the time of a check. */
static fatsh_status compare_copies(struct chains *chains, uint64_t start, const uint8_t *bytes,
                                   size_t size)
{
    for (unsigned copy = 1; copy < chains->copies; copy++) {
        uint8_t other[COUNT_BATCH * 4];
        TRY(disk_read_sparse(chains->space.fs->disk,
                             chains->offset + copy * chains->copy_size + start, other, size));
        chains->copies_differ |= memcmp(bytes, other, size) != 0;
    }
    return FATSH_OK;
}

static fatsh_status count_free(struct space *space, struct bitset *used, uint32_t *free_count)
{
    struct chains *chains = (struct chains *)space;
    const struct fs *fs = space->fs;
    *free_count = 0;
    if (used)
        chains->copies_differ = false;
    for (uint32_t first = 0, count; first < fs->block_end; first += count) {
        uint8_t bytes[COUNT_BATCH * 4];
        count = MIN(fs->block_end - first, COUNT_BATCH);
        const uint64_t start = chain_entry_offset(chains, first);
        const size_t size = chain_entries_size(chains, first, count);
        TRY(disk_read_sparse(fs->disk, chains->offset + start, bytes, size));
        TRY(env_progress(fs->env, 0));
        if (used)
            TRY(compare_copies(chains, start, bytes, size));
        if (first >= space->floor && all_zero(bytes, size)) {
            *free_count += count;
            continue;
        }
        for (uint32_t block = MAX(first, space->floor); block < first + count; block++) {
            const uint32_t value =
                chain_decode(chains, bytes + (chain_entry_offset(chains, block) - start), block);
            *free_count += value == 0;
            if (used && value != 0 && value != chains->unusable)
                used->words[block / 64] |= UINT64_C(1) << block % 64;
        }
    }
    return FATSH_OK;
}

/* A chain goes on only from entries that are not free, so only a run's last block can be. */
static fatsh_status first_free(struct space *space, struct run run, uint32_t *block)
{
    assert(run.count > 0);
    uint32_t value;
    TRY(chain_get((struct chains *)space, run.block + run.count - 1, &value));
    *block = value == 0 ? run.block + run.count - 1 : run.block + run.count;
    return FATSH_OK;
}

static fatsh_status mark(struct space *space, struct run run, bool used)
{
    const struct chains *chains = (struct chains *)space;
    if (!used)
        return chain_clear(chains, run);
    run.index = 0;
    return chain_link(chains, &(struct runs){.items = &run, .count = 1}, 0, STEP_ALLOCATE);
}

static fatsh_status successor(struct space *space, uint32_t block, uint32_t *next)
{
    TRY(chain_get((struct chains *)space, block, next));
    if (!block_exists(space->fs, *next))
        *next = 0;
    return FATSH_OK;
}

/* A link is impossible if it leads out of the volume, to a free block, or where another leads. */
static fatsh_status count_links(const struct chains *chains, struct bitset *reached, uint32_t *used,
                                uint32_t *impossible)
{
    const struct fs *fs = chains->space.fs;
    for (uint32_t block = MAX(chains->space.floor, fs->first_block); block < fs->block_end;
         block++) {
        uint32_t next, after = 0;
        TRY(chain_get_inline(chains, block, &next));
        *used += next != 0;
        if (next == 0 || next == chains->unusable || next >= chains->end_min)
            continue;
        if (block_exists(fs, next) && !bitset_has(reached, next)) {
            bitset_fill(reached, next, 1, true);
            TRY(chain_get_inline(chains, next, &after));
        }
        *impossible += after == 0;
    }
    return FATSH_OK;
}

fatsh_status chain_judge_copy(const struct chains *chains, unsigned copy, bool *nonsense,
                              bool *blank)
{
    /* Even in random bytes, where every value names a block, over a third of the links collide. */
    enum { FEWEST_IMPOSSIBLE = 16, SHARE = 4 };
    const struct fs *fs = chains->space.fs;
    struct chains one = *chains;
    struct bitset reached = {0};
    uint32_t used = 0, impossible = 0, first;
    one.offset += copy * one.copy_size;
    TRY(chain_get(&one, 0, &first));
    TRY(bitset_reserve(fs->env, &reached, fs->block_end));
    const fatsh_status status = count_links(&one, &reached, &used, &impossible);
    bitset_free(&reached);
    *nonsense = impossible >= FEWEST_IMPOSSIBLE && impossible > used / SHARE;
    *blank = first == 0 && used == 0;
    return status;
}

static fatsh_status judge_links(struct space *space, enum link_quality *quality)
{
    const struct chains *chains = (struct chains *)space;
    bool nonsense, blank;
    TRY(chain_judge_copy(chains, 0, &nonsense, &blank));
    *quality = nonsense ? LINKS_NONSENSE : LINKS_PLAUSIBLE;
    for (unsigned copy = 1; copy < chains->copies && *quality == LINKS_NONSENSE; copy++) {
        TRY(chain_judge_copy(chains, copy, &nonsense, &blank));
        if (!nonsense && !blank)
            *quality = LINKS_IN_OTHER_COPY;
    }
    return FATSH_OK;
}

void chains_open(struct chains *chains, struct fs *fs)
{
    assert(chains->bits == 12 || chains->bits == 16 || chains->bits == 32);
    assert(!chains->big_endian || chains->bits == 32);
    static const struct space_ops ops = {.scan = find_free,
                                         .count_free = count_free,
                                         .first_free = first_free,
                                         .mark = mark,
                                         .successor = successor,
                                         .judge_links = judge_links};
    chains->space.ops = &ops;
    chains->space.fs = fs;
    chains->space.floor = MAX(chains->space.floor, fs->first_block);
}

/* ---- Driver operations ---- */

/* Ready-made driver operations for the formats that have a FAT. */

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
