/* Mounting: from an image's name and some options to a volume. */
#include "base/bytes.h"
#include "volume/detect/choose.h"
#include "volume/detect/identify.h"
#include "volume/detect/open_disk.h"
#include "volume/detect/probed_disk.h"
#include "volume/detect/table_probe.h"
#include "volume/options.h"
#include "volume/verification.h"
#include "volume/vnode.h"

/* Whether the table is worth reading. Most volumes at sector 0 have nothing like one. */
static fatsh_status may_be_partitioned(struct image *image, struct region disk,
                                       enum probe_score score, bool *may)
{
    enum table_sign sign;
    TRY(table_find_sign(image, disk.size, &sign));
    *may = score != SCORE_SIGNED || sign != TABLE_SIGN_NONE;
    return FATSH_OK;
}

static fatsh_status choose_region(fatsh_context *context, struct image *image,
                                  const struct open_request *opening, const struct driver *named,
                                  struct region *region, const struct driver **driver)
{
    enum probe_score score;
    bool partitioned = opening->partition;
    const bool at_offset = opening->offset.given;
    TRY(at_offset ? region_at_offset(context, image, opening, region)
                  : region_of_disk(image, region));
    TRY(detect_driver(image, *region, named, driver, &score));
    /* An offset of 0 chooses an intact volume at sector 0, and otherwise leaves the choice open. */
    if (region->start > 0 || (at_offset && score == SCORE_SIGNED && !partitioned))
        return FATSH_OK;
    if (!partitioned)
        TRY(may_be_partitioned(image, *region, score, &partitioned));
    if (partitioned)
        TRY(partitions_choose(context, image, opening, region));
    return region->partition ? detect_driver(image, *region, named, driver, &score) : FATSH_OK;
}

/* Settles on the named driver if no probe has found one, or fails with what the region holds. */
static fatsh_status require_driver(fatsh_context *context, struct image *image, const char *type,
                                   const struct region *region, const struct driver **driver)
{
    const struct driver *named = type ? driver_for(type) : NULL;
    if (named && !*driver) {
        /* The user may know better than a probe, but not better than another format's signature. */
        const struct driver *other;
        enum probe_score score;
        TRY(detect_driver(image, *region, NULL, &other, &score));
        if (score == SCORE_SIGNED)
            return fail(&context->env, FATSH_E_UNKNOWN_FORMAT, "the volume is %s, not %s",
                        other->types[0], type);
        bool foreign;
        TRY(is_foreign(image, region->start, region->size, &foreign));
        *driver = region->size > 0 && !foreign ? named : NULL;
    }
    if (*driver)
        return FATSH_OK;
    const fatsh_status status = fail_unknown(image, region->start, region->size);
    if (status == FATSH_E_UNKNOWN_FORMAT && region->partition)
        env_prepend(&context->env, "partition %u: ", region->partition);
    return status;
}

/* Gives the region to mount and its driver, or fails with what the image holds instead. */
static fatsh_status find_volume(fatsh_context *context, struct image *image,
                                const struct open_request *opening, struct region *region,
                                const struct driver **driver)
{
    const struct driver *named;
    TRY(detect_named_driver(&context->env, opening, &named));
    TRY(choose_region(context, image, opening, named, region, driver));
    return require_driver(context, image, opening->type, region, driver);
}

bool volume_has_signature(const fatsh_volume *volume)
{
    const struct region region = {.start = volume->disk.start, .size = volume->disk.size};
    const struct driver *driver;
    enum probe_score score;
    return detect_driver(volume->image, region, volume->fs.driver, &driver, &score) == FATSH_OK &&
           score == SCORE_SIGNED;
}

