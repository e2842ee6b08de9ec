/* Opening an image, and telling its store what a raw disk looks like. */
#include "volume/detect/open_disk.h"

#include "base/bytes.h"
#include "fs/common/mkfs_parameters.h"
#include "table/iso9660.h"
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

static fatsh_status find_stated_size(struct image *image, uint64_t *size)
{
    struct table table = {0};
    struct stated_volume volume;
    bool is_volume;
    TRY(TABLE_PROBE.starts_volume(image, 0, &is_volume));
    if (is_volume) {
        TRY(TABLE_PROBE.read_stated(image, 0, &volume));
        *size = volume.size;
        return FATSH_OK;
    }
    const fatsh_status status =
        table_read(image, &(struct table_request){.probe = &TABLE_PROBE}, &table);
    for (size_t i = 0; i < table.partitions.count; i++)
        *size = MAX(*size, partition_end(&table.partitions.items[i]));
    table_free(&table);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

static fatsh_status measure_disk(struct env *env, int file, uint64_t *stated_size)
{
    struct image *image;
    *stated_size = 0;
    fatsh_status status = image_borrow(env, file, &image);
    if (status == FATSH_OK)
        status = find_stated_size(image, stated_size);
    image_return(image);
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
