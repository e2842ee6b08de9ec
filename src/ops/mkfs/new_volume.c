/* What making a volume takes, whether it fills an image or a new partition. */
#include "ops/mkfs/new_volume.h"

#include "host/clock.h"
#include "host/status.h"
#include "ops/copy/copy.h"
#include "volume/detect/choose.h"
#include "volume/detect/detect.h"
#include "volume/detect/open_disk.h"
#include "volume/options.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <strings.h>

/* ---- The request ---- */

/* Reading and validating the options of fatsh_format(). */

static fatsh_status refuse_unsupported_options(struct env *env, const struct make_request *asked,
                                               const struct driver *driver, const char *type)
{
    const struct {
        bool given;
        unsigned needs;
        const char *what;
    } optional[] = {
        {asked->cluster_size.given, MKFS_BLOCK_SIZE, "a choice of cluster size"},
        {asked->opening.sector_size.given, MKFS_SECTOR_SIZE, "a choice of sector size"},
        {asked->serial.given, MKFS_SERIAL, "a serial number"},
        {asked->boot_sector != NULL, MKFS_BOOT_CODE, "boot code"},
        {asked->shuffle.given, MKFS_SHUFFLE, "a free list to shuffle"},
        {asked->table != NULL, MKFS_PARTITIONED, "a partition type"},
        {asked->heads.given, MKFS_FAT_LAYOUT, "a geometry"},
        {asked->track_sectors.given, MKFS_FAT_LAYOUT, "a geometry"},
        {asked->hidden_sectors.given, MKFS_FAT_LAYOUT, "a choice of hidden sectors"},
        {asked->root_entries.given, MKFS_FAT_LAYOUT, "a choice of root entries"},
        {asked->fats.given, MKFS_FAT_LAYOUT, "a choice of the number of FATs"},
        {asked->reserved_sectors.given, MKFS_FAT_LAYOUT, "a choice of reserved sectors"},
        {asked->backup_sector.given, MKFS_FAT_LAYOUT, "a choice of backup sector"},
        {asked->media.given, MKFS_FAT_LAYOUT, "a media descriptor"},
        {asked->fat_sectors.given, MKFS_FAT_LAYOUT, "a choice of FAT length"},
    };
    for (size_t i = 0; i < COUNT_OF(optional); i++)
        if (optional[i].given && !(driver->format_options & optional[i].needs))
            return fail(env, FATSH_E_UNSUPPORTED, "%s does not have %s", type, optional[i].what);
    if (asked->esp && !(driver->format_options & MKFS_ESP))
        return fail(env, FATSH_E_UNSUPPORTED,
                    "firmware cannot read %s; an EFI system partition is FAT", type);
    return FATSH_OK;
}

static fatsh_status read_boot_code(struct env *env, const char *path,
                                   struct format_request *request)
{
    struct host_status file = {0};
    int fd;
    int fault = host_open_file(NULL, HOST_WORKING_FOLDER, path, HOST_READ, &fd);
    if (!fault)
        fault = host_examine_open(fd, &file);
    if (!fault)
        fault = host_read(fd, request->boot_code, BOOT_CODE_SIZE, 0);
    host_close_if_open(&fd);
    if (fault > 0)
        return fail_host(env, fault, path);
    if (fault || file.size != BOOT_CODE_SIZE)
        return fail_at(env, FATSH_E_INVALID, path,
                       "a boot sector is %d bytes, and this file has %" PRIu64, BOOT_CODE_SIZE,
                       file.size);
    request->parameters.boot_code = request->boot_code;
    return FATSH_OK;
}

static fatsh_status read_table_options(struct env *env, const struct make_request *asked,
                                       struct format_request *request)
{
    request->esp = asked->esp;
    request->table = asked->esp ? &GPT_TABLE : NULL;
    if (asked->table)
        TRY(table_kind_named(env, asked->table, &request->table));
    if (!request->table)
        return FATSH_OK;
    if (asked->opening.partition || asked->opening.offset.value)
        return fail(env, FATSH_E_INVALID,
                    "a new partition table takes the whole image, so it cannot go with a partition "
                    "or an offset");
    request->parameters.start = PARTITION_START;
    request->parameters.overhead = PARTITION_START + (request->table->has_backup ? GPT_TAIL : 0);
    return FATSH_OK;
}

