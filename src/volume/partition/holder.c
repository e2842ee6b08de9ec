/* Finding what holds a volume, and how far that can grow. */
#include "volume/partition/holder.h"

#include "volume/partition/choose.h"
#include "volume/partition/inventory.h"
#include "volume/partition/iso/el_torito.h"
#include "volume/partition/machines/machines.h"

#include <stdio.h>

/* Lets the holder end at `end` of the image at the most. */
static void limit_room(struct holder *holder, uint64_t end, const char *obstacle)
{
    struct holder_room *room = &holder->room;
    const uint64_t size = end - MIN(end, holder->volume->disk.start);
    room->available = MIN(room->available, size);
    if (size >= room->limit)
        return;
    room->limit = size;
    snprintf(room->obstacle, sizeof room->obstacle, "%s", obstacle);
}

static void fix_at(struct holder *holder, uint64_t size, const char *obstacle)
{
    holder->kind = HOLDER_FIXED;
    holder->room.size = holder->room.available = size;
    limit_room(holder, holder->volume->disk.start + size, obstacle);
}

static void limit_by_partitions(struct holder *holder, const struct partition_table *table,
                                const struct partition *own)
{
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *other = &table->partitions.items[i];
        const bool holds_own = other->extended && other->start < own->start && own->number > 4;
        if (other == own || holds_own || other->start + other->size <= own->start)
            continue;
        char obstacle[64];
        const bool overlaps = other->start < own->start + own->size;
        snprintf(obstacle, sizeof obstacle, "partition %u %s", other->number,
                 overlaps ? "overlaps this one" : "is in the way");
        holder->last = false;
        if (overlaps)
            fix_at(holder, own->size, obstacle);
        else
            limit_room(holder, other->start, obstacle);
    }
}

/* The table of a logical partition lies before it, and is named as a part of it. */
static fatsh_status limit_by_chain(struct holder *holder, uint64_t start)
{
    uint64_t next;
    TRY(mbr_editor_next_table(&holder->editor, start, &next));
    if (next == UINT64_MAX)
        return FATSH_OK;
    char obstacle[sizeof holder->room.obstacle];
    snprintf(obstacle, sizeof obstacle, "%s",
             holder->last ? "the table of a logical partition is in the way"
                          : holder->room.obstacle);
    limit_room(holder, next, obstacle);
    holder->last = false;
    return FATSH_OK;
}

static const struct partition *find_own(const fatsh_volume *volume,
                                        const struct partition_table *table)
{
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (partition->number == volume->partition && partition->start == volume->disk.start)
            return partition;
    }
    return NULL;
}

static fatsh_status examine_partition(struct holder *holder, struct partition_table *table)
{
    const fatsh_volume *volume = holder->volume;
    struct table_editor *editor = &holder->editor;
    TRY(partition_table_read(volume->image, 0, table));
    TRY(el_torito_extend(volume->image, table));
    if (!find_own(volume, table)) {
        array_free(&table->partitions);
        TRY(partition_table_read(volume->image, LARGE_SECTOR, table));
    }
    const struct partition *own = find_own(volume, table);
    if (!own)
        return fail(volume->fs.env, FATSH_E_DAMAGED, "the table no longer has partition %u",
                    volume->partition);
    if (own->boot_image || own->in_catalog || own->start < table->iso_size) {
        fix_at(holder, volume->disk.size, "a part of an ISO cannot grow");
        return FATSH_OK;
    }
    if (machine_table_name(table)) {
        char obstacle[sizeof holder->room.obstacle];
        snprintf(obstacle, sizeof obstacle, "%s cannot be changed", machine_table_name(table));
        fix_at(holder, volume->disk.size, obstacle);
        limit_by_partitions(holder, table, own);
        return FATSH_OK;
    }
    table_drop_boot_images(table);
    TRY(editor_open(editor, volume->image, table));
    holder->kind = HOLDER_PARTITION;
    holder->room.size = own->size;
    holder->room.available = MAX(own->start + own->size, editor_usable_end(editor)) - own->start;
    limit_by_partitions(holder, table, own);
    if (!editor->is_gpt)
        limit_room(holder, (UINT32_MAX + 1ULL) * editor->sector_size, "an MBR describes no more");
    return limit_by_chain(holder, own->start);
}

/* A volume that is in no partition has the rest of the file only if nothing else claims that. */
static fatsh_status examine_surroundings(struct holder *holder, struct inventory *inventory)
{
    const fatsh_volume *volume = holder->volume;
    const uint64_t start = volume->disk.start;
    struct identity identity = {0};
    TRY(inventory_read(inventory));
    if (start > 0)
        TRY(identify(volume->image, 0, inventory->disk_size, &identity));
    const struct region region = inventory_region_at(inventory, start);
    const uint64_t own_size = MIN(volume->fs.size, volume->disk.size);
    if (inventory->layout != LAYOUT_WHOLE && inventory->table.partitions.count > 0)
        fix_at(holder, own_size, "the volume is not a partition of the disk's table");
    else if (identity.wrapper)
        fix_at(holder, region.size, "the image's header records its size");
    else if (start > 0 && (inventory->whole || identity.format[0]))
        fix_at(holder, own_size, "the volume lies within another file system");
    else if (inventory->layout != LAYOUT_WHOLE && start > 0)
        fix_at(holder, region.room, "the volume is not a partition of the disk's table");
    return FATSH_OK;
}

static fatsh_status examine_file(struct holder *holder)
{
    const fatsh_volume *volume = holder->volume;
    struct mbr mbr;
    holder->room.size = holder->room.available = volume->disk.size;
    TRY(mbr_read(volume->image, &mbr));
    if (volume->disk.start == 0 && !mbr_is_protective(&mbr) &&
        !(mbr_is_well_formed(&mbr) && mbr_has_partition(&mbr, volume->disk.size)))
        return FATSH_OK;
    struct inventory inventory = {
        .context = volume->context, .image = volume->image, .opening = &DEFAULT_OPENING};
    const fatsh_status status = examine_surroundings(holder, &inventory);
    inventory_free(&inventory);
    return status;
}

static void limit_by_mounts(struct holder *holder)
{
    const fatsh_volume *volume = holder->volume;
    FOR_VOLUMES (other, volume->context) {
        if (other->image == volume->image && other->disk.start > volume->disk.start &&
            !other->gone) {
            limit_room(holder, other->disk.start, "another mounted volume is in the way");
            holder->last = false;
        }
    }
}

fatsh_status holder_examine(fatsh_volume *volume, struct holder *holder)
{
    struct partition_table table = {0};
    *holder = (struct holder){.volume = volume, .room.limit = UINT64_MAX, .last = true};
    /* An entry that starts at sector 0 is a part of the volume's own boot sector. */
    const fatsh_status status = volume->partition && volume->disk.start > 0
                                    ? examine_partition(holder, &table)
                                    : examine_file(holder);
    array_free(&table.partitions);
    TRY(status);
    limit_by_mounts(holder);
    if (image_can_resize(volume->image))
        return FATSH_OK;
    limit_room(holder, volume->disk.start + holder->room.available,
               image_is_device(volume->image) ? "the device ends there"
                                              : "this kind of image has a fixed size");
    holder->last = false;
    if (holder->kind == HOLDER_FILE)
        holder->kind = HOLDER_FIXED;
    return FATSH_OK;
}

fatsh_status holder_measure(fatsh_volume *volume, struct holder_room *room)
{
    struct holder holder;
    const fatsh_status status = holder_examine(volume, &holder);
    editor_close(&holder.editor);
    *room = holder.room;
    return status;
}
