/* The table of operations for exFAT (see fs/driver.h), with those that are too small for a file
 * of their own. */
#include "base/facts.h"
#include "fs/common/directory.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/common/names.h"
#include "fs/exfat/exfat.h"

#include <stdio.h>

/* Beyond this, reading the bitmap for the sake of a percentage would dominate a small change. */
#define COUNTED_BITMAP_MAX (256 * KIB)

static void unmount(struct fs *fs)
{
    inode_clear(&exfat_of(fs)->bitmap.file);
    inode_clear(&exfat_of(fs)->upcase_file);
    free(exfat_of(fs)->upcase);
}

static struct space *space(struct fs *fs)
{
    return &exfat_of(fs)->bitmap.space;
}

static fatsh_status structures(struct fs *fs, struct runs *blocks)
{
    const struct runs *files[] = {&exfat_of(fs)->bitmap.file.runs, &exfat_of(fs)->upcase_file.runs};
    for (size_t i = 0; i < COUNT_OF(files); i++)
        FOR_RUNS_FROM (run, files[i], 0)
            TRY(runs_append(fs->env, blocks, run.block, run.count));
    return FATSH_OK;
}

static fatsh_status flush(struct fs *fs)
{
    const uint32_t clusters = fs->block_end - fs->first_block;
    uint8_t percent = PERCENT_UNKNOWN;
    if ((exfat_of(fs)->boot[VolumeFlags] & ClearToZero) && !fs->damage) {
        uint8_t flags;
        TRY(disk_read_meta(fs->disk, VolumeFlags, &flags, 1));
        flags &= (uint8_t)~ClearToZero;
        TRY(disk_write_meta(fs->disk, VolumeFlags, &flags, 1, STEP_DATA));
    }
    if (space(fs)->free_change == 0)
        return FATSH_OK;
    if (clusters / 8 <= COUNTED_BITMAP_MAX) {
        uint32_t free_count;
        TRY(space_count_free(space(fs), &free_count));
        percent = (uint8_t)((clusters - free_count) * 100ULL / clusters);
    }
    TRY(disk_write_meta(fs->disk, PercentInUse, &percent, 1, STEP_FREE));
    space(fs)->free_change = 0;
    return FATSH_OK;
}

static fatsh_status describe(struct fs *fs, fatsh_facts *facts)
{
    const uint8_t *boot = exfat_of(fs)->boot;
    char serial[16];
    /* The copy in `boot` dates from the mount, and the serial number can have changed since. */
    const uint64_t region = exfat_of(fs)->main_region_bad ? REGION_SECTORS : 0;
    uint8_t field[4];
    TRY(disk_read_meta(fs->disk, region * fs->disk->io.sector_size + VolumeSerialNumber, field,
                       sizeof field));
    snprintf(serial, sizeof serial, "%04X-%04X", le16(field + 2), le16(field));
    facts_text(facts, "serial", serial);
    facts_number(facts, "sectors", le64(boot + VolumeLength));
    facts_number(facts, "clusters", le32(boot + ClusterCount));
    facts_number(facts, "fats", boot[NumberOfFats]);
    facts_number(facts, "fat_sectors", le32(boot + FatLength));
    facts_number(facts, "root_cluster", fs->root.first);
    return FATSH_OK;
}

static fatsh_status start_directory(struct fs *fs, struct inode *dir)
{
    return directory_grow(fs, dir, SLOT_SIZE);
}

static fatsh_status defer_frees(struct fs *fs, uint64_t offset, uint8_t *bytes)
{
    TRY(chain_defer_frees(&exfat_of(fs)->chains, offset, bytes));
    return bitmap_defer_frees(&exfat_of(fs)->bitmap, offset, bytes);
}

static bool slot_in_use(const uint8_t *slot)
{
    return slot[EntryType] & IN_USE;
}

extern const struct format_fields exfat_fields;
extern const struct deleted_ops exfat_deleted_ops;
extern const struct reshape_ops exfat_reshape_ops;

static const struct block_ops block_ops = {
    .next = exfat_next,
    .slots_for = exfat_slots_for,
    .link = exfat_link,
    .unlink = exfat_unlink,
    .store = exfat_store,
    .start_directory = start_directory,
    .map = exfat_map,
    .resize = exfat_resize,
    .release = exfat_release,
    .mapping_sectors = exfat_mapping_sectors,
    .structures = structures,
    .other_blocks = exfat_unknown_in_directory,
    .space = space,
    .defer_frees = defer_frees,
    .slot_in_use = slot_in_use,
    .is_directory = exfat_is_directory,
    .check_directory = exfat_check_directory,
    .store_runs = exfat_store_runs,
};

const struct driver exfat_driver = {
    .types = (const char *const[]){"exfat", NULL},
    .state_size = sizeof(struct exfat),
    .format_options =
        MKFS_BLOCK_SIZE | MKFS_SECTOR_SIZE | MKFS_SERIAL | MKFS_BOOT_CODE | MKFS_PARTITIONED,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &exfat_fields,
    .deleted = &exfat_deleted_ops,
    .reshape = &exfat_reshape_ops,
    .probe = exfat_probe,
    .mount = exfat_mount,
    .unmount = unmount,
    .flush = flush,
    .describe = describe,
    .get_label = exfat_get_label,
    .set_label = exfat_set_label,
    .set_serial = exfat_set_serial,
    .plan = exfat_plan,
    .format = exfat_format,
    .check_name = long_name_check,
    .upper = exfat_upper,
    .check_volume = exfat_check_volume,
};
