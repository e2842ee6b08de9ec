/* Reading partition tables. */
#include "volume/partition/table.h"

#include "base/text.h"
#include "host/io.h"
#include "volume/detect/excerpt.h"
#include "volume/partition/fdisk.h"
#include "volume/partition/machines/machines.h"

#include <stdio.h>
#include <unistd.h>

static void copy_text(char *field, size_t size, const char *text)
{
    snprintf(field, size, "%s", text ? text : "");
}

bool partition_has_number(const struct partition *partition, const char *text)
{
    return text[strspn(text, "0123456789")] == '\0' &&
           strtoull(text, NULL, 10) == partition->number;
}

static struct partition describe_partition(const struct fdisk *fdisk,
                                           struct fdisk_partition *source, size_t index,
                                           uint64_t sector_size)
{
    const uint64_t max_sectors = INT64_MAX / sector_size;
    const uint64_t first = fdisk->call.fdisk_partition_get_start(source),
                   count = fdisk->call.fdisk_partition_get_size(source);
    const struct fdisk_parttype *type = fdisk->call.fdisk_partition_get_type(source);
    struct partition partition = {.number = (unsigned)index + 1,
                                  .start = MIN(first, max_sectors) * sector_size,
                                  .size = MIN(count, max_sectors) * sector_size,
                                  .bootable = fdisk->call.fdisk_partition_is_bootable(source) == 1,
                                  .extended = fdisk->call.fdisk_partition_is_container(source)};
    copy_text(partition.type, sizeof partition.type,
              type ? fdisk->call.fdisk_parttype_get_name(type) : NULL);
    partition.for_linux = strncmp(partition.type, "Linux", strlen("Linux")) == 0;
    copy_text(partition.name, sizeof partition.name, fdisk->call.fdisk_partition_get_name(source));
    copy_text(partition.uuid, sizeof partition.uuid, fdisk->call.fdisk_partition_get_uuid(source));
    return partition;
}

static fatsh_status list_partitions(struct env *env, const struct fdisk *fdisk,
                                    struct partition_table *table)
{
    struct fdisk_context *context = fdisk->context;
    const bool gpt = fdisk->call.fdisk_is_labeltype(context, FDISK_DISKLABEL_GPT);
    if (!gpt && !fdisk->call.fdisk_is_labeltype(context, FDISK_DISKLABEL_DOS))
        return FATSH_OK;
    table->kind = gpt ? "gpt" : "mbr";
    table->sector_size = (uint32_t)fdisk->call.fdisk_get_sector_size(context);
    copy_text(table->warning, sizeof table->warning, fdisk->warning);
    for (size_t i = 0; i < fdisk->call.fdisk_get_npartitions(context); i++) {
        struct fdisk_partition *source = NULL;
        if (fdisk->call.fdisk_is_partition_used(context, i) != 1 ||
            fdisk->call.fdisk_get_partition(context, i, &source) != 0)
            continue;
        const struct partition partition = describe_partition(fdisk, source, i, table->sector_size);
        const struct fdisk_parttype *type = fdisk->call.fdisk_partition_get_type(source);
        const bool protective = type && fdisk->call.fdisk_parttype_get_code(type) == MBR_PROTECTIVE;
        fdisk->call.fdisk_unref_partition(source);
        table->unreadable_gpt |= protective;
        if (!protective)
            TRY(array_push(env, &table->partitions, partition));
    }
    return FATSH_OK;
}

static fatsh_status read_excerpt(struct env *env, int fd, uint32_t sector_size,
                                 struct partition_table *table)
{
    struct fdisk fdisk;
    fatsh_status status = fdisk_start(env, &fdisk, fd, sector_size, true);
    if (status == FATSH_OK)
        status = list_partitions(env, &fdisk, table);
    fdisk_stop(&fdisk);
    return status == FATSH_E_UNKNOWN_FORMAT ? FATSH_OK : status;
}

static fatsh_status write_excerpt(struct image *image, int fd, uint64_t offset,
                                  const uint8_t *bytes, size_t size)
{
    return image_fault(image, image->env, host_write(fd, bytes, size, offset));
}

static fatsh_status copy_gpt(struct image *image, const struct gpt *gpt, int fd)
{
    const struct gpt_copy *copy = gpt_intact_copy(gpt);
    struct mbr mbr = {0};
    uint8_t *entries;
    mbr_make_protective(&mbr, gpt->disk_size / gpt->sector_size);
    TRY(write_excerpt(image, fd, 0, mbr.bytes, MBR_SIZE));
    TRY(write_excerpt(image, fd, copy->header_at, copy->header, gpt->sector_size));
    fatsh_status status = gpt_read_entries(image, gpt, &entries);
    if (status == FATSH_OK)
        status = write_excerpt(image, fd, copy->entries_at, entries, gpt->entries_size);
    free(entries);
    return status;
}

