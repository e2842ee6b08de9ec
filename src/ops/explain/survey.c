/* Finding the areas of a volume or of a whole disk. */
#include "ops/explain/survey.h"

#include "fs/common/mkfs_parameters.h"
#include "ops/deleted/view.h"
#include "volume/partition/fields.h"
#include "volume/partition/machines/machines.h"
#include "volume/partition/mbr.h"

static bool is_mounted(const fatsh_volume *volume)
{
    return volume->fs.state != NULL;
}

const struct driver *survey_driver(const fatsh_volume *volume)
{
    return format_driver(&volume->fs);
}

fatsh_status survey_volume(fatsh_volume *volume, struct survey *survey)
{
    const struct driver *driver = survey_driver(volume);
    *survey = (struct survey){.disk = &volume->disk, .fs = is_mounted(volume) ? &volume->fs : NULL};
    return driver ? driver->fields->volume_areas(survey) : FATSH_OK;
}

fatsh_status survey_partition_table(struct survey *survey)
{
    struct mbr mbr;
    if (survey->disk->size < MBR_SIZE)
        return FATSH_OK;
    TRY(machine_table_areas(survey));
    if (survey->areas.count > 0)
        return FATSH_OK;
    TRY(disk_read_meta(survey->disk, 0, mbr.bytes, MBR_SIZE));
    const uint32_t gpt_sector_size = gpt_find_sector_size(survey->disk);
    const bool has_partition = mbr_has_partition(&mbr, survey->disk->size);
    const bool has_gpt = mbr_is_protective(&mbr) || (gpt_sector_size > 0 && !has_partition);
    const bool is_boot_sector = mbr.bytes[0] == SHORT_JUMP || mbr.bytes[0] == NEAR_JUMP;
    if (has_gpt && gpt_sector_size > 0)
        disk_set_sector_size(survey->disk, gpt_sector_size);
    if (has_gpt || (has_partition && mbr_is_signed(&mbr)) ||
        (mbr_is_well_formed(&mbr) && !is_boot_sector))
        TRY(mbr_areas(survey));
    return has_gpt ? gpt_areas(survey) : FATSH_OK;
}

fatsh_status survey_file(struct fs *fs, struct inode *inode, struct area *area)
{
    *area = (struct area){0};
    TRY(inode_map(fs, inode));
    if (node_is_dir(&inode->node) || !inode->parent) {
        *area = directory_area(fs, inode);
        return FATSH_OK;
    }
    const struct format_fields *fields = fs->driver->fields;
    return fields->file_area ? fields->file_area(fs, inode, area) : FATSH_OK;
}
