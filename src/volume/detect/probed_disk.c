/* Reading a partition table, probing its partitions, and deciding between the table and a volume at
 * sector 0. */
#include "volume/detect/probed_disk.h"

#include "base/boot_sector.h"
#include "fs/common/mkfs_parameters.h"
#include "volume/detect/table_probe.h"
#include "volume/options.h"

#include <assert.h>
#include <stdio.h>

uint64_t offset_on_disk(const struct image *image, const struct open_request *opening)
{
    const uint64_t offset = opening->offset.value;
    return offset - MIN(offset, image_header_size(image));
}

/* As much of a partition as the disk has. */
static struct region extent_of(const struct probed_disk *probed, size_t index)
{
    const struct partition *partition = &probed->table.partitions.items[index];
    const uint64_t start = MIN(partition->start, probed->disk_size);
    return (struct region){.start = start,
                           .size = MIN(partition->size, probed->disk_size - start),
                           .partition = partition->number,
                           .sector_size = probed->table.sector_size,
                           .geometry = probed->table.geometry,
                           .for_atari = probed->table.kind->for_atari};
}

/* Whether a mount failed because of what the partition holds, rather than because of the host or
 * the caller. */
static bool is_about_contents(fatsh_status status)
{
    return !is_host_failure(status) && status != FATSH_E_INVALID;
}

