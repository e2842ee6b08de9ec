/* The table of operations for sffs (see fs/driver.h), and its superblock, which the course calls
 * the volume control block (VCB). */
#include "base/facts.h"
#include "fs/common/checker.h"
#include "fs/teaching/sffs/sffs.h"

static struct sffs *sffs_of(const struct fs *fs)
{
    return fs->state;
}

fatsh_status sffs_read_control(struct disk *disk, uint64_t *origin, uint8_t control[VCB_SIZE],
                               bool *found)
{
    uint8_t header[HEADER_SIZE];
    TRY(disk_read_meta(disk, 0, header, sizeof header));
    const uint64_t block_size = le64(header + HEADER_BLOCK_SIZE);
    const bool has_header =
        memcmp(header + HEADER_SIGNATURE, HEADER_MARK, strlen(HEADER_MARK)) == 0 &&
        is_power_of_two_in(block_size, BLOCK_SIZE_MIN, SECTOR_SIZE_MAX) &&
        block_size + 512 <= disk->size;
    *origin = has_header ? block_size : 0;
    TRY(disk_read_meta(disk, *origin, control, VCB_SIZE));
    *found = memcmp(control, SFFS_SIGNATURE, strlen(SFFS_SIGNATURE)) == 0;
    return FATSH_OK;
}

static fatsh_status probe(struct disk *disk, enum probe_score *score)
{
    uint8_t control[VCB_SIZE];
    uint64_t origin;
    bool found;
    TRY(sffs_read_control(disk, &origin, control, &found));
    if (found)
        *score = SCORE_SIGNED;
    else
        *score = origin ? SCORE_LIKELY : SCORE_NONE;
    return FATSH_OK;
}

/* Reads a 64-bit field of the superblock. A value too large for 32 bits becomes one that no
 * block has. */
static uint32_t field(const uint8_t *control, unsigned offset)
{
    return (uint32_t)MIN(le64(control + offset), FAT_RESERVED);
}

/* Finds whether entries are narrow or wide, from where the root's `..` is. Failing that, only a
 * narrow `.` has its directory flag at byte 8. */
static fatsh_status choose_layout(struct fs *fs)
{
    uint8_t root[WIDE_SIZE + 2];
    TRY(disk_read_meta(fs->disk, block_offset(fs, fs->root.first), root, sizeof root));
    const bool narrow = memcmp(root + NARROW_SIZE, "..", 2) == 0 ||
                        (memcmp(root + WIDE_SIZE, "..", 2) != 0 && root[8]);
    fs->slot_size = narrow ? NARROW_SIZE : WIDE_SIZE;
    fs->max_file_size = narrow ? INT64_MAX : UINT16_MAX;
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    struct sffs *volume = sffs_of(fs);
    uint8_t control[VCB_SIZE];
    bool found;
    TRY(sffs_read_control(fs->disk, &fs->origin, control, &found));
    if (!found)
        return fail(fs->env, FATSH_E_UNKNOWN_FORMAT, "%s",
                    fs->origin ? "it has a CSC 415 header, but the volume behind it is not sffs"
                               : "not sffs: it has no signature");
    fs->type = "sffs";
    fs->traits = FATSH_TRAIT_DIRECTORIES;
    fs->has_dot_entries = true;
    fs->block_size = field(control, VCB_BLOCK_SIZE);
    fs->block_end = field(control, VCB_BLOCK_COUNT);
    fs->root.first = field(control, VCB_ROOT);
    volume->fat_start = field(control, VCB_FAT);
    volume->fat_blocks = field(control, VCB_FAT_BLOCKS);
    volume->chains = chained_layout_table(fs, 0, false, FAT_RESERVED);
    if (fs->block_size < BLOCK_SIZE_MIN || (fs->origin && fs->origin != fs->block_size))
        return fail(fs->env, FATSH_E_DAMAGED, "its superblock gives an impossible block size");
    TRY(chained_layout_mount(fs, &volume->chains, volume->fat_start, volume->fat_blocks));
    return choose_layout(fs);
}

/* Sets the superblock's two hints to the lowest free block, or to the block count if there is
 * none. */
