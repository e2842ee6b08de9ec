/* Reading and making partition tables. */
#include "volume/partition_table.h"

#include "base/loader.h"
#include "disk/host.h"

#include <errno.h>
#include <inttypes.h>
#include <libfdisk/libfdisk.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(fdisk_new_context) X(fdisk_unref_context) X(fdisk_disable_dialogs) X(fdisk_set_ask) \
    X(fdisk_ask_get_type) X(fdisk_ask_print_get_mesg) X(fdisk_save_user_sector_size) \
    X(fdisk_assign_device_by_fd) X(fdisk_deassign_device) X(fdisk_is_labeltype) \
    X(fdisk_get_sector_size) X(fdisk_get_npartitions) X(fdisk_is_partition_used) \
    X(fdisk_get_partition) X(fdisk_new_partition) X(fdisk_unref_partition) \
    X(fdisk_partition_get_start) X(fdisk_partition_get_size) X(fdisk_partition_get_type) \
    X(fdisk_partition_get_name) X(fdisk_partition_get_uuid) X(fdisk_partition_is_bootable) \
    X(fdisk_partition_is_container) X(fdisk_parttype_get_name) X(fdisk_create_disklabel) \
    X(fdisk_set_disklabel_id_from_string) X(fdisk_get_label) X(fdisk_label_parse_parttype) \
    X(fdisk_unref_parttype) X(fdisk_partition_set_partno) X(fdisk_partition_set_start) \
    X(fdisk_partition_set_size) X(fdisk_partition_size_explicit) X(fdisk_partition_set_type) \
    X(fdisk_partition_set_name) X(fdisk_partition_set_uuid) X(fdisk_add_partition) \
    X(fdisk_toggle_partition_flag) X(fdisk_write_disklabel)
/* clang-format on */

#define GPT_SIGNATURE "EFI PART"
#define GPT_HEAD (24 * KIB)
#define ESP_GUID "C12A7328-F81F-11D2-BA4B-00A0C93EC93B"
#define BASIC_DATA_GUID "EBD0A0A2-B9E5-4433-87C0-68B6B72699C7"

enum {
    MBR_SIGNATURE_OFFSET = 510,
    MBR_ESP = 0xEF,
    PURPOSE_DISK = 0x100,
    PURPOSE_PARTITION = 0x200
};

struct fdisk {
    struct {
        FUNCTIONS(LOADER_MEMBER)
    } call;
    struct fdisk_context *context;
    char warning[160];
};

/* Keeps the latest warning, less its promise that a write will correct the fault. */
static int keep_warning(struct fdisk_context *context, struct fdisk_ask *ask, void *user)
{
    struct fdisk *fdisk = user;
    (void)context;
    const int type = fdisk->call.fdisk_ask_get_type(ask);
    if (type != FDISK_ASKTYPE_WARN && type != FDISK_ASKTYPE_WARNX)
        return 0;
    snprintf(fdisk->warning, sizeof fdisk->warning, "%s",
             fdisk->call.fdisk_ask_print_get_mesg(ask));
    char *promise = strstr(fdisk->warning, " This problem will");
    if (promise || (promise = strstr(fdisk->warning, " will be corrected")))
        *promise = '\0';
    return 0;
}

static fatsh_status start(struct env *env, struct fdisk *fdisk, int fd, uint32_t sector_size,
                          bool read_only)
{
    static const char *const names[] = {FUNCTIONS(LOADER_NAME)};
    *fdisk = (struct fdisk){0};
    TRY(loader_open(env, "libfdisk.so.1", names, COUNT_OF(names), &fdisk->call));
    if (!(fdisk->context = fdisk->call.fdisk_new_context()))
        return fail_memory(env);
    fdisk->call.fdisk_set_ask(fdisk->context, keep_warning, fdisk);
    fdisk->call.fdisk_disable_dialogs(fdisk->context, 1);
    if (sector_size)
        fdisk->call.fdisk_save_user_sector_size(fdisk->context, sector_size, sector_size);
    const int result =
        fdisk->call.fdisk_assign_device_by_fd(fdisk->context, fd, "image", read_only);
    return result == 0 ? FATSH_OK : fail_errno(env, result < 0 ? -result : EIO);
}

static void stop(struct fdisk *fdisk)
{
    if (!fdisk->context)
        return;
    /* Left to itself, libfdisk would sync every file system of the host. */
    fdisk->call.fdisk_deassign_device(fdisk->context, 1);
    fdisk->call.fdisk_unref_context(fdisk->context);
}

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
        fdisk->call.fdisk_unref_partition(source);
        TRY(array_push(env, &table->partitions, partition));
    }
    return FATSH_OK;
}

static fatsh_status has_bytes(struct image *image, uint64_t offset, const char *text, bool *has)
{
    uint8_t bytes[8];
    *has = false;
    if (offset > image->size || image->size - offset < strlen(text))
        return FATSH_OK;
    TRY(image_read_file(image, offset, bytes, strlen(text)));
    *has = memcmp(bytes, text, strlen(text)) == 0;
    return FATSH_OK;
}

