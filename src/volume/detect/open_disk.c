/* Opening an image, and telling its store what a raw disk looks like. */
#include "volume/detect/open_disk.h"

#include "base/bytes.h"
#include "fs/common/mkfs_parameters.h"
#include "table/iso9660.h"
#include "volume/damage_scan.h"
#include "volume/detect/detect.h"
#include "volume/detect/table_probe.h"
#include "volume/options.h"

fatsh_status holds_volume_or_table(struct image *image, uint64_t size, bool *holds)
{
    const struct driver *driver;
    enum probe_score score;
    enum table_sign sign;
    TRY(table_find_sign(image, size, &sign));
    *holds = sign == TABLE_SIGN_STRONG;
    if (*holds)
        return FATSH_OK;
    TRY(detect_driver(image, (struct region){.size = size}, NULL, &driver, &score));
    /* A weak sign of FAT may be just the word FAT16 in a header. Some teaching formats have no
     * signature, so for those a weak sign has to do. */
    *holds = score == SCORE_SIGNED || (driver && !(driver->format_options & MKFS_PARTITIONED));
    struct iso iso = {0};
    if (!*holds)
        TRY(iso_read(image, &iso));
    *holds |= iso.catalog > 0;
    return FATSH_OK;
}

static fatsh_status is_disk(struct env *env, int file, uint64_t size, bool *is)
{
    struct image *image;
    fatsh_status status = image_borrow(env, file, &image);
    if (status == FATSH_OK)
        status = holds_volume_or_table(image, MIN(size, image_size(image)), is);
    image_return(image);
    return status;
}

/* Whether a truncated volume is sound and has nothing in its missing end. Those are the terms on
 * which it may be changed. */
static bool lacks_only_free_space(fatsh_volume *volume)
{
    volume->disk.bulk = false; /* so that no fingerprint is looked for or kept */
    return !volume->fs.checks_itself && damage_scan_before_change(volume) == FATSH_OK;
}

/* Sets `*end` to where the volume at `start` ends, or to 0 if the image lacks nothing that it uses.
 * If the volume does not mount, `*end` stays as it is. */
static fatsh_status measure_volume(fatsh_context *context, struct image *image, uint64_t start,
                                   uint64_t *end)
{
    const struct region region = {.start = start,
                                  .size = image_size(image) - MIN(start, image_size(image))};
    const struct driver *driver;
    enum probe_score score;
    fatsh_volume *volume;
    TRY(detect_driver(image, region, NULL, &driver, &score));
    if (!driver || (start > 0 && score != SCORE_SIGNED))
        return FATSH_OK;
    TRY(volume_new(context, image, start, region.size, 437, &volume));
    const fatsh_status status = volume_start(volume, driver, NULL);
    if (status == FATSH_OK)
        *end = volume->fs.size <= region.size || lacks_only_free_space(volume)
                   ? 0
                   : start + volume->fs.size;
    volume_free(volume);
    return status == FATSH_E_IO || status == FATSH_E_NO_MEMORY ? status : FATSH_OK;
}

static fatsh_status find_stated_size(fatsh_context *context, struct image *image, uint64_t *size)
{
    struct table table = {0};
    struct stated_volume volume;
    bool is_volume;
    TRY(TABLE_PROBE.starts_volume(image, 0, &is_volume));
    if (is_volume) {
        TRY(TABLE_PROBE.read_stated(image, 0, &volume));
        /* A volume that neither mounts nor has a FAT boot sector may be of any length. */
        *size = volume.size > 0 ? volume.size : INT64_MAX;
        return *size > image_size(image) ? measure_volume(context, image, 0, size) : FATSH_OK;
    }
    fatsh_status status = image_read_table(image, &table);
    if (status == FATSH_E_DAMAGED)
        status = FATSH_OK;
    if (status == FATSH_OK && table.partitions.count == 0)
        status = measure_volume(context, image, 0, size);
    for (size_t i = 0; i < table.partitions.count && status == FATSH_OK; i++) {
        const struct partition *partition = &table.partitions.items[i];
        uint64_t end = partition_end(partition);
        if (end > image_size(image))
            status = measure_volume(context, image, partition->start, &end);
        *size = MAX(*size, end);
    }
    table_free(&table);
    return status;
}

/* The file is mounted in a context of its own, so that the caller hears none of its warnings. */
static fatsh_status measure_disk(struct env *env, int file, uint64_t *stated_size)
{
    struct image *image;
    *stated_size = 0;
    fatsh_context *context = fatsh_context_new();
    if (!context)
        return fail_memory(env);
    fatsh_status status = image_borrow(&context->env, file, &image);
    if (status == FATSH_OK)
        status = find_stated_size(context, image, stated_size);
    if (status != FATSH_OK)
        env_describe(env, "%s", context->env.message);
    image_return(image);
    fatsh_context_free(context);
    return status;
}

fatsh_status open_disk(fatsh_context *context, const char *name, enum access access,
                       const struct open_request *opening, struct image **image)
{
    const struct image_request request = {.access = access,
                                          .wait_ms = opening->lock_wait.value,
                                          .container = opening->container,
                                          .is_disk = is_disk,
                                          .measure_disk = measure_disk};
    return context_open_image(context, name, &request, image);
}

fatsh_status open_disk_to_write(fatsh_context *context, const char *name,
                                const struct open_request *opening, struct image **image)
{
    TRY(open_disk(context, name, ACCESS_WRITE, opening, image));
    TRY(image_refuse_read_only_container(*image));
    return image_is_writable(*image)
               ? FATSH_OK
               : fail(&context->env, FATSH_E_READ_ONLY, "the image is read-only");
}

fatsh_status open_empty_volume(fatsh_context *context, struct image *image,
                               const struct open_request *opening, fatsh_volume **volume)
{
    TRY(volume_new(context, image, 0, 0, opening->codepage.value, volume));
    (*volume)->writable = true;
    (*volume)->fs.disk = &(*volume)->disk;
    volume_register(*volume);
    return FATSH_OK;
}
