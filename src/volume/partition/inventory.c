/* Reading a partition table, probing its partitions, and deciding between the table and a volume at
 * sector 0. */
#include "volume/partition/inventory.h"

#include "fs/common/mkfs_parameters.h"
#include "volume/options.h"
#include "volume/partition/iso/el_torito.h"
#include "volume/partition/machines/machines.h"

#include <assert.h>
#include <stdio.h>

enum { FIRST_LOGICAL = 5 };

uint64_t offset_on_disk(const struct image *image, const struct open_request *opening)
{
    const uint64_t offset = opening->offset.value;
    return offset - MIN(offset, image_header_size(image));
}

/* As much of a partition as the disk has. */
static struct region extent_of(const struct inventory *inventory, size_t index)
{
    const struct partition *partition = &inventory->table.partitions.items[index];
    const uint64_t start = MIN(partition->start, inventory->disk_size);
    return (struct region){.start = start,
                           .size = MIN(partition->size, inventory->disk_size - start),
                           .partition = partition->number,
                           .sector_size = inventory->table.sector_size,
                           .geometry = inventory->table.geometry,
                           .for_atari = table_is(&inventory->table, "atari")};
}

/* Whether a mount failed because of what the partition holds, rather than because of the host or
 * the caller. */
static bool is_about_contents(fatsh_status status)
{
    return status != FATSH_E_IO && status != FATSH_E_NO_MEMORY && status != FATSH_E_CANCELLED &&
           status != FATSH_E_INVALID;
}

static fatsh_status try_mount(const struct inventory *inventory, struct region region,
                              const struct driver *driver, struct content *content)
{
    fatsh_volume *volume;
    const char *label = "", *type = inventory->opening->type;
    TRY(detect_mount(inventory->context, inventory->image, region, driver, inventory->opening,
                     &volume));
    const fatsh_status status = fatsh_get_label(volume, &label);
    content->usable = detect_type_fits(volume, type) && (!type || driver == driver_for(type));
    snprintf(content->identity.format, sizeof content->identity.format, "%s", volume->fs.type);
    snprintf(content->identity.label, sizeof content->identity.label, "%s", label);
    content->size = MIN(volume->fs.size, region.size);
    volume_free(volume);
    return status;
}

/* A hybrid ISO covers its own files with partitions. Those begin anywhere, and so can pass for a
 * teaching format that has no signature. */
static bool is_chance_match(const struct inventory *inventory, struct region region,
                            const struct driver *driver, enum probe_score score)
{
    return region.start < inventory->table.iso_size && score != SCORE_SIGNED &&
           !(driver->format_options & MKFS_PARTITIONED);
}

static fatsh_status examine(const struct inventory *inventory, size_t index)
{
    struct env *env = inventory->image->env;
    struct content *content = &inventory->contents[index];
    const struct region region = extent_of(inventory, index);
    const struct driver *driver;
    enum probe_score score;
    content->size = region.size;
    if (inventory->table.partitions.items[index].extended)
        return FATSH_OK;
    TRY(detect_driver(inventory->image, region, NULL, &driver, &score));
    if (!driver || is_chance_match(inventory, region, driver, score))
        return identify(inventory->image, region.start, region.size, &content->identity);
    /* Warnings are for the mount that the user gets. */
    fatsh_notice_fn *on_notice = env->on_notice;
    env->on_notice = NULL;
    const fatsh_status status = try_mount(inventory, region, driver, content);
    env->on_notice = on_notice;
    if (!content->identity.format[0] && score == SCORE_SIGNED)
        snprintf(content->identity.format, sizeof content->identity.format, "%s", driver->types[0]);
    /* Mounting it will ask for the type that is missing. */
    content->usable |= status == FATSH_E_AMBIGUOUS;
    return is_about_contents(status) ? FATSH_OK : status;
}

/* Whether the options choose a partition, as far as the table alone tells. */
static bool is_likely_choice(const struct inventory *inventory, size_t index)
{
    const struct partition *partition = &inventory->table.partitions.items[index];
    const char *selector = inventory->opening->partition;
    const uint64_t offset = offset_on_disk(inventory->image, inventory->opening);
    if (offset > 0)
        return partition->start == offset;
    if (!selector)
        return !partition->for_linux;
    return partition_has_number(partition, selector) || strcasecmp(selector, partition->name) == 0;
}

