/* Restoring the damaged parts of a GPT from the intact ones. */
#include "ops/check/check.h"
#include "volume/detect/detect.h"
#include "volume/partition/gpt.h"
#include "volume/partition/mbr.h"
#include "volume/partition/table.h"

#define KIND "partition-table"

static fatsh_status restore_copy(fatsh_volume *volume, struct checker *checker,
                                 const struct gpt *gpt, const uint8_t *entries)
{
    const char *damaged = gpt->primary.intact ? "backup" : "primary";
    struct gpt_copy copy;
    const struct driver *driver;
    enum probe_score score = SCORE_NONE;
    TRY(gpt_rebuild(volume->image, gpt, entries, &copy));
    /* What overwrote the primary copy may be a newer volume that fills the disk. */
    if (!gpt->primary.intact)
        TRY(detect_driver(volume->image, (struct region){.size = gpt->disk_size}, NULL, &driver,
                          &score));
    if (!copy.intact || score == SCORE_SIGNED) {
        found_note(checker, KIND, NULL,
                   "the %s GPT is damaged, and a volume may be using its place", damaged);
        return FATSH_OK;
    }
    if (!found_damage(checker, KIND, NULL, "the %s GPT is damaged, and the other copy is intact",
                      damaged))
        return FATSH_OK;
    TRY(partition_table_put(volume->image, &volume->table_io, copy.entries_at, entries,
                            gpt->entries_size));
    return partition_table_put(volume->image, &volume->table_io, copy.header_at, copy.header,
                               gpt->sector_size);
}

fatsh_status check_gpt_copies(fatsh_volume *volume, struct checker *checker)
{
    struct image *image = volume->image;
    struct mbr mbr;
    struct gpt gpt;
    const uint64_t disk_size = image->size;
    if (!volume->partition || volume->disk.start == 0 || !(checker->stages & STAGE_BLOCKS))
        return FATSH_OK;
    TRY(partition_table_find_gpt(image, disk_size, &mbr, &gpt));
    if (!gpt.sector_size)
        return FATSH_OK;
    if (!mbr_is_protective(&mbr) &&
        found_damage(checker, KIND, NULL, "the GPT has lost its protective MBR")) {
        mbr_make_protective(&mbr, gpt.disk_size / gpt.sector_size);
        TRY(partition_table_put(image, &volume->table_io, 0, mbr.bytes, MBR_SIZE));
    }
    /* A truncated image has no place for the backup, and mounting it has said so. */
    if ((gpt.primary.intact && gpt.backup.intact) || gpt.disk_size > disk_size)
        return FATSH_OK;
    uint8_t *entries;
    fatsh_status status = gpt_read_entries(image, &gpt, &entries);
    if (status == FATSH_OK)
        status = restore_copy(volume, checker, &gpt, entries);
    free(entries);
    return status;
}
