/* Finding how far a volume can grow, and resizing its partition or its file. */
#include "ops/partition/room.h"

#include "fs/common/reshape_ops.h"
#include "ops/partition/unclaimed.h"
#include "volume/detect/probed_disk.h"
#include "volume/detect/table_probe.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

/* A formatter leaves up to a track unused at the end of a file, whatever that holds. */
#define ROUNDING_SLACK (32 * KIB)

enum room_kind {
    ROOM_FILE,
    ROOM_PARTITION,
    ROOM_FIXED /* it stays as it is, and the volume may vary within it */
};

/* What lies around a volume. */
struct surroundings {
    fatsh_volume *volume;
    enum room_kind kind;
    struct room room;
    struct table table;          /* for a partition */
    const struct partition *own; /* in that table */
    bool last;                   /* no partition or other mounted volume lies behind it */
    bool force;                  /* see room_resize() */
};

/* ---- Measuring ---- */

/* Lets the room end at `end` of the image at the most. */
static void limit_room(struct surroundings *around, uint64_t end, const char *obstacle)
{
    struct room *room = &around->room;
    const uint64_t size = end - MIN(end, around->volume->disk.start);
    room->available = MIN(room->available, size);
    if (size >= room->limit)
        return;
    room->limit = size;
    snprintf(room->obstacle, sizeof room->obstacle, "%s", obstacle);
}

static void fix_at(struct surroundings *around, uint64_t size, const char *obstacle)
{
    around->kind = ROOM_FIXED;
    around->room.size = around->room.available = size;
    limit_room(around, around->volume->disk.start + size, obstacle);
}

static void limit_by_partitions(struct surroundings *around)
{
    const struct table *table = &around->table;
    const struct partition *own = around->own;
    for (size_t i = 0; i < table_own_count(table); i++) {
        const struct partition *other = &table->partitions.items[i];
        const bool holds_own =
            other->extended && other->start < own->start && partition_is_logical(own);
        if (other == own || holds_own || other->start + other->size <= own->start)
            continue;
        char obstacle[64];
        const bool overlaps = other->start < own->start + own->size;
        snprintf(obstacle, sizeof obstacle, "partition %u %s", other->number,
                 overlaps ? "overlaps this one" : "is in the way");
        around->last = false;
        if (overlaps)
            fix_at(around, own->size, obstacle);
        else
            limit_room(around, other->start, obstacle);
    }
}

/* The record of a logical partition lies before it, and is named as a part of it. */
static void limit_by_chain(struct surroundings *around)
{
    for (size_t i = 0; i < around->table.chain.count; i++) {
        const uint64_t at = around->table.chain.items[i].at;
        char obstacle[sizeof around->room.obstacle];
        if (at <= around->own->start)
            continue;
        snprintf(obstacle, sizeof obstacle, "%s",
                 around->last ? "the table of a logical partition is in the way"
                              : around->room.obstacle);
        limit_room(around, at, obstacle);
        around->last = false;
    }
}

static fatsh_status examine_partition(struct surroundings *around)
{
    const fatsh_volume *volume = around->volume;
    struct table *table = &around->table;
    TRY(volume_read_table(volume, table));
    const struct partition *own = around->own = table_partition(table, volume->partition);
    if (!own || own->start != volume->disk.start)
        return fail(volume->fs.env, FATSH_E_DAMAGED, "the table no longer has partition %u",
                    volume->partition);
    if (own->boot_image || own->in_catalog || own->start < table->iso_size) {
        fix_at(around, volume->disk.size, "a part of an ISO cannot grow");
        return FATSH_OK;
    }
    if (!table->kind->ops) {
        char obstacle[sizeof around->room.obstacle];
        snprintf(obstacle, sizeof obstacle, "%s cannot be changed", table->kind->description);
        fix_at(around, volume->disk.size, obstacle);
        limit_by_partitions(around);
        return FATSH_OK;
    }
    TRY(table_prepare(table));
    TRY(table_require_complete(table));
    around->kind = ROOM_PARTITION;
    around->room.size = own->size;
    around->room.available = MAX(partition_end(own), table_usable_end(table)) - own->start;
    limit_by_partitions(around);
    if (table->kind == &MBR_TABLE)
        limit_room(around, table_limit(table), "an MBR describes no more");
    limit_by_chain(around);
    return FATSH_OK;
}