/* Gives 0 for an absent option. A value of 0 or of more than 32 bits becomes UINT32_MAX, which the
 * drivers refuse, so that it is not taken for absent or for a smaller number. */
static uint32_t size_option(struct optional_number number)
{
    if (number.given && (number.value == 0 || number.value > UINT32_MAX))
        return UINT32_MAX;
    return (uint32_t)number.value;
}

static fatsh_status read_layout_options(struct env *env, const struct make_request *asked,
                                        struct layout_request *layout)
{
    *layout = (struct layout_request){.heads = size_option(asked->heads),
                                      .track_sectors = size_option(asked->track_sectors),
                                      .root_slots = size_option(asked->root_entries),
                                      .fats = size_option(asked->fats),
                                      .reserved = size_option(asked->reserved_sectors),
                                      .backup_sector = size_option(asked->backup_sector),
                                      .media = size_option(asked->media),
                                      .fat_sectors = size_option(asked->fat_sectors),
                                      .hidden = (uint32_t)asked->hidden_sectors.value,
                                      .hidden_given = asked->hidden_sectors.given};
    /* Only a volume that is laid out by hand may have a geometry that no BIOS can use. */
    const uint32_t max_heads = layout->fat_sectors ? UINT16_MAX : MAX_HEADS;
    const uint32_t max_sectors = layout->fat_sectors ? UINT16_MAX : MAX_TRACK_SECTORS;
    if (!layout->heads != !layout->track_sectors || layout->heads > max_heads ||
        layout->track_sectors > max_sectors)
        return fail(env, FATSH_E_INVALID,
                    "a geometry has 1 to %u heads, and 1 to %u sectors in a track",
                    (unsigned)max_heads, (unsigned)max_sectors);
    return FATSH_OK;
}

fatsh_status format_request_read(struct env *env, const struct make_request *asked,
                                 struct format_request *request)
{
    const char *type = asked->opening.type, *label = asked->label;
    const char *boot_sector = asked->boot_sector;
    TRY(detect_named_driver(env, &asked->opening, &request->driver));
    if (!request->driver)
        request->driver = driver_for(NULL);
    request->label = label ? label : "";
    request->parameters =
        (struct mkfs_parameters){.type = type ? type : request->driver->types[0],
                                 .block_size = size_option(asked->cluster_size),
                                 .sector_size = size_option(asked->opening.sector_size),
                                 .slack = asked->slack.value,
                                 .labelled = *request->label,
                                 .serial = (uint32_t)asked->serial.value,
                                 .shuffle = asked->shuffle.given,
                                 .seed = asked->shuffle.value};
    TRY(refuse_unsupported_options(env, asked, request->driver, request->parameters.type));
    if (asked->opening.read_only || asked->opening.reader)
        return fail(env, FATSH_E_READ_ONLY, "a read-only image cannot be formatted");
    TRY(read_layout_options(env, asked, &request->parameters.asked));
    if (boot_sector)
        TRY(read_boot_code(env, boot_sector, request));
    return read_table_options(env, asked, request);
}

fatsh_status format_describe_partition(const struct make_request *asked,
                                       const struct format_request *request,
                                       const struct table *table, struct partition *partition)
{
    const char *type = asked->partition_type;
    if (type && request->esp)
        return fail(image_env(table->image), FATSH_E_INVALID,
                    "an EFI system partition has its own type, so give no other");
    if (!type && !request->esp && asked->raw_file)
        type = "linux";
    partition->type = partition_type_of_volume(request->parameters.partition_type, request->esp);
    if (type)
        TRY(partition_set_type(table, type, partition));
    if (asked->partition_name)
        return partition_set_name(table, asked->partition_name, partition);
    /* A label that is no good as a name is no good as a label either, which the driver reports. */
    if (table->kind->has_names)
        (void)partition_set_name(
            table, request->esp && !*request->label ? ESP_NAME : request->label, partition);
    return FATSH_OK;
}

/* ---- Size and place ---- */

/* Choosing a new volume's size, geometry and serial number, and checking that it fits. */

enum { PURPOSE_SERIAL = 1 };

/* When SOURCE_DATE_EPOCH fixes the clock, the volumes of one image would all get the same serial
 * number. So each but the first mixes in its offset. */
