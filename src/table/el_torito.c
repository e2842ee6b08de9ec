/* Reading the boot catalog of an ISO, and finding how long each boot image is. */
#include "table/iso9660.h"
#include "table/kind.h"

#include <stdio.h>

enum { RECORD_SIZE = 32, VIRTUAL_SECTOR = 512, IMAGES_MAX = ISO_SECTOR / RECORD_SIZE };
enum { VALIDATION = 1, BOOTABLE = 0x88, SECTION = 0x90, LAST_SECTION = 0x91, EXTENSION = 0x44 };
enum { PLATFORM = 1, SECTION_ENTRIES = 2, KEY = 30 };  /* in a header */
enum { MEDIA = 1, SECTOR_COUNT = 6, LOAD_SECTOR = 8 }; /* in an entry */
enum { NO_EMULATION = 0, HARD_DISK = 4, MEDIA_MASK = 15 };

const struct table_kind EL_TORITO_TABLE = {.name = "el-torito",
                                           .description = "the boot catalog of an ISO"};

struct boot_images {
    const struct table_probe *probe;
    struct partition items[IMAGES_MAX];
    size_t count;
};

static const char *platform_name(uint8_t platform)
{
    static const char *const names[] = {"BIOS", "PowerPC", "Mac"};
    if (platform < COUNT_OF(names))
        return names[platform];
    return platform == 0xEF ? "EFI" : "Other";
}

/* An emulated hard disk has an MBR with one partition. */
static void enter_hard_disk(const struct mbr *mbr, struct partition *partition)
{
    for (unsigned i = 0; mbr_is_signed(mbr) && i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(mbr, i);
        if (entry.sectors > 0) {
            partition->start += (uint64_t)entry.start * VIRTUAL_SECTOR;
            partition->size = (uint64_t)entry.sectors * VIRTUAL_SECTOR;
            return;
        }
    }
}

/* The count in an entry is only what the firmware loads. For an EFI image it is often 0 or 1, and
 * it cannot express 32 MiB. */
static fatsh_status add_entry(struct image *image, const uint8_t *entry, uint8_t platform,
                              struct boot_images *images)
{
    static const uint64_t floppy_kib[] = {0, 1200, 1440, 2880};
    const unsigned media = entry[MEDIA] & MEDIA_MASK;
    struct partition partition = {.start = (uint64_t)le32(entry + LOAD_SECTOR) * ISO_SECTOR,
                                  .size = (uint64_t)le16(entry + SECTOR_COUNT) * VIRTUAL_SECTOR,
                                  .bootable = entry[0] == BOOTABLE,
                                  .boot_image = true};
    if (partition.start == 0 || media > HARD_DISK)
        return FATSH_OK;
    const bool present = partition.start + MBR_SIZE <= image_size(image);
    const char *kind = "boot image";
    if (media == NO_EMULATION) {
        struct stated_volume stated = {0};
        if (present)
            TRY(images->probe->read_stated(image, partition.start, &stated));
        partition.size = MAX(MAX(partition.size, VIRTUAL_SECTOR), stated.size);
    } else if (media == HARD_DISK) {
        struct mbr first = {0};
        if (present)
            TRY(image_read(image, partition.start, first.bytes, MBR_SIZE, NULL));
        kind = "hard disk image";
        enter_hard_disk(&first, &partition);
    } else {
        kind = "floppy image";
        partition.size = floppy_kib[media] * KIB;
    }
    snprintf(partition.type_name, sizeof partition.type_name, "%s %s", platform_name(platform),
             kind);
    images->items[images->count++] = partition;
    return FATSH_OK;
}

static fatsh_status read_catalog(struct image *image, uint64_t offset, struct boot_images *images)
{
    uint8_t catalog[ISO_SECTOR];
    if (offset == 0 || offset + sizeof catalog > image_size(image))
        return FATSH_OK;
    TRY(image_read(image, offset, catalog, sizeof catalog, NULL));
    if (catalog[0] != VALIDATION || le16(catalog + KEY) != MBR_SIGNATURE)
        return FATSH_OK;
    uint8_t platform = catalog[PLATFORM];
    unsigned entries_left = 1; /* the default entry has no header */
    for (size_t at = RECORD_SIZE; at < sizeof catalog; at += RECORD_SIZE) {
        const uint8_t *record = catalog + at;
        if (record[0] == EXTENSION)
            continue;
        if (entries_left > 0) {
            entries_left--;
            TRY(add_entry(image, record, platform, images));
        } else if (record[0] == SECTION || record[0] == LAST_SECTION) {
            platform = record[PLATFORM];
            entries_left = le16(record + SECTION_ENTRIES);
        } else {
            break;
        }
    }
    return FATSH_OK;
}

