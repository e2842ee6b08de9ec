/* indexed: each file has an index block, with its size and then the numbers of its data blocks. */
#include "fs/teaching/common/bitmap_layout.h"

#include <assert.h>

/* A jdisk of this size starts with links whose high bytes are all zero. A directory can look like
 * that too, but only with one-letter names, and so with nothing in its other even bytes. */
static bool looks_like_jdisk(const uint8_t directory[BLOCK])
{
    bool elsewhere = false;
    for (size_t i = 0; i < BLOCK; i += 2) {
        if (directory[i + 1] != 0)
            return false;
        elsewhere |= directory[i] != 0 && i % ENTRY_SIZE != DE_BLOCK && i % ENTRY_SIZE != DE_NAME;
    }
    return elsewhere;
}

/* With no signature to go by, every entry must be possible. */
static fatsh_status probe(struct disk *disk, enum probe_score *score)
{
    uint8_t start[2 * BLOCK];
    TRY(disk_read_meta(disk, 0, start, sizeof start));
    if (disk->size != DISK_SIZE || (start[BLOCK] & OWN_BLOCKS_BITS) != OWN_BLOCKS_BITS)
        return FATSH_OK;
    bool has_files = false;
    for (const uint8_t *entry = start; entry < start + BLOCK; entry += ENTRY_SIZE) {
        if (be16(entry + DE_BLOCK) >= BLOCKS ||
            (be16(entry + DE_BLOCK) != 0 && entry[DE_NAME] < ' '))
            return FATSH_OK;
        has_files |= be16(entry + DE_BLOCK) != 0;
    }
    /* Any file that begins with zeros has an empty directory. */
    if (!has_files && !all_zero(start + BLOCK + BITMAP_SIZE, BLOCK - BITMAP_SIZE))
        return FATSH_OK;
    *score = looks_like_jdisk(start) ? SCORE_NONE : SCORE_LIKELY;
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    fs->sparse_files = true;
    fs->header_blocks = 1;
    fs->max_file_size = FILE_SIZE_MAX;
    return bitmap_layout_mount(fs, "indexed");
}

/* Reads an index block. One that does not exist reads as zeros. */
static fatsh_status read_index(struct fs *fs, uint32_t block, uint8_t index[BLOCK])
{
    memset(index, 0, BLOCK);
    return block_exists(fs, block) ? disk_read_meta(fs->disk, block_offset(fs, block), index, BLOCK)
                                   : FATSH_OK;
}

static fatsh_status load(struct fs *fs, struct node *node)
{
    uint8_t index[BLOCK];
    TRY(read_index(fs, node->first, index));
    node->size = be16(index);
    return FATSH_OK;
}

static fatsh_status map(struct fs *fs, struct inode *inode)
{
    if (!inode->parent) {
        bitmap_layout_map_root(inode);
        return FATSH_OK;
    }
    uint8_t index[BLOCK];
    TRY(read_index(fs, inode->node.first, index));
    inode->flaw_block = inode->node.first;
    inode->flaw = FLAW_NONE;
    if (!block_exists(fs, inode->node.first))
        inode->flaw = FLAW_BAD_LINK;
    else if (be16(index) > FILE_SIZE_MAX)
        inode->flaw = FLAW_SHORT;
    inode->runs.count = 0;
    for (uint32_t i = 0; i < POINTERS; i++) {
        const uint32_t block = be16(index + 2 + 2 * i);
        if (block == 0)
            continue;
        if (i >= divide_up(be16(index), BLOCK)) {
            if (inode->flaw == FLAW_NONE)
                inode->flaw = FLAW_LONG;
        } else if (!block_exists(fs, block)) {
            inode->flaw = FLAW_BAD_LINK;
            inode->flaw_block = block;
        } else {
            TRY(runs_add(fs->env, &inode->runs, (struct run){i, block, 1}));
        }
    }
    return FATSH_OK;
}

static fatsh_status allocate_block(struct fs *fs, uint32_t *block)
{
    struct runs taken = {0};
    const fatsh_status status = space_allocate(bitmap_layout_space(fs), 1, &taken);
    *block = runs_first_block(&taken);
    array_free(&taken);
    return status;
}

/* Writes the index from the runs, allocating a block for it if the file is new. */
static fatsh_status write_index(struct fs *fs, struct inode *inode, uint64_t size,
                                enum write_step step)
{
    assert(runs_end(&inode->runs) <= POINTERS);
    uint8_t index[BLOCK] = {0};
    set_be16(index, size);
    FOR_RUNS_FROM (run, &inode->runs, 0)
        for (uint32_t i = 0; i < run.count; i++)
            set_be16(index + 2 + 2 * (run.index + i), run.block + i);
    if (inode->node.first == 0) {
        TRY(allocate_block(fs, &inode->node.first));
        step = STEP_DATA;
    }
    return disk_write_meta(fs->disk, block_offset(fs, inode->node.first), index, sizeof index,
                           step);
}

static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    TRY(space_free_from(bitmap_layout_space(fs), &inode->runs, (uint32_t)divide_up(size, BLOCK)));
    return write_index(fs, inode, size, STEP_ENTRY);
}

static fatsh_status fill(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size)
{
    assert(position + size <= FILE_SIZE_MAX);
    uint8_t index[BLOCK];
    TRY(read_index(fs, inode->node.first, index));
    for (uint64_t i = position / BLOCK; i < divide_up(position + size, BLOCK); i++) {
        uint32_t block = be16(index + 2 + 2 * i);
        if (block != 0)
            continue;
        TRY(allocate_block(fs, &block));
        TRY(disk_write_meta(fs->disk, block_offset(fs, block), NULL, BLOCK, STEP_DATA));
        set_be16(index + 2 + 2 * i, block);
    }
    TRY(disk_write_meta(fs->disk, block_offset(fs, inode->node.first), index, sizeof index,
                        STEP_ENTRY));
    return map(fs, inode);
}

static fatsh_status release(struct fs *fs, struct inode *inode)
{
    TRY(space_free_from(bitmap_layout_space(fs), &inode->runs, 0));
    return space_free_run(bitmap_layout_space(fs), (struct run){0, inode->node.first, 1});
}

static fatsh_status mapping_sectors(struct fs *fs, const struct inode *inode, struct runs *sectors)
{
    return block_exists(fs, inode->node.first) ? runs_append(fs->env, sectors, inode->node.first, 1)
                                               : FATSH_OK;
}

static fatsh_status store_runs(struct fs *fs, struct inode *inode)
{
    return write_index(fs, inode, inode->node.size, STEP_ENTRY);
}

extern const struct format_fields indexed_fields;

static const struct block_ops block_ops = {
    .next = bitmap_layout_next,
    .load = load,
    .link = bitmap_layout_link,
    .unlink = bitmap_layout_unlink,
    .store = bitmap_layout_store,
    .map = map,
    .resize = resize,
    .fill = fill,
    .release = release,
    .mapping_sectors = mapping_sectors,
    .space = bitmap_layout_space,
    .check_directory = bitmap_layout_check_directory,
    .store_runs = store_runs,
};

const struct driver indexed_driver = {
    .types = (const char *const[]){"indexed", NULL},
    .state_size = sizeof(struct bitmap),
    .sector_size = BLOCK,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &indexed_fields,
    .probe = probe,
    .mount = mount,
    .plan = bitmap_layout_plan,
    .format = bitmap_layout_format,
    .check_name = bitmap_layout_check_name,
    .check_volume = bitmap_layout_check_volume,
};