fatsh_status volume_identify(fatsh_volume *volume, const struct driver **driver)
{
    const char *type = volume->fs.asked_type;
    const struct driver *named = type ? driver_for(type) : NULL;
    struct region region = {
        .start = volume->disk.start, .size = volume->disk.size, .partition = volume->partition};
    enum probe_score score;
    if (region.start > 0)
        TRY(detect_driver(volume->image, region, named, driver, &score));
    else
        TRY(choose_region(volume->context, volume->image, &DEFAULT_OPENING, named, &region,
                          driver));
    if (region.start != volume->disk.start)
        return fail(volume->fs.env, FATSH_E_UNKNOWN_FORMAT,
                    "the volume is in a partition; mount the image again to open it");
    return require_driver(volume->context, volume->image, type, &region, driver);
}

fatsh_status volume_locate(const fatsh_volume *volume, struct volume_place *place)
{
    const uint64_t start = volume->disk.start;
    struct probed_disk probed = {
        .context = volume->context, .image = volume->image, .opening = &DEFAULT_OPENING};
    struct region region = {0};
    const fatsh_status status = probed_disk_read(&probed);
    if (status == FATSH_OK && start <= probed.disk_size)
        region = probed_region_at(&probed, start);
    /* Several partitions can start at one offset, as on a hybrid ISO. */
    for (size_t i = 0; status == FATSH_OK && i < probed.table.partitions.count; i++) {
        const struct partition *partition = &probed.table.partitions.items[i];
        if (partition->number == volume->partition && partition->start == start &&
            !partition->extended)
            region = probed_region(&probed, i);
    }
    probed_disk_free(&probed);
    *place = (struct volume_place){region.partition, region.size, region.room};
    return status;
}

/* Whether a mount that has failed may go on with the sectors alone. */
static bool may_open_raw(const struct open_request *opening, struct region region,
                         fatsh_status status)
{
    if (!opening->raw || region.size == 0)
        return false;
    if (opening->partition && !region.partition)
        return false;
    return status == FATSH_E_UNKNOWN_FORMAT || status == FATSH_E_DAMAGED ||
           status == FATSH_E_UNSUPPORTED || status == FATSH_E_AMBIGUOUS;
}

/* Makes a raw volume read-only if it is a whole partitioned disk that was not asked for by its
 * offset. A poke that was meant for a partition would otherwise land in the table. */
static fatsh_status protect_table(fatsh_volume *volume, const struct open_request *opening)
{
    struct table table;
    if (volume->fs.state || !volume->writable || volume->disk.start > 0 || opening->offset.given ||
        opening->whole_disk)
        return FATSH_OK;
    const fatsh_status status = image_read_table(volume->image, &table);
    bool has_table = table.kind == &GPT_TABLE || table.unreadable_gpt || table.obstacle[0];
    for (size_t i = 0; i < table.partitions.count; i++)
        has_table |= table.partitions.items[i].start > 0;
    has_table &= !table_lacks_protective_mbr(&table);
    table_free(&table);
    TRY(status);
    if (has_table) {
        env_notice(volume->fs.env, FATSH_NOTICE_WARNING,
                   "%s: no partition was chosen, so the whole disk is opened read-only",
                   image_name(volume->image));
        volume->writable = false;
    }
    return FATSH_OK;
}

/* Makes a volume that does not mount. `driver` is that of its likely format, or NULL. */
static fatsh_status open_raw(fatsh_context *context, struct image *image, struct region region,
                             const struct driver *driver, const struct open_request *opening,
                             fatsh_volume **volume)
{
    const char *type = opening->type;
    const uint64_t size = region.room > 0 ? MIN(region.size, region.room) : region.size;
    TRY(volume_new(context, image, region.start, size, opening->codepage.value, volume));
    fatsh_volume *raw = *volume;
    if (type)
        driver = driver_for(type);
    raw->partition = region.partition;
    raw->state = VOLUME_UNIDENTIFIED;
    raw->fs = (struct fs){.env = &context->env,
                          .disk = &raw->disk,
                          .driver = driver,
                          .asked_type = type ? driver->types[0] : NULL,
                          .type = driver ? driver->types[0] : "unknown",
                          .size = size};
    if (driver && driver->sector_size > 0)
        disk_set_sector_size(&raw->disk, driver->sector_size);
    else if (region.sector_size > 0)
        disk_set_sector_size(&raw->disk, region.sector_size);
    detect_sector_size(raw);
    raw->fs.block_size = raw->disk.io.sector_size;
    return FATSH_OK;
}