static bool has_start(const struct partition *partitions, size_t count, uint64_t start)
{
    for (size_t i = 0; i < count; i++)
        if (partitions[i].start == start)
            return true;
    return false;
}

/* A disk that once held an ISO keeps the descriptors in the gap before its first partition. The
 * table of a hybrid ISO names the ISO or a boot image, or else stays clear of the ISO. */
static bool is_left_over(const struct iso *iso, const struct boot_images *images,
                         const struct table *table)
{
    bool overlaps = false;
    for (size_t i = 0; i < table->partitions.count; i++) {
        const uint64_t start = table->partitions.items[i].start;
        if (start <= ISO_DESCRIPTORS_AT || has_start(images->items, images->count, start))
            return false;
        overlaps |= start < iso->size;
    }
    return overlaps || (table->partitions.count == 0 && table->kind == &GPT_TABLE);
}

/* Drops the images that the table or an earlier entry has, and ends the rest before the next. */
static void keep_distinct(struct boot_images *images, const struct table *table)
{
    const struct boot_images all = *images;
    images->count = 0;
    for (size_t i = 0; i < all.count; i++) {
        struct partition partition = all.items[i];
        if (has_start(table->partitions.items, table->partitions.count, partition.start) ||
            has_start(all.items, i, partition.start))
            continue;
        for (size_t j = 0; j < all.count; j++)
            if (all.items[j].start > partition.start)
                partition.size = MIN(partition.size, all.items[j].start - partition.start);
        images->items[images->count++] = partition;
    }
}

static fatsh_status append(struct env *env, struct boot_images *images, struct table *table)
{
    unsigned number = 0;
    if (table->partitions.count == 0) {
        table->kind = &EL_TORITO_TABLE;
        table->sector_size = VIRTUAL_SECTOR;
    } else if (table->kind == &MBR_TABLE) {
        number = MBR_ENTRIES;
    }
    for (size_t i = 0; i < table->partitions.count; i++)
        number = MAX(number, table->partitions.items[i].number);
    for (size_t i = 0; i < images->count; i++) {
        images->items[i].number = ++number;
        TRY(array_push(env, &table->partitions, images->items[i]));
    }
    return FATSH_OK;
}

/* Some makers of hybrid ISOs write the count of the boot catalog into the table, or a length that
 * has overflowed. A partition within the ISO that is shorter than its volume therefore gets the
 * volume's length, as far as nothing else is there. */
static fatsh_status lengthen(struct table *table, const struct table_probe *probe,
                             const struct iso *iso, const struct boot_images *images,
                             struct partition *partition)
{
    struct stated_volume stated;
    if (partition->start == 0 || partition->start >= image_size(table->image) ||
        partition->extended || (partition->start >= iso->size && !partition->in_catalog))
        return FATSH_OK;
    TRY(probe->read_stated(table->image, partition->start, &stated));
    struct partition longer = {.start = partition->start, .size = stated.size};
    for (size_t i = 0; i < images->count; i++)
        if (images->items[i].start > longer.start)
            longer.size = MIN(longer.size, images->items[i].start - longer.start);
    if (longer.size <= partition->size)
        return FATSH_OK;
    const fatsh_status status = iso_confine(table->image, iso, &longer, 1);
    if (status != FATSH_OK || longer.size <= partition->size)
        return status == FATSH_E_DAMAGED ? FATSH_OK : status;
    partition->size = longer.size;
    table_warn(table,
               "the entry of partition %u is shorter than the boot image that it stands for, "
               "so the length of that image is used",
               partition->number);
    return FATSH_OK;
}

fatsh_status el_torito_read(struct table *table, const struct table_request *request)
{
    struct image *image = table->image;
    struct iso iso;
    TRY(iso_read(image, &iso));
    if (iso.size == 0 || table->unreadable_gpt)
        return FATSH_OK;
    struct boot_images images = {.probe = request->probe};
    TRY(read_catalog(image, iso.catalog, &images));
    if (is_left_over(&iso, &images, table))
        return FATSH_OK;
    table->iso_size = iso.size;
    for (size_t i = 0; i < table->partitions.count; i++) {
        struct partition *partition = &table->partitions.items[i];
        partition->in_catalog = has_start(images.items, images.count, partition->start);
        TRY(lengthen(table, request->probe, &iso, &images, partition));
    }
    keep_distinct(&images, table);
    if (images.count == 0)
        return FATSH_OK;
    const fatsh_status status = iso_confine(image, &iso, images.items, images.count);
    table->iso_damaged = status == FATSH_E_DAMAGED;
    if (!table->iso_damaged)
        TRY(status);
    return append(image_env(image), &images, table);
}