/* In a compressed image, a look at a later partition means unpacking all before it. So the likely
 * choices come first, and if just one of those is usable the rest are left out. */
static fatsh_status examine_partitions(const struct inventory *inventory)
{
    const size_t count = inventory->table.partitions.count;
    const bool sparing = inventory->choosing && image_is_sequential(inventory->image);
    size_t usable = 0;
    for (size_t i = 0; sparing && i < count; i++) {
        if (is_likely_choice(inventory, i))
            TRY(examine(inventory, i));
        usable += inventory->contents[i].usable;
    }
    for (size_t i = 0; usable != 1 && i < count; i++)
        if (!sparing || !is_likely_choice(inventory, i))
            TRY(examine(inventory, i));
    return FATSH_OK;
}

void inventory_free(struct inventory *inventory)
{
    array_free(&inventory->table.partitions);
    free(inventory->contents);
    inventory->contents = NULL;
}

/* Reads the table and probes its partitions. `*recognised` counts those with known contents. */
static fatsh_status read_with_sector_size(struct inventory *inventory, uint32_t sector_size,
                                          size_t *recognised)
{
    inventory_free(inventory);
    TRY(partition_table_read(inventory->image, sector_size, &inventory->table));
    if (!inventory->whole)
        TRY(el_torito_extend(inventory->image, &inventory->table));
    inventory->contents =
        calloc(inventory->table.partitions.count + 1, sizeof *inventory->contents);
    if (!inventory->contents)
        return fail_memory(inventory->image->env);
    TRY(examine_partitions(inventory));
    *recognised = 0;
    for (size_t i = 0; i < inventory->table.partitions.count; i++)
        *recognised += inventory->contents[i].identity.format[0] != '\0';
    return FATSH_OK;
}

/* Whether this is an MBR that would still fit the image if it counted in large sectors. */
static bool may_have_large_sectors(const struct inventory *inventory)
{
    const struct partition_table *table = &inventory->table;
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (partition->start + partition->size > inventory->disk_size / (LARGE_SECTOR / 512))
            return false;
    }
    return table->partitions.count > 0 && table->sector_size == 512 &&
           strcmp(table->kind, "mbr") == 0;
}

/* An MBR does not record its sector size. The size at which more partitions are recognised wins,
 * and FATSH_OPTION_SECTOR_SIZE breaks a tie. */
static fatsh_status read_all(struct inventory *inventory)
{
    const bool large_asked = inventory->opening->sector_size.value == LARGE_SECTOR;
    size_t with_small, with_large;
    TRY(read_with_sector_size(inventory, 0, &with_small));
    if (with_small > 0 && image_is_sequential(inventory->image))
        return FATSH_OK;
    if (may_have_large_sectors(inventory)) {
        TRY(read_with_sector_size(inventory, LARGE_SECTOR, &with_large));
        if (with_large < with_small || (with_large == with_small && !large_asked))
            TRY(read_with_sector_size(inventory, 0, &with_small));
    }
    return FATSH_OK;
}

static bool is_recognised(const struct inventory *inventory, size_t index)
{
    return inventory->contents[index].identity.format[0] != '\0';
}

/* Some formatters give a whole-disk volume an entry of its own, which starts at sector 0. */
static bool has_recognised_partition(const struct inventory *inventory)
{
    for (size_t i = 0; i < inventory->table.partitions.count; i++)
        if (inventory->table.partitions.items[i].start > 0 && is_recognised(inventory, i))
            return true;
    return false;
}

static bool partitions_fit(const struct inventory *inventory)
{
    for (size_t i = 0; i < inventory->table.partitions.count; i++)
        if (extent_of(inventory, i).size < inventory->table.partitions.items[i].size)
            return false;
    return true;
}

/* Formatting a whole disk destroys the primary GPT or its MBR, but usually not the backup. */
static fatsh_status choose_gpt_layout(struct inventory *inventory)
{
    const struct partition_table *table = &inventory->table;
    const bool signed_volume = inventory->whole_score == SCORE_SIGNED;
    inventory->layout = LAYOUT_PARTITIONED;
    if (!table->lacks_protective_mbr) {
        if (table->from_backup && signed_volume)
            inventory->layout = LAYOUT_UNDECIDED;
        return FATSH_OK;
    }
    bool foreign;
    TRY(is_foreign(inventory->image, 0, inventory->disk_size, &foreign));
    if (signed_volume || foreign || (table->from_backup && inventory->whole))
        inventory->layout = LAYOUT_WHOLE;
    return FATSH_OK;
}

