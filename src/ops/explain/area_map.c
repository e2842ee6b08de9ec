/* Finding the areas of a volume or of a whole disk. */
#include "ops/explain/area_map.h"

#include "ops/deleted/view.h"

static bool is_mounted(const fatsh_volume *volume)
{
    return volume->fs.state != NULL;
}

const struct driver *volume_format(const fatsh_volume *volume)
{
    return format_driver(&volume->fs);
}

fatsh_status area_map_of_volume(fatsh_volume *volume, struct area_map *area_map)
{
    const struct driver *driver = volume_format(volume);
    *area_map =
        (struct area_map){.disk = &volume->disk, .fs = is_mounted(volume) ? &volume->fs : NULL};
    TRY(require_block_ops(&volume->fs, "explained"));
    return driver ? driver->fields->volume_areas(area_map) : FATSH_OK;
}

fatsh_status area_of_file(struct fs *fs, struct inode *inode, struct area *area)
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
