/* Reading partition tables. */
#include "volume/partition_table.h"

#include "base/text.h"
#include "disk/host.h"
#include "volume/fdisk.h"

#include <stdio.h>
#include <unistd.h>

#define GPT_SIGNATURE "EFI PART"

enum { MBR_SIGNATURE_OFFSET = 510, MBR_PROTECTIVE = 0xEE, GPT_AlternateLBA = 32 };

static void copy_text(char *field, size_t size, const char *text)
{
    snprintf(field, size, "%s", text ? text : "");
}

static struct partition describe(const struct fdisk *fdisk, struct fdisk_partition *source,
                                 size_t index, uint64_t sector_size)
{
    const uint64_t most = INT64_MAX / sector_size;
    const uint64_t first = fdisk->call.fdisk_partition_get_start(source),
                   count = fdisk->call.fdisk_partition_get_size(source);
    const struct fdisk_parttype *type = fdisk->call.fdisk_partition_get_type(source);
    struct partition partition = {.number = (unsigned)index + 1,
                                  .start = MIN(first, most) * sector_size,
                                  .size = MIN(count, most) * sector_size,
                                  .bootable = fdisk->call.fdisk_partition_is_bootable(source) == 1,
                                  .container = fdisk->call.fdisk_partition_is_container(source)};
    copy_text(partition.type, sizeof partition.type,
              type ? fdisk->call.fdisk_parttype_get_name(type) : NULL);
    copy_text(partition.name, sizeof partition.name, fdisk->call.fdisk_partition_get_name(source));
    copy_text(partition.uuid, sizeof partition.uuid, fdisk->call.fdisk_partition_get_uuid(source));
    return partition;
}

static fatsh_status list(struct env *env, const struct fdisk *fdisk, struct partition_table *table)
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
        const struct partition partition = describe(fdisk, source, i, table->sector_size);
        const struct fdisk_parttype *type = fdisk->call.fdisk_partition_get_type(source);
        const bool protective = type && fdisk->call.fdisk_parttype_get_code(type) == MBR_PROTECTIVE;
        fdisk->call.fdisk_unref_partition(source);
        table->lost_gpt |= protective;
        if (!protective)
            TRY(array_push(env, &table->partitions, partition));
    }
    return FATSH_OK;
}

static fatsh_status read_from(struct env *env, int fd, uint32_t sector_size,
                              struct partition_table *table)
{
    struct fdisk fdisk;
    fatsh_status status = fdisk_start(env, &fdisk, fd, sector_size, true);
    if (status == FATSH_OK)
        status = list(env, &fdisk, table);
    fdisk_stop(&fdisk);
    return status == FATSH_E_UNKNOWN_FORMAT ? FATSH_OK : status;
}

static fatsh_status copy_ends(struct image *image, int fd)
{
    uint8_t bytes[GPT_HEAD];
    const size_t size = (size_t)MIN(sizeof bytes, image->size);
    const uint64_t offsets[] = {0, image->size - size};
    for (size_t i = 0; i < COUNT_OF(offsets); i++) {
        TRY(image_read(image, offsets[i], bytes, size, NULL));
        TRY(image_fault(image, image->env, host_write(fd, bytes, size, offsets[i])));
    }
    return FATSH_OK;
}

/* Shows libfdisk a disk of `size` with the image's two ends, pending changes included. */
static fatsh_status read_from_copy(struct image *image, uint64_t size, uint32_t sector_size,
                                   struct partition_table *table)
{
    int fd;
    TRY(fdisk_stand_in(image->env, size, &fd));
    fatsh_status status = copy_ends(image, fd);
    if (status == FATSH_OK)
        status = read_from(image->env, fd, sector_size, table);
    close(fd);
    return status;
}

/* `*sectors` is 0 if there is no GPT header at `offset`. A primary one gives the disk's count. */
static fatsh_status find_gpt(struct image *image, uint64_t offset, uint64_t *sectors)
{
    uint8_t header[GPT_AlternateLBA + 8];
    *sectors = 0;
    if (offset > image->size || image->size - offset < sizeof header)
        return FATSH_OK;
    TRY(image_read(image, offset, header, sizeof header, NULL));
    if (memcmp(header, GPT_SIGNATURE, strlen(GPT_SIGNATURE)) == 0)
        *sectors = MIN(le64(header + GPT_AlternateLBA), INT64_MAX / LARGE_SECTOR - 1) + 1;
    return FATSH_OK;
}

fatsh_status partition_table_read(struct image *image, uint32_t sector_size,
                                  struct partition_table *table)
{
    uint8_t signature[2] = {0};
    *table = (struct partition_table){0};
    if (image->size >= MBR_SIGNATURE_OFFSET + sizeof signature)
        TRY(image_read(image, MBR_SIGNATURE_OFFSET, signature, sizeof signature, NULL));
    if (le16(signature) != 0xAA55)
        return FATSH_OK;
    uint64_t small, large, large_backup;
    TRY(find_gpt(image, 512, &small));
    TRY(find_gpt(image, LARGE_SECTOR, &large));
    TRY(find_gpt(image, image->size - LARGE_SECTOR, &large_backup));
    if (!sector_size && !small && (large || large_backup))
        sector_size = LARGE_SECTOR;
    const struct span *pending;
    TRY(overlay_first(&image->pending, 0, 1, &pending));
    TRY(pending ? read_from_copy(image, image->size, sector_size, table)
                : read_from(image->env, image->fd, sector_size, table));
    const uint64_t claimed = small ? small * 512 : large * LARGE_SECTOR;
    if (!table->lost_gpt || claimed <= image->size)
        return FATSH_OK;
    /* libfdisk rejects a GPT that is larger than its disk. */
    array_free(&table->partitions);
    *table = (struct partition_table){0};
    TRY(read_from_copy(image, claimed, sector_size, table));
    snprintf(table->warning, sizeof table->warning,
             "the image is truncated: its GPT is for a disk of %s", size_text(claimed).text);
    return FATSH_OK;
}
