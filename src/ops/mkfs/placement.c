/* Choosing a new volume's size, geometry and serial number, and checking that it fits. */
#include "ops/mkfs/placement.h"

#include "host/clock.h"
#include "volume/detect/choose.h"
#include "volume/options.h"

#include <assert.h>
#include <strings.h>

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
