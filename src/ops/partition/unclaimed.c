/* Finding data outside the partitions, and telling it from what a deleted partition has left. */
#include "ops/partition/unclaimed.h"

#include "volume/detect/detect.h"
#include "volume/detect/identify.h"

#include <inttypes.h>

/* Halves the range, since a range that is a hole of any size takes one look. */
static fatsh_status find_data(struct image *image, uint64_t start, uint64_t end, uint64_t *found)
{
    bool blank = start >= end;
    *found = NOTHING_FOUND;
    if (!blank)
        TRY(image_is_blank(image, start, end - start, &blank));
    if (blank)
        return FATSH_OK;
    if (end - start > MBR_SIZE) {
        const uint64_t middle = start + round_up((end - start) / 2, MBR_SIZE);
        TRY(find_data(image, start, middle, found));
        return *found == NOTHING_FOUND ? find_data(image, middle, end, found) : FATSH_OK;
    }
    uint8_t bytes[MBR_SIZE];
    TRY(image_read(image, start, bytes, (size_t)(end - start), NULL));
    if (!all_zero(bytes, (size_t)(end - start)))
        *found = start;
    return FATSH_OK;
}

fatsh_status unclaimed_find(struct image *image, const struct table *table, uint64_t start,
                            uint64_t end, uint64_t *found)
{
    end = MIN(end, image_size(image));
    if (!table || !table->gpt.backup.intact)
        return find_data(image, start, end, found);
    TRY(find_data(image, start, MIN(end, table->gpt.backup.entries_at), found));
    if (*found != NOTHING_FOUND)
        return FATSH_OK;
    return find_data(image, MAX(start, table->gpt.disk_size), end, found);
}

static fatsh_status starts_file_system(struct image *image, uint64_t start, bool *starts)
{
    const struct region region = {.start = start, .size = image_size(image) - start};
    const struct driver *driver;
    enum probe_score score;
    struct identity identity;
    TRY(detect_driver(image, region, NULL, &driver, &score));
    TRY(identify(image, region.start, region.size, &identity));
    *starts = score == SCORE_SIGNED || (identity.format[0] && !identity.wrapper);
    return FATSH_OK;
}

fatsh_status unclaimed_find_at_risk(const struct table *table, uint64_t start, uint64_t end,
                                    uint64_t *found)
{
    struct image *image = table->image;
    *found = NOTHING_FOUND;
    if (!image_can_resize(image))
        return FATSH_OK;
    if (table_has_backup(table)) {
        /* The backup moves to the end of the file, if it moves at all. */
        const uint64_t from = MAX(start, table->gpt.usable_end);
        return end > table->gpt.usable_end ? unclaimed_find(image, table, from, UINT64_MAX, found)
                                           : FATSH_OK;
    }
    TRY(unclaimed_find(image, table, start, end, found));
    bool leftover = false;
    if (*found != NOTHING_FOUND)
        TRY(starts_file_system(image, MAX(start, *found - *found % MIB), &leftover));
    if (leftover)
        *found = NOTHING_FOUND;
    return FATSH_OK;
}

fatsh_status unclaimed_refuse(struct image *image, uint64_t found)
{
    bool file_system;
    if (found == NOTHING_FOUND)
        return FATSH_OK;
    TRY(starts_file_system(image, found, &file_system));
    return fail_because(image_env(image), FATSH_E_EXISTS, FATSH_CAUSE_UNCLAIMED_DATA,
                        "the image has %s at byte %" PRIu64
                        " that belongs to no partition and would be overwritten",
                        file_system ? "a file system" : "data", found);
}

fatsh_status unclaimed_erase_gpt(struct image *image, struct sector_io *io, uint64_t start)
{
    struct span header;
    TRY(gpt_find_backup_header(image, &header));
    if (header.start < start)
        return FATSH_OK;
    return table_put(image, io, STEP_FREE, header.start, NULL, header.end - header.start);
}
