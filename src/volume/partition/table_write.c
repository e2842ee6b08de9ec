/* Making a partition table with one partition. */
#include "host/io.h"
#include "volume/detect/excerpt.h"
#include "volume/partition/fdisk.h"
#include "volume/partition/mbr_boot_code.h"
#include "volume/partition/table.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum { MBR_ESP = 0xEF };

static void make_guid(const struct clock *clock, uint64_t purpose, char text[40])
{
    const uint64_t high = clock_unique(clock, purpose), low = clock_unique(clock, purpose + 1);
    /* Version 4, variant 1. */
    snprintf(text, 40, "%08" PRIX64 "-%04" PRIX64 "-4%03" PRIX64 "-%04" PRIX64 "-%012" PRIX64,
             high >> 32, high >> 16 & 0xFFFF, high & 0xFFF, 0x8000 | low >> 50,
             low & 0xFFFFFFFFFFFF);
}

static bool add_partition(const struct fdisk *fdisk, const struct clock *clock,
                          const struct new_table *table)
{
    char code[8], guid[40];
    snprintf(code, sizeof code, "%02x", table->esp ? MBR_ESP : table->mbr_type);
    make_guid(clock, PURPOSE_PARTITION, guid);
    const char *type_guid = table->esp ? ESP_GUID : BASIC_DATA_GUID;
    struct fdisk_parttype *type = fdisk->call.fdisk_label_parse_parttype(
        fdisk->call.fdisk_get_label(fdisk->context, NULL), table->gpt ? type_guid : code);
    struct fdisk_partition *partition = fdisk->call.fdisk_new_partition();
    const bool added =
        type && partition && !fdisk->call.fdisk_partition_set_partno(partition, 0) &&
        !fdisk->call.fdisk_partition_set_start(partition, PARTITION_START / table->sector_size) &&
        !fdisk->call.fdisk_partition_set_size(partition, table->volume_size / table->sector_size) &&
        !fdisk->call.fdisk_partition_size_explicit(partition, 1) &&
        !fdisk->call.fdisk_partition_set_type(partition, type) &&
        !fdisk->call.fdisk_partition_set_uuid(partition, guid) &&
        !fdisk->call.fdisk_partition_set_name(partition, table->name) &&
        !fdisk->call.fdisk_add_partition(fdisk->context, partition, NULL);
    fdisk->call.fdisk_unref_partition(partition);
    fdisk->call.fdisk_unref_parttype(type);
    return added;
}

static fatsh_status build_in_excerpt(struct env *env, int fd, const struct new_table *table)
{
    struct fdisk fdisk;
    char id[40];
    if (table->gpt)
        make_guid(&env->clock, PURPOSE_DISK, id);
    else
        snprintf(id, sizeof id, "0x%08" PRIx32, (uint32_t)clock_unique(&env->clock, PURPOSE_DISK));
    fatsh_status status = fdisk_start(env, &fdisk, fd, table->sector_size, false);
    if (status == FATSH_OK &&
        (fdisk.call.fdisk_create_disklabel(fdisk.context, table->gpt ? "gpt" : "dos") ||
         fdisk.call.fdisk_set_disklabel_id_from_string(fdisk.context, id) ||
         !add_partition(&fdisk, &env->clock, table) ||
         (!table->gpt &&
          fdisk.call.fdisk_toggle_partition_flag(fdisk.context, 0, DOS_FLAG_ACTIVE)) ||
         fdisk.call.fdisk_write_disklabel(fdisk.context)))
        status = fail(env, FATSH_E_INVALID, "cannot make the partition table%s%s",
                      fdisk.warning[0] ? ": " : "", fdisk.warning);
    fdisk_stop(&fdisk);
    return status;
}

static fatsh_status copy_to_image(struct image *image, int fd, const struct new_table *table,
                                  struct sector_io *io)
{
    uint8_t bytes[GPT_HEAD];
    TRY(image_fault(image, image->env, host_read(fd, bytes, GPT_HEAD, 0)));
    if (!table->gpt) {
        struct mbr mbr;
        memcpy(mbr.bytes, bytes, MBR_SIZE);
        mbr_set_addresses(&mbr, table->geometry, table->boot_code);
        if (table->boot_code)
            mbr_put_boot_code(&mbr, 0);
        memcpy(bytes, mbr.bytes, MBR_SIZE);
    }
    TRY(partition_table_put(image, io, 0, bytes, GPT_HEAD));
    const uint64_t tail = table->disk_size - GPT_TAIL;
    TRY(image_fault(image, image->env, host_read(fd, bytes, GPT_TAIL, tail)));
    return partition_table_put(image, io, tail, bytes, GPT_TAIL);
}

/* libfdisk writes to an excerpt. The table is copied from there, so that it becomes part of the
 * transaction. */
fatsh_status partition_table_write(struct image *image, const struct new_table *table,
                                   struct sector_io *io)
{
    int fd;
    TRY(excerpt_create(image->env, table->disk_size, &fd));
    fatsh_status status = build_in_excerpt(image->env, fd, table);
    if (status == FATSH_OK)
        status = copy_to_image(image, fd, table, io);
    close(fd);
    return status;
}

fatsh_status partition_table_put(struct image *image, struct sector_io *io, uint64_t offset,
                                 const uint8_t *bytes, size_t size)
{
    assert(offset % MBR_SIZE == 0 && size % MBR_SIZE == 0 && offset + size <= image->size);
    io->sector_size = MBR_SIZE;
    /* The table comes last, so that another tool finds the volume ready if it finds the table. */
    const struct span span = {.start = offset, .end = offset + size, .io = io, .step = STEP_FREE};
    return image_add_change(image, span, bytes);
}