static fatsh_status choose_serial(struct env *env, const struct format_target *target,
                                  uint32_t *serial)
{
    const struct region *region = &target->region;
    bool first = region->first;
    if (first && target->image && !region->partition && region->start > PARTITION_START)
        TRY(image_is_blank(target->image, 0, region->start, &first));
    *serial = (uint32_t)clock_unique(&env->clock, PURPOSE_SERIAL + (first ? 0 : region->start));
    return FATSH_OK;
}

/* Takes the geometry from the request or an existing MBR, or else chooses the one that a BIOS would
 * assume. `total` is used only for a new or an empty image. */
static fatsh_status choose_geometry(const struct format_target *target, uint64_t total,
                                    struct mkfs_parameters *parameters)
{
    const struct layout_request *asked = &parameters->asked;
    if (asked->heads && asked->heads <= MAX_HEADS && asked->track_sectors <= MAX_TRACK_SECTORS) {
        parameters->geometry =
            (struct geometry){(uint8_t)asked->heads, (uint8_t)asked->track_sectors};
        return FATSH_OK;
    }
    const uint64_t end = target->region.start + total;
    const uint64_t disk_size =
        !target->in_place || (target->may_grow && image_size(target->image) == 0)
            ? end
            : image_size(target->image);
    parameters->geometry = bios_geometry(disk_size / MAX(parameters->sector_size, 512));
    if (!target->region.partition)
        return FATSH_OK;
    struct mbr mbr;
    TRY(mbr_read_sector(target->image, &mbr));
    parameters->geometry = mbr_geometry(&mbr, parameters->geometry);
    return FATSH_OK;
}

/* Whether the driver accepts the request with `*size`, where 0 lets the driver choose. `*size`
 * becomes the size that the volume would have. */
static bool try_size(const struct format_request *request, uint64_t *size)
{
    struct env quiet = {0};
    struct mkfs_parameters trial = request->parameters;
    trial.size = *size;
    const bool works = request->driver->plan(&quiet, &trial) == FATSH_OK;
    *size = trial.size;
    return works;
}

/* A BIOS may take the disk's geometry from where the first partition ends, so a partition that is
 * to boot ends with a cylinder if it can. */
static void end_with_cylinder(struct format_request *request)
{
    struct mkfs_parameters *parameters = &request->parameters;
    uint64_t size = parameters->size;
    if (request->table != &MBR_TABLE || !parameters->boot_code || parameters->sector_size > 512 ||
        !try_size(request, &size))
        return;
    uint64_t end = PARTITION_START + size;
    const uint64_t cylinder = cylinder_sectors(parameters->geometry) * 512;
    if (parameters->size) {
        end -= end % cylinder;
    } else {
        /* Rounding up can pass a size at which the heads double. */
        for (int round = 0; round < 2; round++)
            end = round_up(end, cylinder_sectors(bios_geometry(end / 512)) * 512);
    }
    if (end <= PARTITION_START)
        return;
    size = end - PARTITION_START;
    if (try_size(request, &size))
        parameters->size = size;
}

static fatsh_status check_room(struct env *env, const struct format_target *target, uint64_t total)
{
    const struct region *region = &target->region;
    if (total <= region->room || target->may_grow)
        return FATSH_OK;
    if (region->room < region->size)
        return fail(env, FATSH_E_NO_SPACE, "a volume of %s here would overlap %s",
                    size_text(total).text, region_obstacle(region).text);
    const struct store_kind *kind;
    TRY(store_kind_named(env, image_container(target->image), &kind));
    if (kind && !region->partition && !region->start)
        return fail(env, FATSH_E_NO_SPACE, "needs %s, and the disk in this %s has %s",
                    size_text(total).text, kind->noun ? kind->noun : "container",
                    size_text(region->size).text);
    const char *name = "image, which cannot be replaced by a larger one,";
    if (region->partition)
        name = "partition";
    else if (region->start)
        name = "rest of the image";
    return fail(env, FATSH_E_NO_SPACE, "needs %s, and the %s has %s", size_text(total).text, name,
                size_text(region->size).text);
}