static fatsh_status try_mount(const struct probed_disk *probed, struct region region,
                              const struct driver *driver, struct content *content)
{
    fatsh_volume *volume;
    const char *label = "", *type = probed->opening->type;
    TRY(detect_mount(probed->context, probed->image, region, driver, probed->opening, &volume));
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
static bool is_chance_match(const struct probed_disk *probed, struct region region,
                            const struct driver *driver, enum probe_score score)
{
    return region.start < probed->table.iso_size && score != SCORE_SIGNED &&
           !(driver->format_options & MKFS_PARTITIONED);
}

static fatsh_status examine(const struct probed_disk *probed, size_t index)
{
    struct env *env = image_env(probed->image);
    struct content *content = &probed->contents[index];
    const struct region region = extent_of(probed, index);
    const struct driver *driver;
    enum probe_score score;
    content->size = region.size;
    if (probed->table.partitions.items[index].extended)
        return FATSH_OK;
    TRY(detect_driver(probed->image, region, NULL, &driver, &score));
    if (!driver || is_chance_match(probed, region, driver, score))
        return identify(probed->image, region.start, region.size, &content->identity);
    /* Warnings are for the mount that the user gets. */
    fatsh_notice_fn *on_notice = env->on_notice;
    env->on_notice = NULL;
    const fatsh_status status = try_mount(probed, region, driver, content);
    env->on_notice = on_notice;
    if (!content->identity.format[0] && score == SCORE_SIGNED)
        snprintf(content->identity.format, sizeof content->identity.format, "%s", driver->types[0]);
    /* Mounting it will ask for the type that is missing. */
    content->usable |= status == FATSH_E_AMBIGUOUS;
    return is_about_contents(status) ? FATSH_OK : status;
}

bool partition_has_number(const struct partition *partition, const char *text)
{
    return text[strspn(text, "0123456789")] == '\0' &&
           strtoull(text, NULL, 10) == partition->number;
}

/* Whether the options choose a partition, as far as the table alone tells. */
static bool is_likely_choice(const struct probed_disk *probed, size_t index)
{
    const struct partition *partition = &probed->table.partitions.items[index];
    const char *selector = probed->opening->partition;
    const uint64_t offset = offset_on_disk(probed->image, probed->opening);
    if (offset > 0)
        return partition->start == offset;
    if (!selector)
        return !partition->for_linux;
    return partition_has_number(partition, selector) || strcasecmp(selector, partition->name) == 0;
}

/* In a compressed image, a look at a later partition means unpacking all before it. So the likely
 * choices come first, and if just one of those is usable the rest are left out. */
static fatsh_status examine_partitions(const struct probed_disk *probed)
{
    const size_t count = probed->table.partitions.count;
    const bool sparing = probed->choosing && image_is_sequential(probed->image);
    size_t usable = 0;
    for (size_t i = 0; sparing && i < count; i++) {
        if (is_likely_choice(probed, i))
            TRY(examine(probed, i));
        usable += probed->contents[i].usable;
    }
    for (size_t i = 0; usable != 1 && i < count; i++)
        if (!sparing || !is_likely_choice(probed, i))
            TRY(examine(probed, i));
    return FATSH_OK;
}

void probed_disk_free(struct probed_disk *probed)
{
    table_free(&probed->table);
    free(probed->contents);
    probed->contents = NULL;
}

static fatsh_status read_partitions(struct probed_disk *probed)
{
    const struct table_request request = {.probe = &TABLE_PROBE,
                                          .boot_images = !probed->whole,
                                          .preferred_sector_size =
                                              probed->opening->sector_size.value};
    probed_disk_free(probed);
    TRY(table_read(probed->image, &request, &probed->table));
    probed->contents = calloc(probed->table.partitions.count + 1, sizeof *probed->contents);
    return probed->contents ? examine_partitions(probed) : fail_memory(image_env(probed->image));
}

static bool is_recognised(const struct probed_disk *probed, size_t index)
{
    return probed->contents[index].identity.format[0] != '\0';
}

/* Some formatters give a whole-disk volume an entry of its own, which starts at sector 0. */
static bool has_recognised_partition(const struct probed_disk *probed)
{
    for (size_t i = 0; i < probed->table.partitions.count; i++)
        if (probed->table.partitions.items[i].start > 0 && is_recognised(probed, i))
            return true;
    return false;
}

static bool partitions_fit(const struct probed_disk *probed)
{
    for (size_t i = 0; i < probed->table.partitions.count; i++)
        if (extent_of(probed, i).size < probed->table.partitions.items[i].size)
            return false;
    return true;
}

/* Formatting a whole disk destroys the primary GPT or its MBR, but usually not the backup. */
static fatsh_status choose_gpt_layout(struct probed_disk *probed)
{
    const struct table *table = &probed->table;
    const bool signed_volume = probed->whole_score == SCORE_SIGNED;
    probed->layout = LAYOUT_PARTITIONED;
    if (!table_lacks_protective_mbr(table)) {
        if (table_is_from_backup(table) && signed_volume)
            probed->layout = LAYOUT_UNDECIDED;
        return FATSH_OK;
    }
    bool foreign;
    TRY(is_foreign(probed->image, 0, probed->disk_size, &foreign));
    if (signed_volume || foreign || (table_is_from_backup(table) && probed->whole))
        probed->layout = LAYOUT_WHOLE;
    return FATSH_OK;
}

/* Partitioning keeps the start of sector 0, and so the parameters of an older volume. On the other
 * hand, the boot code of a live volume can look like entries. */
static enum layout choose_mbr_layout(const struct probed_disk *probed)
{
    const struct mbr *mbr = &probed->table.mbr;
    if (!probed->whole || has_recognised_partition(probed))
        return LAYOUT_PARTITIONED;
    if (!mbr_is_well_formed(mbr))
        return LAYOUT_WHOLE;
    if (probed->table.unreadable_gpt)
        return probed->whole_score == SCORE_SIGNED ? LAYOUT_UNDECIDED : LAYOUT_PARTITIONED;
    if (!mbr_has_partition(mbr, probed->disk_size))
        return LAYOUT_WHOLE;
    if (probed->whole_score != SCORE_SIGNED)
        return LAYOUT_PARTITIONED;
    return partitions_fit(probed) ? LAYOUT_UNDECIDED : LAYOUT_WHOLE;
}

/* Whether the only partition begins in sector 1, where the FAT of the volume at sector 0 still is.
 * That volume is then all that the partition holds. */
static fatsh_status partition_starts_with_fat(const struct probed_disk *probed, bool *starts)
{
    enum { SECTOR = 512 };
    const struct table *table = &probed->table;
    uint8_t bytes[SECTOR + 3];
    *starts = false;
    if (table->partitions.count != 1 || table->partitions.items[0].start != SECTOR)
        return FATSH_OK;
    TRY(image_read(probed->image, 0, bytes, sizeof bytes, NULL));
    *starts = le16(bytes + BPB_RsvdSecCnt) == 1 && bytes[SECTOR] == bytes[BPB_Media] &&
              le16(bytes + SECTOR + 1) == 0xFFFF;
    return FATSH_OK;
}

/* These tables have no checksum, so against a volume at sector 0 they need one of their own. */
static enum layout choose_machine_layout(const struct probed_disk *probed)
{
    if (probed->whole_score == SCORE_SIGNED)
        return has_recognised_partition(probed) ? LAYOUT_UNDECIDED : LAYOUT_WHOLE;
    const bool teaching = probed->whole && !(probed->whole->format_options & MKFS_PARTITIONED);
    return teaching && !has_recognised_partition(probed) ? LAYOUT_WHOLE : LAYOUT_PARTITIONED;
}

/* Of a stale table, keeps only the entries that stand for the whole-disk volume. */
static void drop_false_partitions(struct probed_disk *probed)
{
    struct table *table = &probed->table;
    size_t kept = 0;
    for (size_t i = 0; i < table->partitions.count; i++) {
        if (table->partitions.items[i].start == 0) {
            table->partitions.items[kept] = table->partitions.items[i];
            probed->contents[kept++] = probed->contents[i];
        }
    }
    table->partitions.count = kept;
    table->unreadable_gpt = false;
    table->obstacle[0] = '\0';
}

fatsh_status probed_disk_read(struct probed_disk *probed)
{
    struct image *image = probed->image;
    probed->disk_size = image_size(image);
    TRY(detect_driver(image, (struct region){.size = probed->disk_size}, NULL, &probed->whole,
                      &probed->whole_score));
    TRY(read_partitions(probed));
    if (!probed->table.kind)
        probed->layout = LAYOUT_WHOLE;
    else if (probed->table.kind == &GPT_TABLE)
        TRY(choose_gpt_layout(probed));
    else if (probed->table.kind->is_weak)
        probed->layout = choose_machine_layout(probed);
    else
        probed->layout = choose_mbr_layout(probed);
    bool is_one_volume = false;
    if (probed->layout == LAYOUT_UNDECIDED)
        TRY(partition_starts_with_fat(probed, &is_one_volume));
    if (is_one_volume)
        probed->layout = LAYOUT_WHOLE;
    if (probed->layout == LAYOUT_WHOLE)
        drop_false_partitions(probed);
    return FATSH_OK;
}

fatsh_status probed_identify_disk(const struct probed_disk *probed, struct identity *identity)
{
    *identity = (struct identity){0};
    if (probed->whole || probed->table.partitions.count > 0)
        return FATSH_OK;
    TRY(identify(probed->image, 0, probed->disk_size, identity));
    /* Partitioning keeps enough of an older FAT volume for libblkid to name it. */
    if (strstr(identity->format, "fat"))
        *identity = (struct identity){0};
    return FATSH_OK;
}

void probed_warn_of_table(const struct probed_disk *probed)
{
    const struct table *table = &probed->table;
    if (!table->warning[0] || probed->layout == LAYOUT_WHOLE || table->partitions.count == 0)
        return;
    const struct cause cause = {.code =
                                    table->restorable ? FATSH_CAUSE_TABLE_COPY : FATSH_CAUSE_OTHER};
    env_notice_because(image_env(probed->image), FATSH_NOTICE_WARNING, cause, "%s: %s",
                       image_name(probed->image), table->warning);
}

/* Whether writing in the region could harm a partition, should the two overlap. */
static bool is_at_risk(const struct probed_disk *probed, size_t index, const struct region *region)
{
    const struct partition *other = &probed->table.partitions.items[index];
    const struct partition *own = table_partition(&probed->table, region->partition);
    /* A hybrid ISO has its EFI partition inside the one that stands for the ISO. */
    if (other->start == 0 || strcmp(probed->contents[index].identity.format, "iso9660") == 0)
        return false;
    if (other->boot_image)
        return !region->partition && region->start > 0 && other->start > region->start;
    /* Other hybrids fill the gaps with partitions, so that tools leave the ISO alone. */
    if (own && own->boot_image && other->start < probed->table.iso_size &&
        !is_recognised(probed, index))
        return false;
    if (other->extended)
        return region->start > 0 && !(own && partition_is_logical(own));
    if (region->partition)
        return other->start != region->start;
    /* The user gave an offset. Unrecognised contents are then protected only if the region runs
     * into them from an earlier offset. */
    return is_recognised(probed, index) || (region->start > 0 && other->start > region->start);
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

static void measure_room(const struct probed_disk *probed, struct region *region)
{
    const struct table *table = &probed->table;
    const struct partition *own = table_partition(table, region->partition);
    region->room = region->size;
    if (probed->layout == LAYOUT_WHOLE)
        return;
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *other = &table->partitions.items[i];
        if (is_at_risk(probed, i, region))
            limit_room(region, other->start, other->start + probed->contents[i].size,
                       other->number);
    }
    if (table->iso_damaged && own && own->boot_image) {
        region->room = 0;
        region->obstacle = OBSTACLE_ISO;
    }
    if (table_has_backup(table) && probed->layout == LAYOUT_PARTITIONED) {
        limit_room(region, 0, table->gpt.head_end, 0);
        limit_room(region, table->gpt.usable_end, table->gpt.disk_size, 0);
    }
}

struct region probed_region(const struct probed_disk *probed, size_t index)
{
    assert(index < probed->table.partitions.count);
    struct region region = extent_of(probed, index);
    region.first = true;
    for (size_t i = 0; i < index; i++)
        region.first &= probed->table.partitions.items[i].extended;
    measure_room(probed, &region);
    return region;
}

struct region probed_region_at(const struct probed_disk *probed, uint64_t offset)
{
    assert(offset <= probed->disk_size);
    const struct table *table = &probed->table;
    struct region region = {.start = offset, .size = probed->disk_size - offset};
    for (size_t i = 0; offset > 0 && i < table->partitions.count; i++)
        if (table->partitions.items[i].start == offset && !table->partitions.items[i].extended)
            return probed_region(probed, i);
    region.first = offset == 0 || (table->partitions.count == 0 && !probed->whole);
    measure_room(probed, &region);
    return region;
}