/* Partitioning keeps the start of sector 0, and so the parameters of an older volume. On the other
 * hand, the boot code of a live volume can look like entries. */
static enum layout choose_mbr_layout(const struct inventory *inventory, const struct mbr *mbr)
{
    if (!inventory->whole || has_recognised_partition(inventory))
        return LAYOUT_PARTITIONED;
    if (!mbr_is_well_formed(mbr))
        return LAYOUT_WHOLE;
    if (inventory->table.unreadable_gpt)
        return inventory->whole_score == SCORE_SIGNED ? LAYOUT_UNDECIDED : LAYOUT_PARTITIONED;
    if (!mbr_has_partition(mbr, inventory->disk_size))
        return LAYOUT_WHOLE;
    if (inventory->whole_score != SCORE_SIGNED)
        return LAYOUT_PARTITIONED;
    return partitions_fit(inventory) ? LAYOUT_UNDECIDED : LAYOUT_WHOLE;
}

/* Whether the only partition begins in sector 1, where the FAT of the volume at sector 0 still is.
 * That volume is then all that the partition holds. */
static fatsh_status partition_starts_with_fat(const struct inventory *inventory, bool *starts)
{
    enum { SECTOR = 512, RESERVED_SECTORS = 14, MEDIA = 21 };
    const struct partition_table *table = &inventory->table;
    uint8_t bytes[SECTOR + 3];
    *starts = false;
    if (table->partitions.count != 1 || table->partitions.items[0].start != SECTOR)
        return FATSH_OK;
    TRY(image_read(inventory->image, 0, bytes, sizeof bytes, NULL));
    *starts = le16(bytes + RESERVED_SECTORS) == 1 && bytes[SECTOR] == bytes[MEDIA] &&
              le16(bytes + SECTOR + 1) == 0xFFFF;
    return FATSH_OK;
}

/* These tables have no checksum, so against a volume at sector 0 they need one of their own. */
static enum layout choose_machine_layout(const struct inventory *inventory)
{
    if (inventory->whole_score == SCORE_SIGNED)
        return has_recognised_partition(inventory) ? LAYOUT_UNDECIDED : LAYOUT_WHOLE;
    const bool teaching =
        inventory->whole && !(inventory->whole->format_options & MKFS_PARTITIONED);
    return teaching && !has_recognised_partition(inventory) ? LAYOUT_WHOLE : LAYOUT_PARTITIONED;
}

/* Of a stale table, keeps only the entries that stand for the whole-disk volume. */
static void drop_false_partitions(struct inventory *inventory)
{
    struct partition_table *table = &inventory->table;
    size_t kept = 0;
    for (size_t i = 0; i < table->partitions.count; i++) {
        if (table->partitions.items[i].start == 0) {
            table->partitions.items[kept] = table->partitions.items[i];
            inventory->contents[kept++] = inventory->contents[i];
        }
    }
    table->partitions.count = kept;
    table->unreadable_gpt = false;
    table->obstacle[0] = '\0';
}

fatsh_status inventory_read(struct inventory *inventory)
{
    struct image *image = inventory->image;
    struct mbr mbr;
    inventory->disk_size = image->size;
    TRY(detect_driver(image, (struct region){.size = inventory->disk_size}, NULL, &inventory->whole,
                      &inventory->whole_score));
    TRY(mbr_read(image, &mbr));
    TRY(read_all(inventory));
    if (!inventory->table.kind)
        inventory->layout = LAYOUT_WHOLE;
    else if (strcmp(inventory->table.kind, "gpt") == 0)
        TRY(choose_gpt_layout(inventory));
    else if (machine_table_name(&inventory->table))
        inventory->layout = choose_machine_layout(inventory);
    else
        inventory->layout = choose_mbr_layout(inventory, &mbr);
    bool is_one_volume = false;
    if (inventory->layout == LAYOUT_UNDECIDED)
        TRY(partition_starts_with_fat(inventory, &is_one_volume));
    if (is_one_volume)
        inventory->layout = LAYOUT_WHOLE;
    if (inventory->layout == LAYOUT_WHOLE)
        drop_false_partitions(inventory);
    return FATSH_OK;
}