/* The space to fill. 0 stands for as little as the contents need. */
static uint64_t size_wanted(const struct make_request *asked, const struct format_target *target,
                            const struct mkfs_parameters *parameters)
{
    const struct region *region = &target->region;
    if (asked->size.given)
        return asked->size.value;
    if (!target->in_place && parameters->contents)
        return 0;
    /* A volume between partitions takes the gap. */
    return region->partition || region->room == 0 ? region->size : region->room;
}

/* What is left for the volume after a new partition table, or 0 to let the driver choose. */
static uint64_t volume_size(uint64_t wanted, uint64_t overhead, bool size_given)
{
    if (wanted > overhead)
        return wanted - overhead;
    /* Asking for one byte makes the driver refuse, and name a size that would work. */
    return size_given || wanted > 0 ? 1 : 0;
}

/* Follows the geometry of a PC-98 disk, wherever the user has not chosen. */
static void follow_geometry(const struct format_target *target, struct format_request *request)
{
    struct mkfs_parameters *parameters = &request->parameters;
    struct layout_request *asked = &parameters->asked;
    struct stated_geometry geometry = target->region.geometry;
    if (!geometry.heads && target->image)
        geometry = image_geometry(target->image);
    if (!geometry.heads || !(request->driver->format_options & MKFS_SECTOR_SIZE))
        return;
    /* On a disk with smaller sectors, the DOS of the PC-98 takes several as one. */
    if (!parameters->sector_size && !request->table)
        parameters->sector_size = geometry.sector_size < 512 ? 1024 : geometry.sector_size;
    if (!asked->heads) {
        asked->heads = geometry.heads;
        asked->track_sectors = geometry.track_sectors;
    }
    if (!asked->hidden_given && target->region.geometry.heads) {
        asked->hidden = (uint32_t)MIN(target->region.start / geometry.sector_size, UINT32_MAX);
        asked->hidden_given = true;
    }
}

/* TOS needs clusters of two sectors, and counts sectors in 16 bits, so larger volumes have larger
 * sectors. This applies unless the user has chosen FAT32 or either size. */
static void suit_tos(struct format_request *request, uint64_t size)
{
    struct mkfs_parameters *parameters = &request->parameters;
    if (!(request->driver->format_options & MKFS_FAT_LAYOUT) || parameters->sector_size ||
        parameters->block_size || (parameters->type && strcasecmp(parameters->type, "fat32") == 0))
        return;
    for (uint32_t sector = 512; sector <= LARGE_SECTOR && !parameters->block_size; sector *= 2) {
        if (size / sector <= UINT16_MAX) {
            parameters->sector_size = sector;
            parameters->block_size = 2 * sector;
        }
    }
}

fatsh_status format_plan(struct env *env, const struct make_request *asked,
                         const struct format_target *target, struct format_request *request,
                         uint64_t *total)
{
    assert(target->image || !target->in_place);
    struct mkfs_parameters *parameters = &request->parameters;
    const bool given = asked->size.given;
    uint64_t wanted = size_wanted(asked, target, parameters);
    parameters->size_is_room = !given;
    follow_geometry(target, request);
    if (target->region.for_atari)
        suit_tos(request, wanted);
    if (!parameters->sector_size && (request->driver->format_options & MKFS_SECTOR_SIZE)) {
        parameters->sector_size = target->region.sector_size;
        if (!parameters->sector_size && target->image)
            parameters->sector_size = image_device_sector_size(target->image);
    }
    if (request->table)
        wanted -= wanted % MAX(parameters->sector_size, 512);
    parameters->size = volume_size(wanted, parameters->overhead, given);
    parameters->start += target->region.start;
    if (!asked->serial.given)
        TRY(choose_serial(env, target, &parameters->serial));
    TRY(choose_geometry(target, wanted, parameters));
    end_with_cylinder(request);
    TRY(request->driver->plan(env, parameters));
    *total = parameters->size + parameters->overhead;
    if (!wanted)
        TRY(choose_geometry(target, *total, parameters));
    if (request->table) {
        *total = MAX(*total, wanted);
        TRY(table_check_new(env, request->table, parameters->sector_size, *total));
    }
    return target->in_place ? check_room(env, target, *total) : FATSH_OK;
}

/* ---- Contents ---- */

/* Finding the contents of a new volume, and writing the volume with them. */

