/* Checking a volume that ends after its image or its partition does. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "ops/check/check.h"
#include "volume/detect/table_probe.h"

uint32_t check_first_missing_block(const struct fs *fs)
{
    const uint64_t present = fs->disk->size - MIN(fs->disk->size, fs->heap);
    return (uint32_t)MIN(fs->first_block + present / fs->block_size, fs->block_end);
}

fatsh_status check_count_free(struct fs *fs, uint32_t *count)
{
    struct space *space = fs_space(fs);
    TRY(space_count_free(space, count));
    *count -= MIN(*count, fs->block_end - space_end(space));
    return FATSH_OK;
}

/* Whether it is the partition that ends too soon. A longer image would then not help, since what
 * follows the partition does not belong to the volume. */
static fatsh_status partition_is_too_short(fatsh_volume *volume, bool *is)
{
    const struct disk *disk = &volume->disk;
    *is = disk->start + disk->size < image_size(volume->image);
    if (*is || disk->start == 0)
        return FATSH_OK;
    struct table table;
    const fatsh_status status = volume_read_table(volume, &table);
    for (size_t i = 0; i < table.partitions.count; i++) {
        const struct partition *partition = &table.partitions.items[i];
        *is |= partition->start == disk->start && partition->size < volume->fs.size;
    }
    table_free(&table);
    return status;
}

/* An allocated block counts as used even if nobody claimed it, since its owner's entry may be in
 * the missing part too. Without block operations, nothing shows that a block is unused. */
static fatsh_status missing_end_is_used(struct check *check, bool *is)
{
    struct fs *fs = &check->volume->fs;
    const uint32_t first = check_first_missing_block(fs);
    *is = !fs->driver->blocks || fs->disk->size < fs->heap ||
          bitset_find(&check->checker.claimed, first, fs->block_end, true) < fs->block_end;
    if (*is)
        return FATSH_OK;
    struct space *space = fs_space(fs);
    struct bitset used = {0};
    uint32_t free_count;
    TRY(bitset_reserve(fs->env, &used, fs->block_end));
    const fatsh_status status = space->ops->count_free(space, &used, &free_count);
    *is = status != FATSH_OK || bitset_find(&used, first, fs->block_end, true) < fs->block_end;
    bitset_free(&used);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

fatsh_status check_missing_end(struct check *check)
{
    const struct fs *fs = &check->volume->fs;
    if (fs->size <= fs->disk->size)
        return FATSH_OK;
    bool in_partition;
    TRY(missing_end_is_used(check, &check->data_missing));
    TRY(partition_is_too_short(check->volume, &in_partition));
    TRY(check_set_path(check, "/"));
    const char *holder = in_partition ? "partition" : "image";
    const uint64_t missing = fs->size - fs->disk->size;
    if (check->data_missing)
        found_unrepairable(&check->checker, FINDING_TRUNCATED, NULL,
                           "the %s ends %s before the volume does", holder,
                           size_text(missing).text);
    else
        found_note(&check->checker, FINDING_TRUNCATED, NULL,
                   "the %s ends %s before the volume does, but that part holds no data", holder,
                   size_text(missing).text);
    return FATSH_OK;
}

fatsh_status check_fail_missing_data(fatsh_volume *volume, const char *summary)
{
    struct env *env = volume->fs.env;
    bool in_partition;
    TRY(partition_is_too_short(volume, &in_partition));
    if (in_partition)
        return fail_because(
            env, FATSH_E_DAMAGED, FATSH_CAUSE_MISSING_DATA,
            "%s; the partition is smaller than its volume, and data lies past its end", summary);
    env_describe(env, "%s; the image is truncated, and no repair can bring the missing data back",
                 summary);
    return with_cause(env, FATSH_CAUSE_MISSING_DATA, volume->disk.start + volume->fs.size,
                      FATSH_E_DAMAGED);
}