fatsh_status inventory_identify_disk(const struct inventory *inventory, struct identity *identity)
{
    *identity = (struct identity){0};
    if (inventory->whole || inventory->table.partitions.count > 0)
        return FATSH_OK;
    TRY(identify(inventory->image, 0, inventory->disk_size, identity));
    /* Partitioning keeps enough of an older FAT volume for libblkid to name it. */
    if (strstr(identity->format, "fat"))
        *identity = (struct identity){0};
    return FATSH_OK;
}

void inventory_warn_of_table(const struct inventory *inventory)
{
    const struct partition_table *table = &inventory->table;
    if (!table->warning[0] || inventory->layout == LAYOUT_WHOLE || table->partitions.count == 0)
        return;
    const struct cause cause = {.code =
                                    table->restorable ? FATSH_CAUSE_TABLE_COPY : FATSH_CAUSE_OTHER};
    env_notice_because(inventory->image->env, FATSH_NOTICE_WARNING, cause, "%s: %s",
                       inventory->image->name, table->warning);
}

static bool is_boot_image(const struct inventory *inventory, unsigned number)
{
    for (size_t i = 0; i < inventory->table.partitions.count; i++)
        if (inventory->table.partitions.items[i].number == number)
            return inventory->table.partitions.items[i].boot_image;
    return false;
}

/* Whether writing in the region could harm a partition, should the two overlap. */
static bool is_at_risk(const struct inventory *inventory, size_t index, const struct region *region)
{
    const struct partition *other = &inventory->table.partitions.items[index];
    /* A hybrid ISO has its EFI partition inside the one that stands for the ISO. */
    if (other->start == 0 || strcmp(inventory->contents[index].identity.format, "iso9660") == 0)
        return false;
    if (other->boot_image)
        return !region->partition && region->start > 0 && other->start > region->start;
    /* Other hybrids fill the gaps with partitions, so that tools leave the ISO alone. */
    if (is_boot_image(inventory, region->partition) && other->start < inventory->table.iso_size &&
        !is_recognised(inventory, index))
        return false;
    if (other->extended)
        return region->start > 0 && region->partition < FIRST_LOGICAL;
    if (region->partition)
        return other->start != region->start;
    /* The user gave an offset. Unrecognised contents are then protected only if the region runs
     * into them from an earlier offset. */
    return is_recognised(inventory, index) || (region->start > 0 && other->start > region->start);
}

/* Shortens the region's room so that it stays clear of the range from `start` to `end`. */
static void limit_room(struct region *region, uint64_t start, uint64_t end, unsigned obstacle)
{
    const uint64_t room = start > region->start ? start - region->start : 0;
    if (end > region->start && room < region->room) {
        region->room = room;
        region->obstacle = obstacle;
    }
}

static void measure_room(const struct inventory *inventory, struct region *region)
{
    const struct partition_table *table = &inventory->table;
    region->room = region->size;
    if (inventory->layout == LAYOUT_WHOLE)
        return;
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *other = &table->partitions.items[i];
        if (is_at_risk(inventory, i, region))
            limit_room(region, other->start, other->start + inventory->contents[i].size,
                       other->number);
    }
    if (table->iso_damaged && is_boot_image(inventory, region->partition)) {
        region->room = 0;
        region->obstacle = OBSTACLE_ISO;
    }
    if (strcmp(table->kind, "gpt") == 0 && inventory->layout == LAYOUT_PARTITIONED) {
        limit_room(region, 0, table->entries_end, 0);
        limit_room(region, table->usable_end, table->backup_end, 0);
    }
}

struct region inventory_region(const struct inventory *inventory, size_t index)
{
    assert(index < inventory->table.partitions.count);
    struct region region = extent_of(inventory, index);
    region.first = true;
    for (size_t i = 0; i < index; i++)
        region.first &= inventory->table.partitions.items[i].extended;
    measure_room(inventory, &region);
    return region;
}

struct region inventory_region_at(const struct inventory *inventory, uint64_t offset)
{
    assert(offset <= inventory->disk_size);
    const struct partition_table *table = &inventory->table;
    struct region region = {.start = offset, .size = inventory->disk_size - offset};
    for (size_t i = 0; offset > 0 && i < table->partitions.count; i++)
        if (table->partitions.items[i].start == offset && !table->partitions.items[i].extended)
            return inventory_region(inventory, i);
    region.first = offset == 0 || (table->partitions.count == 0 && !inventory->whole);
    measure_room(inventory, &region);
    return region;
}