fatsh_status format_scan_folder(fatsh_context *context, const struct image *image,
                                const char *folder, struct tree *contents,
                                struct format_request *request)
{
    const struct listing_rules rules = {
        .flags = FATSH_RECURSIVE, .avoid = image, .exclusions = exclusions_of(context, NULL)};
    TRY(list_host_tree(&context->env, folder, &rules, contents));
    if (!item_is_dir(&contents->items.items[0]))
        return fail_at(&context->env, FATSH_E_NOT_DIRECTORY, folder, "not a directory");
    request->parameters.contents = contents;
    return FATSH_OK;
}

fatsh_status format_fill(fatsh_volume *volume, const struct format_request *request, bool was_blank,
                         const char *name)
{
    struct disk *disk = &volume->disk;
    TRY(request->driver->format(disk, &request->parameters));
    TRY(cache_flush(disk));
    /* A rollback can simply zero a region that was blank, so its files need not go through the
     * journal. */
    disk->was_blank = was_blank;
    if (disk->was_blank)
        disk_forget_allocations(disk);
    TRY(volume_start(volume, request->driver, NULL));
    volume->scanned = true;
    if (*request->label)
        TRY(fatsh_set_label(volume, request->label));
    TRY(change_begin(volume, name));
    fatsh_status status = FATSH_OK;
    if (request->parameters.contents)
        status = copy_tree_to_root(volume, request->parameters.contents);
    return change_end(volume, name, status);
}

/* ---- The transaction ---- */

/* Opening the image for a new volume or partition, and the transaction that makes that. */

fatsh_status making_open_image(fatsh_context *context, const char *name,
                               const struct open_request *opening, struct image **image,
                               const struct store_kind **new_kind)
{
    struct open_request as_is = *opening;
    struct host_status file;
    int fault = host_examine_in(HOST_WORKING_FOLDER, name, HOST_NO_LINK, &file);
    const bool absent =
        fault == ENOENT && !opening->partition && !context_find_temporary(context, name);
    if (!fault && file.kind == HOST_LINK)
        fault = host_examine(name, &file);
    *image = NULL;
    *new_kind = NULL;
    if (absent || (!fault && file.kind == HOST_REGULAR && file.size == 0))
        TRY(image_choose_new_container(&context->env, opening->container, new_kind));
    if (absent)
        return FATSH_OK;
    /* An empty file is not yet a container of the kind that is asked for. */
    if (*new_kind)
        as_is.container = NULL;
    return open_disk_to_write(context, name, &as_is, image);
}

fatsh_status making_replace_image(fatsh_context *context, const char *name, uint64_t size,
                                  const struct store_kind *new_kind, struct image **image)
{
    /* Only a volume with no place can be left on it, and that stands for a change of the table. */
    FOR_VOLUMES (volume, context)
        if (volume->image == *image)
            return fail(&context->env, FATSH_E_BUSY,
                        "has uncommitted changes; commit or roll back first");
    if (*image && new_kind && !temporary_image_can_replace_file(*image))
        return fail(&context->env, FATSH_E_UNSUPPORTED, "this empty file cannot be replaced by %s",
                    new_kind->wrapper.description);
    TRY(temporary_image_create(&context->env, name, size, *image, image));
    temporary_image_set_container(*image, new_kind);
    return FATSH_OK;
}

static fatsh_status transact(fatsh_volume *volume, making_fn *make, void *job)
{
    fatsh_context *context = volume->context;
    TRY(fatsh_begin(context));
    volume->transaction.formatted_at = context->depth;
    volume->fs.changes++;
    const fatsh_status status = make(job, volume);
    if (status == FATSH_OK)
        return fatsh_commit(context);
    fatsh_rollback(context);
    return status;
}

/* A transaction covers an image only through a volume, so that is made before it has a place. */
fatsh_status making_run(fatsh_context *context, struct image *image,
                        const struct open_request *opening, making_fn *make, void *job,
                        fatsh_volume **volume)
{
    image_ask_durability(image, opening->sync);
    TRY(open_empty_volume(context, image, opening, volume));
    const fatsh_status status = transact(*volume, make, job);
    if (status != FATSH_OK) {
        volume_free(*volume);
        *volume = NULL;
    }
    return status;
}
