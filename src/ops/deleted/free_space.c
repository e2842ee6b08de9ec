/* Finding the free blocks, and looking at the start of each for the entries of a directory. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "ops/deleted/deleted_tree.h"

enum {
    LOOKED_AT = 1024, /* bytes of a block; enough for the longest entry */
    BATCH = 64 * 1024,
    /* After so many blank blocks in a row, only one in SAMPLE_STEP is read, until one is not blank.
     * Most of a new card is then passed over. */
    BLANK_BEFORE_SAMPLING = 16384,
    SAMPLE_STEP = 256
};

fatsh_status free_space_read(struct deleted_tree *tree)
{
    enum { STEP = 1 << 20 };
    const struct fs *fs = tree->fs;
    struct space *space = fs->driver->blocks->space(tree->fs);
    const uint64_t present = (fs->disk->size - MIN(fs->disk->size, fs->heap)) / fs->block_size;
    const uint32_t end = (uint32_t)MIN(fs->first_block + present, fs->block_end);
    bitset_fill(&tree->in_use, 0, fs->first_block, true);
    bitset_fill(&tree->in_use, end, fs->block_end - end, true);
    for (uint32_t block = fs->first_block; block < end;) {
        const uint32_t to = block + MIN(end - block, STEP);
        struct run run;
        TRY(env_progress(fs->env, 0));
        TRY(space->ops->scan(space, block, to, STEP, &run));
        const uint32_t used_end = run.count > 0 ? run.block : to;
        bitset_fill(&tree->in_use, block, used_end - block, true);
        block = used_end + run.count;
    }
    uint32_t free_count;
    TRY(space->ops->count_free(space, &tree->lost, &free_count));
    bitset_fill(&tree->lost, end, fs->block_end - end, false);
    bitset_subtract(&tree->in_use, &tree->lost);
    return FATSH_OK;
}

static size_t size_looked_at(const struct fs *fs)
{
    return MIN(fs->block_size, LOOKED_AT);
}

static enum block_look look_at(const struct deleted_tree *tree, uint32_t block,
                               const uint8_t *bytes, struct directory_start *start)
{
    const size_t size = size_looked_at(tree->fs);
    if (bytes_are_blank(bytes, size))
        return LOOK_BLANK;
    return tree->ops->look(tree->fs, block, bytes, (uint32_t)(size / DELETED_SLOT_SIZE), start);
}

fatsh_status free_space_look(const struct deleted_tree *tree, uint32_t block, enum block_look *look,
                             struct directory_start *start)
{
    const struct fs *fs = tree->fs;
    uint8_t bytes[LOOKED_AT];
    TRY(disk_read(fs->disk, block_offset(fs, block), bytes, size_looked_at(fs)));
    *look = look_at(tree, block, bytes, start);
    return FATSH_OK;
}

/* Looks at `count` free blocks in a row, and keeps count of the blank ones that end them. */
static fatsh_status classify_batch(struct deleted_tree *tree, uint32_t first, uint32_t count,
                                   uint32_t *blanks)
{
    const struct fs *fs = tree->fs;
    uint8_t bytes[BATCH];
    TRY(disk_read(fs->disk, block_offset(fs, first), bytes,
                  (size_t)(count - 1) * fs->block_size + size_looked_at(fs)));
    for (uint32_t i = 0; i < count; i++) {
        struct directory_start start;
        const enum block_look look =
            look_at(tree, first + i, bytes + (size_t)i * fs->block_size, &start);
        *blanks = look == LOOK_BLANK ? *blanks + 1 : 0;
        if (look != LOOK_BLANK)
            bitset_fill(&tree->written, first + i, 1, true);
        if (look >= LOOK_PIECE)
            bitset_fill(look == LOOK_PIECE ? &tree->pieces : &tree->listing, first + i, 1, true);
    }
    return FATSH_OK;
}

/* Moves `*block` past a hole in the image, as far as `end`. */
static fatsh_status skip_hole(const struct fs *fs, uint32_t *block, uint32_t end)
{
    const uint64_t offset = block_offset(fs, *block), start = fs->disk->start + offset;
    const uint64_t data = image_next_data(fs->disk->image, start);
    const uint64_t count = MIN((data - MIN(data, start)) / fs->block_size, end - *block);
    bool unchanged = false;
    if (count > 0)
        TRY(disk_is_unchanged(fs->disk, offset, count * fs->block_size, &unchanged));
    if (unchanged)
        *block += (uint32_t)count;
    return FATSH_OK;
}

/* Moves `*block` on by whole steps, while the last block of each is blank. */
static fatsh_status skip_blank_samples(const struct deleted_tree *tree, uint32_t *block,
                                       uint32_t end)
{
    const struct fs *fs = tree->fs;
    for (;;) {
        enum block_look look;
        struct directory_start start;
        TRY(skip_hole(fs, block, end));
        if (end - *block < SAMPLE_STEP)
            return FATSH_OK;
        TRY(free_space_look(tree, *block + SAMPLE_STEP - 1, &look, &start));
        if (look != LOOK_BLANK)
            return FATSH_OK;
        *block += SAMPLE_STEP;
        TRY(env_progress(fs->env, 0));
    }
}

static fatsh_status classify_run(struct deleted_tree *tree, uint32_t block, uint32_t end)
{
    enum { LARGEST_BATCHED_BLOCK = 4096 };
    const struct fs *fs = tree->fs;
    const uint32_t batch = fs->block_size <= LARGEST_BATCHED_BLOCK ? BATCH / fs->block_size : 1;
    for (uint32_t blanks = 0; block < end;) {
        const uint32_t from = block, count = MIN(end - block, batch);
        TRY(classify_batch(tree, block, count, &blanks));
        block += count;
        if (blanks >= BLANK_BEFORE_SAMPLING)
            TRY(skip_blank_samples(tree, &block, end));
        else if (blanks > 0)
            TRY(skip_hole(fs, &block, end));
        TRY(env_progress(fs->env, (uint64_t)(block - from) * fs->block_size));
    }
    return FATSH_OK;
}

fatsh_status free_space_classify(struct deleted_tree *tree)
{
    const struct fs *fs = tree->fs;
    env_expect(fs->env, (uint64_t)(fs->block_end - fs->first_block) * fs->block_size);
    for (uint32_t block = fs->first_block; block < fs->block_end;) {
        const uint32_t first = (uint32_t)bitset_find(&tree->in_use, block, fs->block_end, false);
        const uint32_t end = (uint32_t)bitset_find(&tree->in_use, first, fs->block_end, true);
        TRY(env_progress(fs->env, (uint64_t)(first - block) * fs->block_size));
        TRY(classify_run(tree, first, end));
        block = end;
    }
    return FATSH_OK;
}
