/* Finding and reading the records of an area. */
#include "fs/common/directory.h"
#include "fs/fields/fields.h"

#include <assert.h>

fatsh_status area_map_add(struct area_map *area_map, struct area area)
{
    return area.size > 0 ? array_push(area_map->disk->env, &area_map->areas, area) : FATSH_OK;
}

const struct area *area_map_find(const struct area_map *area_map, enum area_role role)
{
    for (size_t i = 0; i < area_map->areas.count; i++)
        if (area_map->areas.items[i].role == role)
            return &area_map->areas.items[i];
    return NULL;
}

struct area directory_area(const struct fs *fs, const struct inode *dir)
{
    select_fn *select = fs->driver->fields->select_slot;
    return (struct area){.name = "directory",
                         .inode = dir,
                         .size = select ? (uint64_t)directory_capacity(fs, dir) * fs->slot_size : 0,
                         .record_bits = fs->slot_size * 8,
                         .select = select};
}

uint64_t area_records(const struct area *area)
{
    if (!area->structure && !area->select)
        return 0;
    return area->record_bits ? area->size * 8 / area->record_bits : 1;
}

uint64_t area_offset(const struct area_map *area_map, const struct area *area, uint64_t position)
{
    uint64_t offset, length;
    if (!area->inode)
        return position;
    return inode_locate(area_map->fs, area->inode, position, &offset, &length) ? offset
                                                                               : UINT64_MAX;
}

fatsh_status area_read(const struct area_map *area_map, const struct area *area, uint64_t position,
                       void *bytes, size_t size)
{
    if (area->inode)
        return inode_read_meta(area_map->fs, area->inode, position, bytes, size);
    return disk_read_meta(area_map->disk, position, bytes, size);
}

fatsh_status record_load(const struct area_map *area_map, const struct area *area, uint64_t index,
                         struct record *record)
{
    assert(index < area_records(area));
    const uint64_t size = area->record_bits ? divide_up(area->record_bits, 8) : area->size;
    assert(size <= RECORD_SIZE_MAX);
    record->area_map = area_map;
    record->area = area;
    record->number = index + area->first_number;
    record->position = area->start + index * area->record_bits / 8;
    record->size = (uint32_t)size;
    TRY(area_read(area_map, area, record->position, record->bytes, record->size));
    record->structure = area->select ? area->select(record) : area->structure;
    return FATSH_OK;
}
