/* The table of operations for 360fs (see fs/driver.h), and its superblock. */
#include "base/facts.h"
#include "fs/common/directory.h"
#include "fs/teaching/360fs/fs360.h"

enum { MAX_ENTRIES = 65536 }; /* in a subdirectory; the format sets no limit */

const char *fs360_identifier(const char *text)
{
    static const char *const identifiers[] = {"360fs", "uvicfs17", NESTING_IDENTIFIER};
    for (size_t i = 0; i < COUNT_OF(identifiers); i++)
        if (strncasecmp(text, identifiers[i], IDENTIFIER_SIZE) == 0)
            return identifiers[i];
    return NULL;
}

static fatsh_status probe(struct disk *disk, enum probe_score *score)
{
    char identifier[IDENTIFIER_SIZE];
    TRY(disk_read_meta(disk, SB_IDENTIFIER, identifier, sizeof identifier));
    *score = fs360_identifier(identifier) ? SCORE_SIGNED : SCORE_NONE;
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    struct fs360 *volume = fs360_of(fs);
    uint8_t super[SUPERBLOCK_SIZE];
    TRY(disk_read_meta(fs->disk, 0, super, sizeof super));
    const char *identifier = fs360_identifier((const char *)super);
    if (!identifier)
        return fail(fs->env, FATSH_E_UNKNOWN_FORMAT,
                    "not 360fs: it does not begin with 360fs, uvicfs17 or CSC360FS");
    memcpy(volume->identifier, super, IDENTIFIER_SIZE);
    fs->block_size = be16(super + SB_BLOCK_SIZE);
    fs->block_end = be32(super + SB_BLOCK_COUNT);
    fs->root.first = be32(super + SB_ROOT_START);
    volume->fat_start = be32(super + SB_FAT_START);
    volume->fat_blocks = be32(super + SB_FAT_BLOCKS);
    volume->root_blocks = be32(super + SB_ROOT_BLOCKS);
    volume->chains = chained_layout_table(fs, 0, true, FAT_RESERVED);
    fs->type = "360fs";
    fs->time_step_ms = 1000;
    fs->traits = FATSH_TRAIT_TIMES |
                 (strcmp(identifier, NESTING_IDENTIFIER) == 0 ? FATSH_TRAIT_DIRECTORIES : 0);
    fs->slot_size = ENTRY_SIZE;
    fs->max_file_size = UINT32_MAX;
    TRY(chained_layout_mount(fs, &volume->chains, volume->fat_start, volume->fat_blocks));
    if (volume->root_blocks == 0 || volume->root_blocks > fs->block_end - fs->root.first)
        return fail(fs->env, FATSH_E_DAMAGED,
                    "its superblock gives the root directory an impossible size");
    return FATSH_OK;
}

static fatsh_status describe(struct fs *fs, fatsh_facts *facts)
{
    const struct fs360 *volume = fs360_of(fs);
    uint64_t free_count = 0, reserved = 0;
    for (uint32_t block = 0; block < fs->block_end; block++) {
        uint32_t value;
        TRY(chain_get(&volume->chains, block, &value));
        free_count += value == 0;
        reserved += value == FAT_RESERVED;
    }
    facts_text(facts, "identifier", volume->identifier);
    facts_number(facts, "blocks", fs->block_end);
    facts_number(facts, "fat_start", volume->fat_start);
    facts_number(facts, "fat_blocks", volume->fat_blocks);
    facts_number(facts, "root_start", fs->root.first);
    facts_number(facts, "root_blocks", volume->root_blocks);
    facts_number(facts, "free_blocks", free_count);
    facts_number(facts, "reserved_blocks", reserved);
    facts_number(facts, "allocated_blocks", fs->block_end - free_count - reserved);
    return FATSH_OK;
}

static fatsh_status map_root(struct fs *fs, struct inode *root)
{
    const struct fs360 *volume = fs360_of(fs);
    TRY(chain_map(&volume->chains, root, volume->root_blocks, volume->root_blocks));
    const uint64_t size = (uint64_t)volume->root_blocks * fs->block_size;
    root->node.size = size;
    root->slot_limit = volume->root_blocks == 1 && size > ROOT_SIZE
                           ? ROOT_ENTRIES
                           : (uint32_t)MIN(size / ENTRY_SIZE, MAX_ENTRIES);
    if (root->flaw == FLAW_NONE)
        return FATSH_OK;
    /* The courses' programs read the root as one run, whatever its chain says. */
    root->runs.count = 0;
    return runs_append(fs->env, &root->runs, fs->root.first, volume->root_blocks);
}

static fatsh_status map(struct fs *fs, struct inode *inode)
{
    const struct chains *chains = &fs360_of(fs)->chains;
    if (!inode->parent)
        return map_root(fs, inode);
    inode->slot_limit = MAX_ENTRIES;
    if (node_is_dir(&inode->node))
        return chain_map(chains, inode, 1, divide_up(MAX_ENTRIES * ENTRY_SIZE, fs->block_size));
    const uint64_t blocks = divide_up(inode->node.size, fs->block_size);
    return chain_map(chains, inode, blocks, MAX(blocks, 1));
}

static fatsh_status start_directory(struct fs *fs, struct inode *dir)
{
    return directory_grow(fs, dir, ROOT_SIZE);
}

static struct space *space(struct fs *fs)
{
    return &fs360_of(fs)->chains.space;
}

extern const struct format_fields fs360_fields;

static const struct block_ops block_ops = {
    .next = fs360_next,
    .link = fs360_link,
    .unlink = fs360_unlink,
    .store = fs360_store,
    .start_directory = start_directory,
    .map = map,
    .resize = chained_resize,
    .release = chained_release,
    .mapping_sectors = chained_mapping_sectors,
    .space = space,
    .check_directory = fs360_check_directory,
    .store_runs = chained_store_runs,
};

const struct driver fs360_driver = {
    .types = (const char *const[]){"360fs", "uvicfs17", "csc360fs", NULL},
    .state_size = sizeof(struct fs360),
    .format_options = MKFS_BLOCK_SIZE,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &fs360_fields,
    .probe = probe,
    .mount = mount,
    .describe = describe,
    .plan = fs360_plan,
    .format = fs360_format,
    .check_name = fs360_check_name,
    .check_volume = fs360_check_volume,
};
