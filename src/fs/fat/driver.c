/* The table of operations for FAT (see fs/driver.h), with those that are too small for a file of
 * their own. */
#include "base/facts.h"
#include "base/unicode.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/common/names.h"
#include "fs/fat/fat.h"

#include <stdio.h>

static void forget(struct fs *fs)
{
    fat_of(fs)->hint_read = false;
}

static fatsh_status describe(struct fs *fs, fatsh_facts *facts)
{
    const struct fat *fat = fat_of(fs);
    char serial[16] = "";
    if (fat->extended) {
        uint8_t field[4];
        TRY(disk_read_meta(fs->disk, fat->boot_offset + fat->extended + BS_VolID, field,
                           sizeof field));
        snprintf(serial, sizeof serial, "%04X-%04X", le16(field + 2), le16(field));
    }
    facts_text(facts, "serial", serial);
    facts_number(facts, "sectors", fat->layout.sectors);
    facts_number(facts, "clusters", fs->block_end - fs->first_block);
    facts_number(facts, "reserved_sectors", fat->layout.reserved);
    facts_number(facts, "fats", fat->layout.fats);
    facts_number(facts, "fat_sectors", fat->layout.fat_sectors);
    if (fat->layout.bits == 32)
        facts_number(facts, "root_cluster", fs->root.first);
    else
        facts_number(facts, "root_entries", fat->layout.root_slots);
    return fat_describe_long_label(fs, facts);
}

static uint32_t upper(const struct fs *fs, uint32_t character)
{
    (void)fs;
    return unicode_upper(character);
}

static fatsh_status map(struct fs *fs, struct inode *inode)
{
    const struct fat *fat = fat_of(fs);
    const struct fat_layout *layout = &fat->layout;
    if (!inode->parent && layout->bits != 32) {
        inode->fixed = true;
        inode->fixed_offset =
            (layout->reserved + (uint64_t)layout->fats * layout->fat_sectors) * layout->sector_size;
        inode->slot_limit = layout->root_slots;
        return FATSH_OK;
    }
    if (!node_is_dir(&inode->node)) {
        const uint64_t blocks = divide_up(inode->node.size, fs->block_size);
        return chain_map(&fat->chains, inode, blocks, blocks);
    }
    /* Some writers overstep the limit, and what they wrote can be read. */
    TRY(chain_map(&fat->chains, inode, 1, divide_up(16 * MAX_SLOTS * SLOT_SIZE, fs->block_size)));
    inode->slot_limit = (uint32_t)MAX(MAX_SLOTS, inode_extent(fs, inode) / SLOT_SIZE);
    return FATSH_OK;
}

static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    TRY(fat_load_search_start(fs));
    return chained_resize(fs, inode, size);
}

static struct space *space(struct fs *fs)
{
    return &fat_of(fs)->chains.space;
}

static bool slot_in_use(const uint8_t *slot)
{
    return slot[0] != 0 && slot[0] != SLOT_DELETED;
}

extern const struct format_fields fat_fields;
extern const struct deleted_ops fat_deleted_ops;
extern const struct reshape_ops fat_reshape_ops;

static const struct block_ops block_ops = {
    .forget = forget,
    .recorded_free = fat_recorded_free,
    .recorded_search_start = fat_recorded_search_start,
    .next = fat_next,
    .slots_for = fat_slots_for,
    .link = fat_link,
    .unlink = fat_unlink,
    .store = fat_store,
    .start_directory = fat_start_directory,
    .reparent = fat_reparent,
    .find_dots = fat_find_dots,
    .map = map,
    .resize = resize,
    .release = chained_release,
    .mapping_sectors = chained_mapping_sectors,
    .space = space,
    .defer_frees = chained_defer_frees,
    .slot_in_use = slot_in_use,
    .is_directory = fat_is_directory,
    .find_stray_directory = fat_find_stray_directory,
    .check_directory = fat_check_directory,
    .check_totals = fat_check_totals,
    .store_runs = chained_store_runs,
};

const struct driver fat_driver = {
    .types = (const char *const[]){"fat", "fat12", "fat16", "fat32", NULL},
    .state_size = sizeof(struct fat),
    .format_options = MKFS_BLOCK_SIZE | MKFS_SECTOR_SIZE | MKFS_SERIAL | MKFS_BOOT_CODE |
                      MKFS_PARTITIONED | MKFS_ESP | MKFS_FAT_LAYOUT,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &fat_fields,
    .deleted = &fat_deleted_ops,
    .reshape = &fat_reshape_ops,
    .probe = fat_probe,
    .mount = fat_mount,
    .flush = fat_flush,
    .describe = describe,
    .get_label = fat_get_label,
    .set_label = fat_set_label,
    .set_long_label = fat_set_long_label,
    .set_serial = fat_set_serial,
    .plan = fat_plan,
    .format = fat_format,
    .check_name = long_name_check,
    .upper = upper,
    .check_volume = fat_check_volume,
};
