/* Finding the sector size of a volume that does not mount, from its field tables. */
#include "fs/fields/fields.h"
#include "volume/detect/detect.h"

/* Returns the sector size that a header states, or 0 if it states none. */
static uint64_t stated_sector_size(const struct area_map *area_map, const struct area *header)
{
    struct record record;
    if (!header->structure || record_load(area_map, header, 0, &record) != FATSH_OK)
        return 0;
    for (const struct field *field = record.structure->fields; field->name; field++) {
        if (!(field->flags & (FIELD_SECTOR_SIZE | FIELD_SECTOR_SHIFT)))
            continue;
        struct reading reading;
        field_read(&record, field, &reading);
        if (reading.judgement.expected[0])
            return 0;
        return field->flags & FIELD_SECTOR_SHIFT ? 1U << reading.number % 32 : reading.number;
    }
    return 0;
}

void detect_sector_size(fatsh_volume *volume)
{
    const struct driver *driver = volume->fs.driver;
    struct area_map area_map = {.disk = &volume->disk};
    uint64_t size = 0;
    if (driver && driver->fields && driver->fields->volume_areas(&area_map) == FATSH_OK &&
        area_map.areas.count > 0) {
        /* What comes before the first structure is a header of one sector. */
        const struct area *first = &area_map.areas.items[0];
        size = stated_sector_size(&area_map, first);
        if (size > 0 || first->start >= volume->disk.io.sector_size)
            volume->fs.origin = first->start;
        if (volume->fs.origin > 0)
            size = volume->fs.origin;
    }
    array_free(&area_map.areas);
    if (is_power_of_two_in(size, SECTOR_SIZE_MIN, SECTOR_SIZE_MAX))
        disk_set_sector_size(&volume->disk, (uint32_t)size);
}
