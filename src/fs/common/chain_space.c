/* The operations of space.h for a FAT: finding, counting and marking free blocks. */
#include "fs/common/chain_entry.h"

#include <assert.h>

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