static void warn_of_missing_end(const fatsh_volume *volume)
{
    const struct disk *disk = &volume->disk;
    const bool at_image_end =
        !volume->partition || disk->start + disk->size == image_size(volume->image);
    env_notice(disk->env, FATSH_NOTICE_WARNING, "%s: %s: the last %s of the %s volume are missing",
               image_name(volume->image),
               at_image_end ? "the image is truncated" : "the partition is smaller than its volume",
               size_text(volume->fs.size - disk->size).text, size_text(volume->fs.size).text);
}

/* Checks a newly mounted volume against the options and the other mounts, and registers it. */
static fatsh_status finish_mount(fatsh_volume *volume, const struct open_request *opening,
                                 const struct region *region, bool write)
{
    struct fs *fs = &volume->fs;
    struct image *image = volume->image;
    const char *type = opening->type;
    if (fs->state && !detect_type_fits(volume, type))
        return fail(fs->env, FATSH_E_UNKNOWN_FORMAT, "the volume is %s, not %s", fs->type, type);
    volume->writable = write && image_is_writable(image);
    if (volume->writable && MIN(fs->size, region->size) > region->room) {
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: the volume overlaps %s, so it is opened read-only", image_name(image),
                   region_obstacle(region).text);
        volume->writable = false;
    }
    TRY(protect_table(volume, opening));
    TRY(context_require_unmounted(volume->context, image, volume->disk.start, fs->size,
                                  volume->writable));
    /* Detection and mounting are not counted, and leave nothing in the cache. */
    vnodes_drop(volume);
    cache_drop(&volume->disk);
    uncount_all(fs->env, &volume->disk.io);
    if (fs->size > volume->disk.size)
        warn_of_missing_end(volume);
    image_ask_durability(image, opening->sync);
    volume->quick_info = opening->quick_info;
    volume_register(volume);
    return FATSH_OK;
}

static enum access requested_access(const struct open_request *opening)
{
    if (opening->read_only)
        return ACCESS_READ_ONLY;
    return opening->reader ? ACCESS_READER : ACCESS_WRITE;
}

static fatsh_status find_and_mount(fatsh_context *context, struct image *image,
                                   const struct open_request *opening, struct region *region,
                                   const struct driver **driver, fatsh_volume **volume)
{
    TRY(find_volume(context, image, opening, region, driver));
    return detect_mount(context, image, *region, *driver, opening, volume);
}

fatsh_status fatsh_mount(fatsh_context *context, const char *image, const fatsh_options *options,
                         fatsh_volume **volume)
{
    struct open_request request;
    const struct open_request *opening = &request;
    struct image *opened;
    struct region region = {0};
    const struct driver *driver = NULL;
    *volume = NULL;
    TRY(error_prefix(&context->env, image,
                     open_request_read(&context->env, CALL_MOUNT, options, &request)));
    const enum access access = requested_access(opening);
    TRY(open_disk(context, image, access, opening, &opened));
    const bool whole_disk = opening->whole_disk;
    fatsh_status status = whole_disk
                              ? region_of_disk(opened, &region)
                              : find_and_mount(context, opened, opening, &region, &driver, volume);
    if (status != FATSH_OK && status != FATSH_E_CANCELLED && context_learn_size(context, opened))
        status = find_and_mount(context, opened, opening, &region, &driver, volume);
    if (whole_disk ? status == FATSH_OK : may_open_raw(opening, region, status))
        status = open_raw(context, opened, region, driver, opening, volume);
    if (status == FATSH_OK)
        status = finish_mount(*volume, opening, &region, access == ACCESS_WRITE);
    if (status != FATSH_OK && *volume) {
        volume_free(*volume);
        *volume = NULL;
    }
    context_release_image(context, opened);
    return error_prefix(&context->env, image, status);
}
