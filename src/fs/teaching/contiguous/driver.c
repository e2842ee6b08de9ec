/* contiguous: each file is one run of blocks, found by first fit. */
#include "fs/common/reshape_ops.h"
#include "fs/teaching/common/bitmap_layout.h"

#include <assert.h>
#include <inttypes.h>

static fatsh_status probe(struct disk *disk, enum probe_score *score)
{
    uint8_t mark[VERSION_OFFSET - MARK_OFFSET];
    TRY(disk_read_meta(disk, MARK_OFFSET, mark, sizeof mark));
    *score = memcmp(mark, CONTIGUOUS_MARK, sizeof mark) == 0 ? SCORE_SIGNED : SCORE_NONE;
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    enum probe_score score;
    uint8_t version[2];
    TRY(probe(fs->disk, &score));
    TRY(disk_read_meta(fs->disk, VERSION_OFFSET, version, sizeof version));
    if (score == SCORE_NONE)
        return fail(fs->env, FATSH_E_UNKNOWN_FORMAT,
                    "not contiguous: block 1 does not end in " CONTIGUOUS_MARK);
    if (be16(version) != CONTIGUOUS_VERSION)
        return fail(fs->env, FATSH_E_UNSUPPORTED,
                    "this is version %u of contiguous; a later fatsh is needed", be16(version));
    fs->files_are_one_run = true;
    fs->max_file_size = UINT16_MAX;
    return bitmap_layout_mount(fs, "contiguous");
}

static fatsh_status format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    uint8_t ending[8];
    set_text(ending, CONTIGUOUS_MARK);
    set_be16(ending + (VERSION_OFFSET - MARK_OFFSET), CONTIGUOUS_VERSION);
    TRY(bitmap_layout_format(disk, parameters));
    return disk_write_meta(disk, MARK_OFFSET, ending, sizeof ending, STEP_ENTRY);
}

static uint32_t blocks_for(uint64_t size)
{
    return (uint32_t)MAX(1, divide_up(size, BLOCK));
}

static fatsh_status map(struct fs *fs, struct inode *inode)
{
    if (inode->parent)
        return inode_map_one_run(fs, inode, blocks_for(inode->node.size));
    bitmap_layout_map_root(inode);
    return FATSH_OK;
}

/* Finds the lowest free run of `count` blocks. */
static fatsh_status first_fit(struct fs *fs, uint32_t count, struct run *run)
{
    struct space *space = bitmap_layout_space(fs);
    uint32_t longest = 0, total = 0;
    for (uint32_t from = FIRST_DATA_BLOCK; from < BLOCKS; from = run->block + run->count) {
        TRY(space->ops->scan(space, from, BLOCKS, count, run));
        if (run->count == count)
            return FATSH_OK;
        longest = MAX(longest, run->count);
        total += run->count;
    }
    if (total < count)
        return fail(fs->env, FATSH_E_NO_SPACE, "the volume is full");
    return fail_because(fs->env, FATSH_E_LIMIT, FATSH_CAUSE_FRAGMENTED,
                        "needs a run of %" PRIu32 " blocks; %" PRIu32
                        " are free, but the longest run is %" PRIu32,
                        count, total, longest);
}

/* Moves a file to a run of `count` blocks. Its own blocks count as free in the search, so the
 * new run may overlap the old. */
static fatsh_status move(struct fs *fs, struct inode *inode, uint32_t count)
{
    uint8_t contents[UINT16_MAX + 1];
    const size_t size = inode->node.size ? (size_t)inode_extent(fs, inode) : 0;
    assert(size <= sizeof contents);
    struct run run = {0};
    TRY(inode_read_meta(fs, inode, 0, contents, size));
    TRY(space_free_from(bitmap_layout_space(fs), &inode->runs, 0));
    TRY(first_fit(fs, count, &run));
    TRY(space_allocate_run(bitmap_layout_space(fs), run));
    TRY(runs_append(fs->env, &inode->runs, run.block, run.count));
    inode->node.first = run.block;
    return inode_write_meta(fs, inode, 0, contents, size, STEP_DATA);
}

/* A file grows in place if the blocks after it are free, and otherwise moves. */
static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    struct space *space = bitmap_layout_space(fs);
    const uint32_t had = runs_end(&inode->runs);
    const uint32_t needed = blocks_for(size);
    if (needed <= had)
        return space_free_from(space, &inode->runs, needed);
    const uint32_t after = inode->node.first + had;
    struct run room = {0};
    if (had > 0)
        TRY(space->ops->scan(space, after, BLOCKS, needed - had, &room));
    if (room.block != after || room.count != needed - had)
        return move(fs, inode, needed);
    TRY(space_allocate_run(space, room));
    return runs_append(fs->env, &inode->runs, room.block, room.count);
}

static fatsh_status release(struct fs *fs, struct inode *inode)
{
    return space_free_from(bitmap_layout_space(fs), &inode->runs, 0);
}

static fatsh_status store_runs(struct fs *fs, struct inode *inode)
{
    (void)fs;
    inode->node.first = runs_first_block(&inode->runs);
    return FATSH_OK;
}

static fatsh_status point(struct fs *fs, const struct owner *owner)
{
    return inode_store(fs, &owner->inode);
}

static const struct reshape_ops reshape_ops = {.point = point, .release = release};

extern const struct format_fields contiguous_fields;

static const struct block_ops block_ops = {
    .next = bitmap_layout_next,
    .link = bitmap_layout_link,
    .unlink = bitmap_layout_unlink,
    .store = bitmap_layout_store,
    .map = map,
    .resize = resize,
    .release = release,
    .space = bitmap_layout_space,
    .check_directory = bitmap_layout_check_directory,
    .store_runs = store_runs,
};

const struct driver contiguous_driver = {
    .types = (const char *const[]){"contiguous", NULL},
    .state_size = sizeof(struct bitmap),
    .sector_size = BLOCK,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &contiguous_fields,
    .reshape = &reshape_ops,
    .probe = probe,
    .mount = mount,
    .plan = bitmap_layout_plan,
    .format = format,
    .check_name = bitmap_layout_check_name,
    .check_volume = bitmap_layout_check_volume,
};