/* A volume that is in no partition has the rest of the file only if nothing else claims that. */
static fatsh_status examine_neighbours(struct surroundings *around, struct probed_disk *probed)
{
    const fatsh_volume *volume = around->volume;
    const uint64_t start = volume->disk.start;
    struct identity identity = {0};
    TRY(probed_disk_read(probed));
    if (start > 0)
        TRY(identify(volume->image, 0, probed->disk_size, &identity));
    const struct region region = probed_region_at(probed, start);
    const uint64_t own_size = MIN(volume->fs.size, volume->disk.size);
    if (probed->layout != LAYOUT_WHOLE && probed->table.partitions.count > 0)
        fix_at(around, own_size, "the volume is not a partition of the disk's table");
    else if (identity.wrapper)
        fix_at(around, region.size, "the image's header records its size");
    else if (start > 0 && (probed->whole || identity.format[0]))
        fix_at(around, own_size, "the volume lies within another file system");
    else if (probed->layout != LAYOUT_WHOLE && start > 0)
        fix_at(around, region.room, "the volume is not a partition of the disk's table");
    return FATSH_OK;
}

static fatsh_status examine_file(struct surroundings *around)
{
    const fatsh_volume *volume = around->volume;
    enum table_sign sign;
    around->room.size = around->room.available = volume->disk.size;
    TRY(table_find_sign(volume->image, volume->disk.size, &sign));
    if (volume->disk.start == 0 && sign != TABLE_SIGN_STRONG)
        return FATSH_OK;
    struct probed_disk probed = {
        .context = volume->context, .image = volume->image, .opening = &DEFAULT_OPENING};
    const fatsh_status status = examine_neighbours(around, &probed);
    probed_disk_free(&probed);
    return status;
}

static void limit_by_mounts(struct surroundings *around)
{
    const fatsh_volume *volume = around->volume;
    FOR_VOLUMES (other, volume->context) {
        if (other->image == volume->image && other->disk.start > volume->disk.start &&
            !volume_is_gone(other)) {
            limit_room(around, other->disk.start, "another mounted volume is in the way");
            around->last = false;
        }
    }
}

/* Call table_free() on the table whatever the result. */
static fatsh_status examine(fatsh_volume *volume, struct surroundings *around)
{
    *around = (struct surroundings){.volume = volume, .room.limit = UINT64_MAX, .last = true};
    /* An entry that starts at sector 0 is a part of the volume's own boot sector. */
    TRY(volume->partition && volume->disk.start > 0 ? examine_partition(around)
                                                    : examine_file(around));
    limit_by_mounts(around);
    if (image_can_resize(volume->image))
        return FATSH_OK;
    limit_room(around, volume->disk.start + around->room.available,
               image_is_device(volume->image) ? "the device ends there"
                                              : "this kind of image has a fixed size");
    around->last = false;
    if (around->kind == ROOM_FILE)
        around->kind = ROOM_FIXED;
    return FATSH_OK;
}

fatsh_status room_measure(fatsh_volume *volume, struct room *room)
{
    struct surroundings around;
    const fatsh_status status = examine(volume, &around);
    table_free(&around.table);
    *room = around.room;
    return status;
}

uint64_t unused_end_max(const struct fs *fs)
{
    enum { CLUSTERS = 18, SECTORS = 64 };
    return (uint64_t)CLUSTERS * fs->block_size + (uint64_t)SECTORS * fs->disk->io.sector_size;
}

fatsh_status spare_room(fatsh_volume *volume, uint64_t *bytes)
{
    const struct fs *fs = &volume->fs;
    *bytes = 0;
    if (!can_resize(fs))
        return FATSH_OK;
    struct room room;
    /* Mounting has warned of whatever is wrong with the partition table. */
    fatsh_notice_fn *on_notice = fs->env->on_notice;
    fs->env->on_notice = NULL;
    const fatsh_status status = room_measure(volume, &room);
    fs->env->on_notice = on_notice;
    if (is_host_failure(status))
        return status;
    const uint64_t size = fs->driver->reshape->size(fs);
    if (status == FATSH_OK && room.available > size && room.available - size > unused_end_max(fs))
        *bytes = room.available - size;
    return FATSH_OK;
}

/* ---- Resizing ---- */

static void warn_of_unclaimed(const struct image *image, uint64_t found)
{
    env_notice_because(image_env(image), FATSH_NOTICE_WARNING,
                       (struct cause){.code = FATSH_CAUSE_UNCLAIMED_DATA},
                       "%s: the file keeps its length, since it has other data at byte %" PRIu64,
                       image_name(image), found);
}

static fatsh_status resize_file(struct surroundings *around, uint64_t old_size, uint64_t size)
{
    struct disk *disk = &around->volume->disk;
    struct image *image = disk->image;
    const uint64_t old_end = disk->start + old_size;
    uint64_t found = NOTHING_FOUND;
    if (!around->force &&
        (image_size(image) > old_end + ROUNDING_SLACK || image_size(image) % MBR_SIZE != 0))
        TRY(unclaimed_find(image, NULL, old_end, UINT64_MAX, &found));
    if (found < disk->start + size)
        return unclaimed_refuse(image, found);
    if (found != NOTHING_FOUND)
        warn_of_unclaimed(image, found);
    if (found != NOTHING_FOUND || !around->last)
        return FATSH_OK;
    TRY(image_set_size(image, disk->start + size));
    disk_set_size(disk, size);
    return FATSH_OK;
}

