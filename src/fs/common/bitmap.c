/* The operations of space.h for a bitmap: finding, counting and marking free blocks. */
#include "fs/common/bitmap.h"

#include "base/bytes.h"

#include <assert.h>

static uint8_t bit_mask(const struct bitmap *bitmap, uint32_t bit)
{
    return (uint8_t)(bitmap->high_bit_first ? 0x80 >> bit % 8 : 1 << bit % 8);
}

/* The first block in [from, to) that is used, or free; `to` if there is none. */
static fatsh_status find(struct bitmap *bitmap, uint32_t from, uint32_t to, bool used,
                         uint32_t *found)
{
    struct fs *fs = bitmap->space.fs;
    const uint8_t byte_without_match = used ? 0x00 : 0xFF;
    const uint64_t sector_bits = (uint64_t)fs->disk->io.sector_size * 8;
    const uint64_t end = to - bitmap->bit_zero;
    for (uint64_t bit = from - bitmap->bit_zero; bit < end;) {
        const uint8_t *bytes;
        const uint64_t base = bit - bit % sector_bits;
        TRY(inode_view(fs, &bitmap->file, base / 8, &bytes));
        if (used && all_zero(bytes, fs->disk->io.sector_size))
            bit = base + sector_bits;
        while (bit < MIN(end, base + sector_bits)) {
            const uint8_t byte = bytes[(bit - base) / 8];
            if (byte == byte_without_match) {
                bit += 8 - bit % 8;
            } else if (((byte & bit_mask(bitmap, (uint32_t)bit)) != 0) != used) {
                bit++;
            } else {
                *found = (uint32_t)bit + bitmap->bit_zero;
                return FATSH_OK;
            }
        }
    }
    *found = to;
    return FATSH_OK;
}

static fatsh_status scan(struct space *space, uint32_t from, uint32_t to, uint32_t most,
                         struct run *run)
{
    assert(from <= to);
    uint32_t start, end;
    TRY(find((struct bitmap *)space, from, to, false, &start));
    TRY(find((struct bitmap *)space, start, start + MIN(most, to - start), true, &end));
    *run = (struct run){0, start, end - start};
    return FATSH_OK;
}

static fatsh_status count_free(struct space *space, struct bitset *used, uint32_t *free_count)
{
    const struct fs *fs = space->fs;
    *free_count = 0;
    for (uint32_t block = fs->first_block; block < fs->block_end;) {
        struct run run;
        TRY(scan(space, block, fs->block_end, UINT32_MAX, &run));
        if (used)
            bitset_fill(used, block, run.block - block, true);
        *free_count += run.count;
        block = run.block + run.count;
    }
    return FATSH_OK;
}

static fatsh_status first_free(struct space *space, struct run run, uint32_t *block)
{
    return find((struct bitmap *)space, run.block, run.block + run.count, false, block);
}

static fatsh_status mark(struct space *space, struct run run, bool used)
{
    const struct bitmap *bitmap = (struct bitmap *)space;
    uint8_t bytes[1024];
    uint64_t bit = run.block - bitmap->bit_zero;
    for (const uint64_t end = bit + run.count; bit < end;) {
        const uint64_t start = bit / 8;
        const size_t size = (size_t)MIN(sizeof bytes, divide_up(end, 8) - start);
        TRY(inode_read_meta(space->fs, &bitmap->file, start, bytes, size));
        for (; bit < MIN(end, (start + size) * 8); bit++) {
            uint8_t *byte = &bytes[bit / 8 - start];
            const uint8_t mask = bit_mask(bitmap, (uint32_t)bit);
            *byte = (uint8_t)(used ? *byte | mask : *byte & ~mask);
        }
        TRY(inode_write_meta(space->fs, &bitmap->file, start, bytes, size,
                             used ? STEP_ALLOCATE : STEP_FREE));
    }
    return FATSH_OK;
}

static fatsh_status successor(struct space *space, uint32_t block, uint32_t *next)
{
    *next = block_exists(space->fs, block + 1) ? block + 1 : 0;
    return FATSH_OK;
}

void bitmap_open(struct bitmap *bitmap, struct fs *fs)
{
    assert(bitmap->bit_zero <= fs->first_block);
    static const struct space_ops ops = {.scan = scan,
                                         .count_free = count_free,
                                         .first_free = first_free,
                                         .mark = mark,
                                         .successor = successor,
                                         .is_bitmap = true};
    bitmap->space.ops = &ops;
    bitmap->space.fs = fs;
    bitmap->space.floor = fs->first_block;
}

fatsh_status bitmap_defer_frees(const struct bitmap *bitmap, uint64_t offset, uint8_t *bytes)
{
    const struct fs *fs = bitmap->space.fs;
    const uint32_t sector = fs->disk->io.sector_size;
    FOR_RUNS_FROM (run, &bitmap->file.runs, 0) {
        if (offset - block_offset(fs, run.block) >= (uint64_t)run.count * fs->block_size)
            continue;
        uint8_t before[SECTOR_SIZE_MAX];
        TRY(disk_read_committed(fs->disk, offset, before, sector));
        for (uint32_t i = 0; i < sector; i++)
            bytes[i] |= before[i];
    }
    return FATSH_OK;
}
