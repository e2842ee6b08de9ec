/* The `.` and `..` entries, in the first two slots of every directory but the root. */
#include "fs/common/directory.h"
#include "fs/fat/fat.h"

#include <assert.h>

uint32_t fat_dot_cluster(const struct inode *dir, uint32_t slot)
{
    assert(dir->parent && slot < 2);
    if (slot == 0)
        return dir->node.first;
    /* The root counts as cluster 0, even on FAT32. */
    const bool parent_is_root = !dir->parent->parent;
    return parent_is_root ? 0 : dir->parent->node.first;
}

fatsh_status fat_write_dot(struct fs *fs, const struct inode *dir, uint32_t slot)
{
    uint8_t bytes[SLOT_SIZE] = {0};
    struct node node = dir->node;
    node.first = fat_dot_cluster(dir, slot);
    node.attributes = 0;
    set_text(bytes, slot == 0 ? DOT_NAME : DOT_DOT_NAME);
    fat_encode_node(fs, &node, bytes);
    return inode_write_meta(fs, dir, slot_position(slot), bytes, SLOT_SIZE, STEP_UNLINK);
}

fatsh_status fat_point_dot(struct fs *fs, const struct inode *dir, uint32_t slot)
{
    uint8_t bytes[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, slot_position(slot), bytes, SLOT_SIZE));
    fat_set_slot_cluster(fs, bytes, fat_dot_cluster(dir, slot));
    return inode_write_meta(fs, dir, slot_position(slot), bytes, SLOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_start_directory(struct fs *fs, struct inode *dir)
{
    TRY(directory_grow(fs, dir, 2 * SLOT_SIZE));
    TRY(fat_write_dot(fs, dir, 0));
    return fat_write_dot(fs, dir, 1);
}

fatsh_status fat_reparent(struct fs *fs, struct inode *dir)
{
    uint8_t slot[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, slot_position(1), slot, SLOT_SIZE));
    if (memcmp(slot, DOT_DOT_NAME, SHORT_NAME_SIZE) != 0)
        return fail_damaged(fs->env, "damaged directory: it has no '..' entry");
    return fat_point_dot(fs, dir, 1);
}

fatsh_status fat_find_dots(struct fs *fs, struct inode *dir, bool *found)
{
    uint8_t slots[2][SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, 0, slots, sizeof slots));
    *found = slot_is_dot(slots[0]) && memcmp(slots[1], DOT_DOT_NAME, SHORT_NAME_SIZE) == 0;
    return FATSH_OK;
}