/* Cuts the file behind a last partition that has shrunk. */
static fatsh_status cut_behind(struct surroundings *around, uint64_t old_end, uint64_t end)
{
    struct table *table = &around->table;
    uint64_t found = NOTHING_FOUND;
    if (!around->force)
        TRY(unclaimed_find(table->image, table, old_end, UINT64_MAX, &found));
    if (found == NOTHING_FOUND)
        return table_set_disk_size(table, MIN(image_size(table->image), end + table_tail(table)));
    warn_of_unclaimed(table->image, found);
    return FATSH_OK;
}

static fatsh_status resize_partition(struct surroundings *around, uint64_t size, uint8_t fat_code)
{
    struct table *table = &around->table;
    struct disk *disk = &around->volume->disk;
    const uint64_t old_end = disk->start + around->room.size, end = disk->start + size;
    uint64_t found = NOTHING_FOUND;
    table->io = &around->volume->table_io;
    /* Another tool then never finds a volume that is larger than its partition. */
    table->step = end > old_end ? STEP_DATA : STEP_FREE;
    if (end > old_end && around->last && !around->force)
        TRY(unclaimed_find_at_risk(table, old_end, end, &found));
    TRY(unclaimed_refuse(table->image, found));
    TRY(table_make_room(table, end));
    if (end < old_end && around->last)
        TRY(cut_behind(around, old_end, end));
    TRY(table_resize(table, around->own, size, fat_code));
    TRY(table_store(table));
    disk_set_size(disk, size);
    return FATSH_OK;
}

static fatsh_status resize_own_entry(struct disk *disk, uint64_t old_size, uint64_t size,
                                     uint8_t fat_code)
{
    struct mbr boot_sector;
    TRY(disk_read_meta(disk, 0, boot_sector.bytes, MBR_SIZE));
    if (!mbr_resize_own_entry(&boot_sector, old_size / disk->io.sector_size,
                              size / disk->io.sector_size, fat_code))
        return FATSH_OK;
    TRY(disk_write_meta(disk, 0, boot_sector.bytes, MBR_SIZE, STEP_FREE));
    return cache_flush(disk);
}

/* A disk that has been used before may end with the backup of a GPT, which a volume that grows from
 * `old_end` to `end` would keep in its free space. */
static fatsh_status erase_covered_gpt(fatsh_volume *volume, uint64_t old_end, uint64_t end)
{
    struct image *image = volume->image;
    if (end + MBR_SIZE <= image_size(image))
        return FATSH_OK;
    return unclaimed_erase_gpt(image, &volume->table_io, old_end);
}

fatsh_status room_fail_limit(struct env *env, const struct room *room)
{
    return fail(env, FATSH_E_LIMIT, "%s; the largest size that works is %" PRIu64 "K (%s)",
                room->obstacle, room->limit / KIB, size_text(room->limit).text);
}

static fatsh_status resize(struct surroundings *around, uint64_t old_size, uint64_t size,
                           uint8_t fat_code)
{
    fatsh_volume *volume = around->volume;
    const struct room *room = &around->room;
    const uint64_t start = volume->disk.start;
    if (around->kind == ROOM_PARTITION)
        size = round_up(size, around->table.sector_size);
    if (size > room->limit)
        return room_fail_limit(volume->fs.env, room);
    volume->fs.changes++;
    volume->transaction.did |= DID_RESIZE;
    if (size < old_size)
        image_note_released(volume->image, start + size, start + old_size);
    if (start == 0)
        TRY(resize_own_entry(&volume->disk, old_size, size, fat_code));
    if (around->force && !table_has_backup(&around->table))
        TRY(erase_covered_gpt(volume, start + old_size, start + size));
    if (around->kind == ROOM_FILE)
        return resize_file(around, old_size, size);
    if (around->kind == ROOM_FIXED)
        return FATSH_OK;
    /* A volume that grows within its partition leaves the rest of it for later. */
    return resize_partition(around, size >= old_size ? MAX(size, room->size) : size, fat_code);
}

fatsh_status room_resize(fatsh_volume *volume, uint64_t old_size, uint64_t size, uint8_t fat_code,
                         bool force)
{
    assert(volume->context->depth > 0 && volume->writable && size > 0);
    struct surroundings around;
    TRY(volume_flush(volume));
    fatsh_status status = examine(volume, &around);
    around.force = force;
    if (status == FATSH_OK)
        status = resize(&around, old_size, size, fat_code);
    table_free(&around.table);
    volume->flushed = volume->fs.changes;
    return status;
}
