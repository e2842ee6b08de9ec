/* The table of operations for defragmenting and resizing FAT (see fs/common/reshape_ops.h), with
 * those that write its tables and its entries. */
#include "fs/common/directory.h"
#include "fs/common/dos_boot_files.h"
#include "fs/fat/plan.h"
#include "fs/fat/reshape/reshape.h"

#include <assert.h>

/* Sets the first cluster of the entry in a slot, unless it is right already. */
static fatsh_status point_slot(struct fs *fs, const struct inode *dir, uint32_t slot,
                               uint32_t cluster)
{
    uint8_t old[SLOT_SIZE], bytes[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, slot_position(slot), old, sizeof old));
    memcpy(bytes, old, sizeof bytes);
    /* What was the high word on FAT32 would have another meaning on the smaller types. */
    if (fat_of(fs)->was_fat32)
        set_le16(bytes + DIR_FstClusHI, 0);
    fat_set_slot_cluster(fs, bytes, cluster);
    if (memcmp(old, bytes, sizeof bytes) == 0)
        return FATSH_OK;
    return inode_write_meta(fs, dir, slot_position(slot), bytes, sizeof bytes, STEP_ENTRY);
}

static fatsh_status point(struct fs *fs, const struct owner *owner)
{
    const struct inode *inode = &owner->inode;
    const struct node *node = &inode->node;
    if (!inode->parent)
        return fat_point_root(fs, node->first);
    for (uint32_t dot = 0; dot < 2 && node_is_dir(node); dot++)
        TRY(point_slot(fs, inode, dot, fat_dot_cluster(inode, dot)));
    return point_slot(fs, inode->parent, node->slot + node->slots - 1, node->first);
}

static uint64_t size(const struct fs *fs)
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    return (uint64_t)layout->sectors * layout->sector_size;
}

static fatsh_status adopt(struct fs *fs, const struct volume_layout *new)
{
    struct fat *fat = fat_of(fs);
    struct chains *chains = &fat->chains;
    struct fat_layout layout = fat->layout;
    uint8_t boot[BOOT_SIZE];
    layout.bits = fat_type_named(new->type)->bits;
    layout.cluster_sectors = new->block_size / layout.sector_size;
    layout.reserved = (uint32_t)(new->table / layout.sector_size);
    layout.fat_sectors = (uint32_t)(new->table_size / layout.sector_size);
    layout.sectors = (uint32_t)MIN(new->size / layout.sector_size, UINT32_MAX);
    if (layout.bits != 32 || fat->layout.bits != 32)
        layout.root_slots = (uint32_t)(new->root_size / SLOT_SIZE);
    TRY(fat_rewrite_boot(fs, &layout, boot));
    fat->was_fat32 = fat->layout.bits == 32;
    fat->layout = layout;
    fat_lay_out(fs, boot);
    assert(fs->heap == new->heap && fs->block_end - fs->first_block == new->blocks);

    /* Copies that are not in use have moved too, so they are written like the others. */
    chains->offset = new->table;
    chains->copies = layout.fats;
    TRY(disk_write(fs->disk, new->table, NULL, layout.fats * new->table_size, false));
    TRY(chain_set(chains, 0, (chains->mask & ~0xFFU) | MAX(layout.media, 0xF0), STEP_ALLOCATE));
    return chain_set(chains, 1, chains->end_mark, STEP_ALLOCATE);
}

/* A deleted entry would lead a recovery tool to another file's bytes. A label has no cluster, but
 * may have had something else in the high word. */
static fatsh_status forget_numbers(struct fs *fs, struct inode *dir)
{
    for (uint32_t slot = 0; slot < directory_capacity(fs, dir); slot++) {
        const uint8_t *bytes;
        TRY(inode_view(fs, dir, slot_position(slot), &bytes));
        if (bytes[0] == 0)
            break;
        if ((bytes[0] == SLOT_DELETED && !slot_is_long(bytes)) || slot_is_label(bytes))
            TRY(point_slot(fs, dir, slot, 0));
    }
    return FATSH_OK;
}

static fatsh_status finish(struct fs *fs, struct inode *root, const struct runs *bad)
{
    const struct chains *chains = &fat_of(fs)->chains;
    (void)root;
    FOR_RUNS_FROM (run, bad, 0)
        for (uint32_t i = 0; i < run.count; i++)
            TRY(chain_set(chains, run.block + i, chains->unusable, STEP_ALLOCATE));
    return FATSH_OK;
}

const struct reshape_ops fat_reshape_ops = {
    .point = point,
    .release = chained_release,
    .stays_first = dos_is_boot_file,
    .types = (const char *const[]){"fat16", "fat32", "fat12", NULL},
    .size = size,
    .inspect_boot = fat_inspect_boot,
    .lay_out = fat_lay_out_resized,
    .adopt = adopt,
    .forget_numbers = forget_numbers,
    .finish = finish,
    .back_up_own_entry = fat_back_up_own_entry,
};
