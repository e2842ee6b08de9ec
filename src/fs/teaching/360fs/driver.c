/* The driver of 360fs: mounting, changing and making a volume. */
#include "base/facts.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/teaching/360fs/fs360.h"

/* ---- Entries ---- */

static uint64_t position_of(uint32_t slot)
{
    return (uint64_t)slot * ENTRY_SIZE;
}

struct stamp fs360_decode_time(const uint8_t *at)
{
    return (struct stamp){.year = be16(at),
                          .month = at[2],
                          .day = at[3],
                          .hour = at[4],
                          .minute = at[5],
                          .second = at[6]};
}

static void encode_time(uint8_t *at, struct stamp stamp)
{
    if (!stamp_is_known(stamp))
        return;
    const uint8_t rest[] = {stamp.month, stamp.day, stamp.hour, stamp.minute, stamp.second};
    set_be16(at, stamp.year);
    memcpy(at + 2, rest, sizeof rest);
}

uint32_t fs360_blocks_for(const struct fs *fs, const struct node *node)
{
    return (uint32_t)MAX(divide_up(node->size, fs->block_size), node->first != 0 ? 1 : 0);
}

static fatsh_status fs360_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    struct node *node = &entry->node;
    const uint32_t capacity = directory_capacity(fs, dir);
    const uint8_t *bytes = NULL;
    for (node->slot = slot;; node->slot++) {
        if (node->slot >= capacity)
            return FATSH_OK;
        TRY(inode_view(fs, dir, position_of(node->slot), &bytes));
        if (bytes[DE_STATUS] & IN_USE)
            break;
    }
    node->slots = 1;
    name_from_field(entry, bytes + DE_NAME, NAME_MAX_LENGTH + 1);
    entry->kind = name_is_dots(entry->name) ? ENTRY_OTHER : ENTRY_NAMED;
    node->kind = node_kind_for((bytes[DE_STATUS] & (IS_FILE | IS_DIRECTORY)) == IS_DIRECTORY);
    node->size = node_is_dir(node) ? 0 : be32(bytes + DE_SIZE);
    /* Programs differ on what an empty file without blocks gives as its first block. */
    const bool blockless = !node_is_dir(node) && node->size == 0 && be32(bytes + DE_BLOCKS) == 0;
    node->first = blockless || be32(bytes + DE_FIRST) == FAT_LAST ? 0 : be32(bytes + DE_FIRST);
    node->created = fs360_decode_time(bytes + DE_CREATED);
    node->modified = fs360_decode_time(bytes + DE_MODIFIED);
    return FATSH_OK;
}

fatsh_status fs360_check_name(const struct fs *fs, const char *name)
{
    TRY(byte_name_check(fs, name, NAME_MAX_LENGTH));
    if (name[strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.")] ==
        '\0')
        return FATSH_OK;
    return fail(fs->env, FATSH_E_BAD_NAME,
                "a name on 360fs has only letters, digits, underscores and dots");
}

/* A directory that has not been resized has a size of 0 here, and keeps its count of blocks. */
static void encode_node(const struct fs *fs, const struct node *node, uint8_t bytes[ENTRY_SIZE])
{
    set_be32(bytes + DE_FIRST, node->first);
    if (!node_is_dir(node) || node->size > 0)
        set_be32(bytes + DE_BLOCKS, fs360_blocks_for(fs, node));
    if (!node_is_dir(node) || be32(bytes + DE_SIZE) != 0)
        set_be32(bytes + DE_SIZE, node_is_dir(node)
                                      ? (uint64_t)be32(bytes + DE_BLOCKS) * fs->block_size
                                      : node->size);
    encode_time(bytes + DE_CREATED, node->created);
    encode_time(bytes + DE_MODIFIED, node->modified);
}

fatsh_status fs360_link(struct fs *fs, struct inode *dir, struct entry *entry,
                        const struct inode *moved)
{
    uint8_t bytes[ENTRY_SIZE] = {0};
    if (moved)
        TRY(inode_read_meta(fs, moved->parent, position_of(moved->node.slot), bytes, DE_NAME));
    bytes[DE_STATUS] = IN_USE;
    if (node_is_dir(&entry->node))
        bytes[DE_STATUS] |= IS_DIRECTORY;
    else if (fs->traits & FATSH_TRAIT_DIRECTORIES)
        bytes[DE_STATUS] |= IS_FILE;
    encode_node(fs, &entry->node, bytes);
    set_text(bytes + DE_NAME, entry->name);
    memset(bytes + DE_PADDING, 0xFF, ENTRY_SIZE - DE_PADDING);
    entry->node.slots = 1;
    TRY(directory_claim(fs, dir, 1, &entry->node.slot));
    return inode_write_meta(fs, dir, position_of(entry->node.slot), bytes, sizeof bytes,
                            STEP_ENTRY);
}

fatsh_status fs360_unlink(struct fs *fs, const struct inode *inode)
{
    return inode_write_meta(fs, inode->parent, position_of(inode->node.slot) + DE_STATUS, NULL, 1,
                            STEP_UNLINK);
}

fatsh_status fs360_store(struct fs *fs, const struct inode *inode)
{
    uint8_t bytes[ENTRY_SIZE];
    TRY(inode_read_meta(fs, inode->parent, position_of(inode->node.slot), bytes, sizeof bytes));
    encode_node(fs, &inode->node, bytes);
    return inode_write_meta(fs, inode->parent, position_of(inode->node.slot), bytes, sizeof bytes,
                            STEP_ENTRY);
}

/* ---- Formatting ---- */

/* Making an empty 360fs volume. */

static uint64_t fat_blocks_for(uint64_t count, uint32_t block_size)
{
    return divide_up(4 * count, block_size);
}

static fatsh_status fs360_plan(struct env *env, struct mkfs_parameters *parameters)
{
    const struct chained_layout_rules rules = {.directory_size = ROOT_SIZE,
                                               .slot_size = ENTRY_SIZE,
                                               .header_blocks = 1,
                                               .table_blocks = fat_blocks_for};
    return chained_layout_plan(env, parameters, &rules);
}

static fatsh_status fs360_format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    const uint32_t block_size = parameters->block_size;
    const uint64_t count = parameters->size / block_size;
    const uint32_t root = 1 + (uint32_t)fat_blocks_for(count, block_size);
    const uint32_t root_blocks = (uint32_t)divide_up(ROOT_SIZE, block_size);
    uint8_t super[SUPERBLOCK_SIZE] = {0};
    set_text(super + SB_IDENTIFIER, fs360_identifier(parameters->type));
    set_be16(super + SB_BLOCK_SIZE, block_size);
    set_be32(super + SB_BLOCK_COUNT, count);
    set_be32(super + SB_FAT_START, 1);
    set_be32(super + SB_FAT_BLOCKS, root - 1);
    set_be32(super + SB_ROOT_START, root);
    set_be32(super + SB_ROOT_BLOCKS, root_blocks);
    TRY(disk_write(disk, 0, NULL, (uint64_t)(root + root_blocks) * block_size, false));
    TRY(disk_write_meta(disk, 0, super, sizeof super, STEP_ENTRY));
    struct fs fs = {.disk = disk};
    const struct chains table = chained_layout_table(&fs, block_size, true, FAT_RESERVED);
    return chained_layout_start_table(&table, root, root_blocks);
}

/* ---- The operations ---- */

/* The table of operations for 360fs (see fs/driver.h), and its superblock. */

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
