/* Restoring the damaged parts of a GPT from the intact ones. */
#include "ops/check/check.h"
#include "volume/detect/table_probe.h"

static fatsh_status restore_copy(struct checker *checker, struct table *table)
{
    const bool from_backup = table_is_from_backup(table);
    const char *damaged = from_backup ? "primary" : "backup";
    struct gpt_copy copy;
    bool overwritten = false;
    TRY(gpt_rebuild_copy(table, &copy));
    /* What overwrote the primary copy may be a newer volume that fills the disk. */
    if (from_backup)
        TRY(TABLE_PROBE.starts_volume(table->image, 0, &overwritten));
    if (!copy.intact || overwritten) {
        found_note(checker, FINDING_PARTITION_TABLE, NULL,
                   "the %s GPT is damaged, and a volume may be using its place", damaged);
        return FATSH_OK;
    }
    if (!found_damage(checker, FINDING_PARTITION_TABLE, NULL,
                      "the %s GPT is damaged, and the other copy is intact", damaged))
        return FATSH_OK;
    return gpt_write_copy(table, &copy);
}

static fatsh_status restore(struct checker *checker, struct table *table)
{
    const struct gpt *gpt = &table->gpt;
    if (table_lacks_protective_mbr(table) &&
        found_damage(checker, FINDING_PARTITION_TABLE, NULL, "the GPT has lost its protective MBR"))
        TRY(gpt_restore_protective_mbr(table));
    /* A truncated image has no place for the backup, and mounting it has said so. */
    if ((gpt->primary.intact && gpt->backup.intact) || gpt->disk_size > image_size(table->image))
        return FATSH_OK;
    return restore_copy(checker, table);
}

fatsh_status check_gpt_copies(fatsh_volume *volume, struct checker *checker)
{
    struct table table;
    if (!volume->partition || volume->disk.start == 0 || !(checker->stages & STAGE_BLOCKS))
        return FATSH_OK;
    fatsh_status status = image_read_table(volume->image, &table);
    table.io = &volume->table_io;
    table.step = STEP_FREE;
    if (status == FATSH_OK && table_has_backup(&table))
        status = restore(checker, &table);
    table_free(&table);
    return status;
}
