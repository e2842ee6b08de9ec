/* Finding and erasing old boot sectors, superblocks and partition tables, and their backups. */
#include "ops/mkfs/erase.h"

#include "volume/detect/table_probe.h"

#include <assert.h>

/* File systems and a GPT keep their signatures this near to either end of their space. */
#define SIGNATURE_AREA (128 * KIB)

/* Erases the part of a range that lies within the volume. The offsets count from the start of the
 * image. */
static fatsh_status erase_inside(struct disk *disk, uint64_t start, uint64_t end)
{
    const uint64_t limit = disk->start + disk->size - disk->size % disk->io.sector_size;
    start = MAX(start, disk->start);
    end = MIN(end, limit);
    return start < end ? disk_write(disk, start - disk->start, NULL, end - start, false) : FATSH_OK;
}

/* Erases the whole sectors of a range that is outside the volume. */
static fatsh_status erase_outside(fatsh_volume *volume, uint64_t start, uint64_t end)
{
    start = round_up(start, MBR_SIZE);
    end -= end % MBR_SIZE;
    return start < end
               ? table_put(volume->image, &volume->table_io, STEP_FREE, start, NULL, end - start)
               : FATSH_OK;
}

/* The backup is at the end of the disk, which a smaller volume does not reach. */
static fatsh_status erase_backup_gpt(fatsh_volume *volume, struct span header)
{
    const struct disk *disk = &volume->disk;
    TRY(erase_inside(&volume->disk, header.start, header.end));
    return erase_outside(volume, MAX(header.start, disk->start + disk->size), header.end);
}

/* Erases the start of each old partition. Otherwise a later table with the same starts would bring
 * their volumes back, half overwritten. */
static fatsh_status erase_partitions(struct disk *disk)
{
    struct table table;
    fatsh_status status = image_read_table(disk->image, &table);
    for (size_t i = 0; status == FATSH_OK && i < table.partitions.count; i++) {
        const uint64_t start = table.partitions.items[i].start;
        status = erase_inside(disk, start, start + SIGNATURE_AREA);
    }
    table_free(&table);
    return status;
}

fatsh_status erase_signatures(fatsh_volume *volume, const struct region *region)
{
    assert(volume->disk.start >= region->start);
    struct disk *disk = &volume->disk;
    const uint64_t end = disk->start + disk->size;
    if (region->start == 0 && !region->partition) {
        struct span backup_header;
        TRY(gpt_find_backup_header(volume->image, &backup_header));
        TRY(erase_partitions(disk));
        TRY(erase_backup_gpt(volume, backup_header));
        TRY(erase_outside(volume, 0, MIN(SIGNATURE_AREA, disk->start)));
    }
    if (region->partition)
        TRY(erase_outside(volume, end, region->start + MIN(SIGNATURE_AREA, region->room)));
    TRY(erase_inside(disk, disk->start, disk->start + SIGNATURE_AREA));
    return erase_inside(disk, end - MIN(SIGNATURE_AREA, end), end);
}