fatsh_status partition_table_read(struct image *image, uint32_t sector_size,
                                  struct partition_table *table)
{
    bool signed_mbr, small, large, large_backup;
    *table = (struct partition_table){0};
    TRY(has_bytes(image, MBR_SIGNATURE_OFFSET, "\x55\xAA", &signed_mbr));
    if (!signed_mbr)
        return FATSH_OK;
    TRY(has_bytes(image, 512, GPT_SIGNATURE, &small));
    TRY(has_bytes(image, LARGE_SECTOR, GPT_SIGNATURE, &large));
    TRY(has_bytes(image, image->size - LARGE_SECTOR, GPT_SIGNATURE, &large_backup));
    if (!sector_size && !small && (large || large_backup))
        sector_size = LARGE_SECTOR;
    struct fdisk fdisk;
    fatsh_status status = start(image->env, &fdisk, image->fd, sector_size, true);
    if (status == FATSH_OK)
        status = list(image->env, &fdisk, table);
    stop(&fdisk);
    return status;
}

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
    struct fdisk_parttype *type = fdisk->call.fdisk_label_parse_parttype(
        fdisk->call.fdisk_get_label(fdisk->context, NULL), !table->gpt  ? code
                                                           : table->esp ? ESP_GUID
                                                                        : BASIC_DATA_GUID);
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

static fatsh_status build(struct env *env, int fd, const struct new_table *table)
{
    struct fdisk fdisk;
    char id[40];
    if (table->gpt)
        make_guid(&env->clock, PURPOSE_DISK, id);
    else
        snprintf(id, sizeof id, "0x%08" PRIx32, (uint32_t)clock_unique(&env->clock, PURPOSE_DISK));
    fatsh_status status = start(env, &fdisk, fd, table->sector_size, false);
    if (status == FATSH_OK &&
        (fdisk.call.fdisk_create_disklabel(fdisk.context, table->gpt ? "gpt" : "dos") ||
         fdisk.call.fdisk_set_disklabel_id_from_string(fdisk.context, id) ||
         !add_partition(&fdisk, &env->clock, table) ||
         (!table->gpt &&
          fdisk.call.fdisk_toggle_partition_flag(fdisk.context, 0, DOS_FLAG_ACTIVE)) ||
         fdisk.call.fdisk_write_disklabel(fdisk.context)))
        status = fail(env, FATSH_E_INVALID, "cannot make the partition table%s%s",
                      fdisk.warning[0] ? ": " : "", fdisk.warning);
    stop(&fdisk);
    return status;
}

static fatsh_status transfer(struct image *image, int fd, const struct new_table *table,
                             struct meter *meter)
{
    /* clang-format off */
    static const uint8_t starter[] = {
        0xFA, 0x31, 0xC0, 0x8E, 0xD8, 0x8E, 0xC0, 0x8E, 0xD0, /* cli; ds = es = ss = 0 */
        0xBC, 0x00, 0x7C, 0xFB, 0xFC,                         /* sp = 7C00h; sti; cld */
        0xBE, 0x00, 0x7C, 0xBF, 0x00, 0x06, 0xB9, 0x00, 0x01, /* copy this sector to 600h */
        0xF3, 0xA5, 0xEA, 0x1E, 0x06, 0x00, 0x00,             /* and go on there */
        0x66, 0x6A, 0x00, 0x66, 0xFF, 0x36, 0xC6, 0x07,       /* push partition 1's first sector */
        0x6A, 0x00, 0x68, 0x00, 0x7C, 0x6A, 0x01, 0x6A, 0x10, /* and the rest of an address packet */
        0x89, 0xE6, 0xB4, 0x42, 0xCD, 0x13, 0x72, 0x0B,       /* extended read to 7C00h */
        0x83, 0xC4, 0x10, 0xBE, 0xBE, 0x07,                   /* si = the partition's entry */
        0xEA, 0x00, 0x7C, 0x00, 0x00,                         /* jump to its boot code */
        0xCD, 0x18, 0xF4, 0xEB, 0xFD};                        /* or give up */
    /* clang-format on */
    uint8_t bytes[GPT_HEAD];
    const struct span ends[] = {
        {.end = GPT_HEAD, .meter = meter, .rank = RANK_FREE},
        {.start = table->disk_size - GPT_TAIL, .end = table->disk_size, .meter = meter}};
    for (const struct span *end = ends; end < ends + COUNT_OF(ends); end++) {
        TRY(image_fault(image, image->env,
                        host_read(fd, bytes, (size_t)(end->end - end->start), end->start)));
        if (end == ends && table->boot_code && !table->gpt)
            memcpy(bytes, starter, sizeof starter);
        TRY(overlay_add(&image->pending, *end, bytes));
    }
    return FATSH_OK;
}

/* libfdisk writes to a sparse stand-in in memory, so that the table joins the transaction. */
fatsh_status partition_table_write(struct image *image, const struct new_table *table,
                                   struct meter *meter)
{
    const int fd = memfd_create("partition table", MFD_CLOEXEC);
    if (fd < 0)
        return fail_errno(image->env, errno);
    meter->sector_size = table->sector_size;
    fatsh_status status = ftruncate(fd, (off_t)table->disk_size) == 0
                              ? build(image->env, fd, table)
                              : fail_errno(image->env, errno);
    if (status == FATSH_OK)
        status = transfer(image, fd, table, meter);
    close(fd);
    return status;
}