static void describe_flaw(const struct gpt *gpt, uint64_t disk_size, struct partition_table *table)
{
    char *warning = table->warning;
    const size_t size = sizeof table->warning;
    table->restorable =
        gpt->disk_size <= disk_size &&
        (!gpt->primary.intact || !gpt->backup.intact || table->lacks_protective_mbr);
    if (gpt->disk_size > disk_size)
        snprintf(warning, size, "the image is truncated: its GPT is for a disk of %s",
                 size_text(gpt->disk_size).text);
    else if (!gpt->primary.intact)
        copy_text(warning, size, "the primary GPT is damaged, so its backup is used");
    else if (!gpt->backup.intact)
        copy_text(warning, size, "the backup GPT is damaged");
    else if (table->lacks_protective_mbr)
        copy_text(warning, size, "the GPT has lost its protective MBR");
    else if (disk_size - gpt->disk_size >= gpt->sector_size)
        snprintf(warning, size, "the image has grown: its GPT is for a disk of %s",
                 size_text(gpt->disk_size).text);
    else
        warning[0] = '\0';
}

/* libfdisk sees only the intact copy, on a disk of the size that it was made for. The image itself
 * may be shorter, end in a footer, or have changes pending. */
static fatsh_status read_gpt(struct image *image, uint64_t disk_size, const struct gpt *gpt,
                             struct partition_table *table)
{
    int fd;
    TRY(excerpt_create(image->env, gpt->disk_size, &fd));
    fatsh_status status = copy_gpt(image, gpt, fd);
    if (status == FATSH_OK)
        status = read_excerpt(image->env, fd, gpt->sector_size, table);
    close(fd);
    table->entries_end =
        MIN(gpt->usable_start,
            MAX(gpt->primary.entries_at, 2ULL * gpt->sector_size) + gpt->entries_size);
    table->usable_end = gpt->usable_end;
    table->backup_end = gpt->disk_size;
    table->from_backup = !gpt->primary.intact;
    /* The size of a compressed image may be unknown, or include a footer that was not looked at. */
    describe_flaw(gpt, image_is_sequential(image) ? MIN(disk_size, gpt->disk_size) : disk_size,
                  table);
    return status;
}

/* Copies the MBR, and the chain of tables that its extended partition holds. */
static fatsh_status copy_tables(struct image *image, const struct mbr *mbr, uint32_t sector_size,
                                int fd)
{
    enum { MAX_TABLES = 64 }; /* libfdisk reads no more, and a damaged chain can loop */
    const uint64_t extended = mbr_extended_start(mbr);
    TRY(excerpt_copy(image, fd, 0, MBR_SIZE));
    uint64_t link = 0;
    for (unsigned count = 0; extended > 0 && count < MAX_TABLES; count++) {
        struct mbr table;
        const uint64_t offset = (extended + link) * sector_size;
        if (offset + MBR_SIZE > image->size)
            break;
        TRY(excerpt_copy(image, fd, offset, MBR_SIZE));
        TRY(image_read(image, offset, table.bytes, MBR_SIZE, NULL));
        link = mbr_extended_start(&table);
        if (link == 0)
            break;
    }
    return FATSH_OK;
}

static fatsh_status read_mbr(struct image *image, const struct mbr *mbr, uint32_t sector_size,
                             struct partition_table *table)
{
    int fd;
    if (sector_size == 0)
        sector_size = MAX(image_device_sector_size(image), MBR_SIZE);
    TRY(excerpt_create(image->env, image->size, &fd));
    fatsh_status status = copy_tables(image, mbr, sector_size, fd);
    if (status == FATSH_OK)
        status = read_excerpt(image->env, fd, sector_size, table);
    close(fd);
    return status;
}

fatsh_status partition_table_find_gpt(struct image *image, uint64_t disk_size, struct mbr *mbr,
                                      struct gpt *gpt)
{
    *gpt = (struct gpt){0};
    TRY(mbr_read(image, mbr));
    if (!mbr_is_protective(mbr) && (mbr_is_signed(mbr) || mbr_has_partition(mbr, disk_size)))
        return FATSH_OK;
    /* Without a sign of a GPT, a compressed image is not unpacked to its end in search of one. */
    if (!mbr_is_protective(mbr) && image_is_sequential(image))
        return gpt_read_primary(image, disk_size, gpt);
    return gpt_read(image, disk_size, gpt);
}

fatsh_status partition_table_read(struct image *image, uint32_t sector_size,
                                  struct partition_table *table)
{
    struct mbr mbr;
    struct gpt gpt;
    const uint64_t disk_size = image->size;
    *table = (struct partition_table){0};
    TRY(partition_table_find_gpt(image, disk_size, &mbr, &gpt));
    if (gpt.sector_size) {
        table->lacks_protective_mbr = !mbr_is_protective(&mbr);
        return read_gpt(image, disk_size, &gpt, table);
    }
    if (mbr_is_signed(&mbr))
        TRY(read_mbr(image, &mbr, sector_size, table));
    return machine_table_read(image, &mbr, table);
}
