/* FAT32's FSInfo sector: a hint that is kept right, and that no change relies on. */
#include "fs/fat/fat.h"

/* A table up to this size is counted when first changed, which corrects a stale count. A larger
 * one would take longer to read than most changes take, so its count is only adjusted. */
#define COUNTED_TABLE_MAX MIB

static uint64_t info_offset(const struct fat *fat)
{
    return (uint64_t)fat->info_sector * fat->layout.sector_size;
}

fatsh_status fat_read_info(struct fs *fs, uint32_t *free_count, uint32_t *next_free, bool *present)
{
    const struct fat *fat = fat_of(fs);
    uint8_t info[BOOT_SIZE] = {0};
    if (fat->info_sector)
        TRY(disk_read_meta(fs->disk, info_offset(fat), info, sizeof info));
    *present =
        le32(info + FSI_LeadSig) == LEAD_SIGNATURE && le32(info + FSI_StrucSig) == STRUCT_SIGNATURE;
    *free_count = le32(info + FSI_Free_Count);
    *next_free = le32(info + FSI_Nxt_Free);
    return FATSH_OK;
}

fatsh_status fat_recorded_free(struct fs *fs, uint32_t *count, bool *known)
{
    uint32_t next_free;
    bool present;
    TRY(fat_read_info(fs, count, &next_free, &present));
    *known = present && !fs->dirty && *count <= fs->block_end - fs->first_block;
    return FATSH_OK;
}

fatsh_status fat_write_info(struct fs *fs, uint32_t free_count)
{
    const struct fat *fat = fat_of(fs);
    const uint32_t search_start = fat->chains.space.search_start;
    uint8_t fields[8];
    set_le32(fields, free_count);
    /* By custom, the cluster that was allocated last. */
    set_le32(fields + 4, search_start > fs->first_block ? search_start - 1 : fs->first_block);
    return disk_write_meta(fs->disk, info_offset(fat) + FSI_Free_Count, fields,
                           search_start ? 8 : 4, STEP_FREE);
}

fatsh_status fat_recorded_search_start(struct fs *fs, uint32_t *block)
{
    uint32_t free_count, next_free;
    bool present;
    TRY(fat_read_info(fs, &free_count, &next_free, &present));
    if (present && block_exists(fs, next_free))
        *block = next_free;
    return FATSH_OK;
}

fatsh_status fat_load_search_start(struct fs *fs)
{
    struct fat *fat = fat_of(fs);
    if (!fat->hint_read)
        TRY(fat_recorded_search_start(fs, &fat->chains.space.search_start));
    fat->hint_read = true;
    return FATSH_OK;
}

fatsh_status fat_flush(struct fs *fs)
{
    struct fat *fat = fat_of(fs);
    struct space *space = &fat->chains.space;
    if (space->free_change == 0)
        return FATSH_OK;
    uint32_t free_count, next_free;
    bool present;
    TRY(fat_read_info(fs, &free_count, &next_free, &present));
    if (present) {
        const int64_t adjusted = free_count + space->free_change;
        if (space->counted || fat->chains.copy_size <= COUNTED_TABLE_MAX || adjusted < 0 ||
            free_count == FREE_COUNT_UNKNOWN || adjusted > fs->block_end - fs->first_block)
            TRY(space_count_free(space, &free_count));
        else
            free_count = (uint32_t)adjusted;
        TRY(fat_write_info(fs, free_count));
    }
    space->free_change = 0;
    return FATSH_OK;
}
