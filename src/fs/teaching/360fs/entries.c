/* 360fs directory entries. */
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/teaching/360fs/fs360.h"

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

fatsh_status fs360_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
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