static fatsh_status flush(struct fs *fs)
{
    struct space *space = &sffs_of(fs)->chains.space;
    struct run lowest;
    uint8_t hints[16];
    TRY(space->ops->scan(space, MAX(space->search_start, space->floor), fs->block_end, 1, &lowest));
    set_le64(hints, lowest.count ? lowest.block : fs->block_end);
    memcpy(hints + (VCB_NEXT_FREE - VCB_FREE_START), hints, 8);
    return disk_write_meta(fs->disk, fs->origin + VCB_FREE_START, hints, sizeof hints, STEP_FREE);
}

static fatsh_status describe(struct fs *fs, fatsh_facts *facts)
{
    facts_text(facts, "layout", fs->slot_size == WIDE_SIZE ? "wide" : "narrow");
    facts_number(facts, "header_bytes", fs->origin);
    facts_number(facts, "blocks", fs->block_end);
    facts_number(facts, "fat_start", sffs_of(fs)->fat_start);
    facts_number(facts, "fat_blocks", sffs_of(fs)->fat_blocks);
    facts_number(facts, "root_start", fs->root.first);
    return FATSH_OK;
}

/* A file may have spare blocks after its bytes: the project gives each new file ten. */
static fatsh_status map(struct fs *fs, struct inode *inode)
{
    const struct chains *chains = &sffs_of(fs)->chains;
    const uint64_t needed =
        node_is_dir(&inode->node) ? 1 : divide_up(inode->node.size, fs->block_size);
    inode->slot_limit = DIRECTORY_ENTRIES;
    TRY(chain_map(chains, inode, needed, MAX(needed, fs->block_end)));
    if (node_is_dir(&inode->node) || inode->flaw == FLAW_NONE ||
        runs_end(&inode->runs) <= MAX(needed, 1))
        return FATSH_OK;
    /* Blocks that end in a flaw are more likely a stray link than spare, so the file keeps none. */
    inode->runs.count = 0;
    return chain_map(chains, inode, needed, MAX(needed, 1));
}

fatsh_status sffs_chain_length(struct fs *fs, const struct node *node, uint32_t *blocks)
{
    struct inode inode = {.node = *node};
    const fatsh_status status = map(fs, &inode);
    *blocks = inode.flaw == FLAW_NONE ? runs_end(&inode.runs) : 0;
    inode_clear(&inode);
    return status;
}

/* A file grows into its spare blocks, and gives them up when it is cut or replaced. */
static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    if (size > inode->node.size && size <= inode_extent(fs, inode))
        return FATSH_OK;
    return chained_resize(fs, inode, size);
}

static struct space *space(struct fs *fs)
{
    return &sffs_of(fs)->chains.space;
}

static fatsh_status check_volume(struct fs *fs, struct checker *checker)
{
    const struct sffs *volume = sffs_of(fs);
    TRY(chained_layout_check_reserved(&volume->chains, checker, 0, 1));
    TRY(chained_layout_check_reserved(&volume->chains, checker, volume->fat_start,
                                      volume->fat_blocks));
    return checker->repair ? FATSH_OK : sffs_note_volume(fs, checker);
}

extern const struct format_fields sffs_fields;

static const struct block_ops block_ops = {
    .next = sffs_next,
    .link = sffs_link,
    .unlink = sffs_unlink,
    .store = sffs_store,
    .start_directory = sffs_start_directory,
    .reparent = sffs_reparent,
    .find_dots = sffs_find_dots,
    .map = map,
    .resize = resize,
    .release = chained_release,
    .mapping_sectors = chained_mapping_sectors,
    .space = space,
    .is_directory = sffs_is_directory,
    .check_directory = sffs_check_directory,
    .store_runs = chained_store_runs,
};

const struct driver sffs_driver = {
    .types = (const char *const[]){"sffs", NULL},
    .state_size = sizeof(struct sffs),
    .format_options = MKFS_BLOCK_SIZE,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &sffs_fields,
    .probe = probe,
    .mount = mount,
    .flush = flush,
    .describe = describe,
    .plan = sffs_plan,
    .format = sffs_format,
    .check_name = sffs_check_name,
    .check_volume = check_volume,
};
