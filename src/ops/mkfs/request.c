/* Reading and validating the options of fatsh_format(). */
#include "ops/mkfs/request.h"

#include "host/status.h"
#include "volume/detect/detect.h"
#include "volume/options.h"

#include <inttypes.h>

static fatsh_status refuse_unsupported_options(struct env *env, const struct make_request *asked,
                                               const struct driver *driver, const char *type)
{
    const struct {
        bool given;
        unsigned needs;
        const char *what;
    } optional[] = {
        {asked->cluster_size.given, MKFS_BLOCK_SIZE, "a choice of cluster size"},
        {asked->opening.sector_size.given, MKFS_SECTOR_SIZE, "a choice of sector size"},
        {asked->serial.given, MKFS_SERIAL, "a serial number"},
        {asked->boot_sector != NULL, MKFS_BOOT_CODE, "boot code"},
        {asked->shuffle.given, MKFS_SHUFFLE, "a free list to shuffle"},
        {asked->table != NULL, MKFS_PARTITIONED, "a partition type"},
        {asked->heads.given, MKFS_FAT_LAYOUT, "a geometry"},
        {asked->track_sectors.given, MKFS_FAT_LAYOUT, "a geometry"},
        {asked->hidden_sectors.given, MKFS_FAT_LAYOUT, "a choice of hidden sectors"},
        {asked->root_entries.given, MKFS_FAT_LAYOUT, "a choice of root entries"},
        {asked->fats.given, MKFS_FAT_LAYOUT, "a choice of the number of FATs"},
        {asked->reserved_sectors.given, MKFS_FAT_LAYOUT, "a choice of reserved sectors"},
        {asked->backup_sector.given, MKFS_FAT_LAYOUT, "a choice of backup sector"},
        {asked->media.given, MKFS_FAT_LAYOUT, "a media descriptor"},
        {asked->fat_sectors.given, MKFS_FAT_LAYOUT, "a choice of FAT length"},
    };
    for (size_t i = 0; i < COUNT_OF(optional); i++)
        if (optional[i].given && !(driver->format_options & optional[i].needs))
            return fail(env, FATSH_E_UNSUPPORTED, "%s does not have %s", type, optional[i].what);
    if (asked->esp && !(driver->format_options & MKFS_ESP))
        return fail(env, FATSH_E_UNSUPPORTED,
                    "firmware cannot read %s; an EFI system partition is FAT", type);
    return FATSH_OK;
}

static fatsh_status read_boot_code(struct env *env, const char *path,
                                   struct format_request *request)
{
    struct host_status file = {0};
    int fd;
    int fault = host_open_file(NULL, HOST_WORKING_FOLDER, path, HOST_READ, &fd);
    if (!fault)
        fault = host_examine_open(fd, &file);
    if (!fault)
        fault = host_read(fd, request->boot_code, BOOT_CODE_SIZE, 0);
    host_close_if_open(&fd);
    if (fault > 0)
        return fail_host(env, fault, path);
    if (fault || file.size != BOOT_CODE_SIZE)
        return fail_at(env, FATSH_E_INVALID, path,
                       "a boot sector is %d bytes, and this file has %" PRIu64, BOOT_CODE_SIZE,
                       file.size);
    request->parameters.boot_code = request->boot_code;
    return FATSH_OK;
}

static fatsh_status read_table_options(struct env *env, const struct make_request *asked,
                                       struct format_request *request)
{
    request->esp = asked->esp;
    request->table = asked->esp ? &GPT_TABLE : NULL;
    if (asked->table)
        TRY(table_kind_named(env, asked->table, &request->table));
    if (!request->table)
        return FATSH_OK;
    if (asked->opening.partition || asked->opening.offset.value)
        return fail(env, FATSH_E_INVALID,
                    "a new partition table takes the whole image, so it cannot go with a partition "
                    "or an offset");
    request->parameters.start = PARTITION_START;
    request->parameters.overhead = PARTITION_START + (request->table->has_backup ? GPT_TAIL : 0);
    return FATSH_OK;
}

/* Gives 0 for an absent option. A value of 0 or of more than 32 bits becomes UINT32_MAX, which the
 * drivers refuse, so that it is not taken for absent or for a smaller number. */
static uint32_t size_option(struct optional_number number)
{
    if (number.given && (number.value == 0 || number.value > UINT32_MAX))
        return UINT32_MAX;
    return (uint32_t)number.value;
}

static fatsh_status read_layout_options(struct env *env, const struct make_request *asked,
                                        struct layout_request *layout)
{
    *layout = (struct layout_request){.heads = size_option(asked->heads),
                                      .track_sectors = size_option(asked->track_sectors),
                                      .root_slots = size_option(asked->root_entries),
                                      .fats = size_option(asked->fats),
                                      .reserved = size_option(asked->reserved_sectors),
                                      .backup_sector = size_option(asked->backup_sector),
                                      .media = size_option(asked->media),
                                      .fat_sectors = size_option(asked->fat_sectors),
                                      .hidden = (uint32_t)asked->hidden_sectors.value,
                                      .hidden_given = asked->hidden_sectors.given};
    /* Only a volume that is laid out by hand may have a geometry that no BIOS can use. */
    const uint32_t max_heads = layout->fat_sectors ? UINT16_MAX : MAX_HEADS;
    const uint32_t max_sectors = layout->fat_sectors ? UINT16_MAX : MAX_TRACK_SECTORS;
    if (!layout->heads != !layout->track_sectors || layout->heads > max_heads ||
        layout->track_sectors > max_sectors)
        return fail(env, FATSH_E_INVALID,
                    "a geometry has 1 to %u heads, and 1 to %u sectors in a track",
                    (unsigned)max_heads, (unsigned)max_sectors);
    return FATSH_OK;
}

fatsh_status format_request_read(struct env *env, const struct make_request *asked,
                                 struct format_request *request)
{
    const char *type = asked->opening.type, *label = asked->label;
    const char *boot_sector = asked->boot_sector;
    TRY(detect_named_driver(env, &asked->opening, &request->driver));
    if (!request->driver)
        request->driver = driver_for(NULL);
    request->label = label ? label : "";
    request->parameters =
        (struct mkfs_parameters){.type = type ? type : request->driver->types[0],
                                 .block_size = size_option(asked->cluster_size),
                                 .sector_size = size_option(asked->opening.sector_size),
                                 .slack = asked->slack.value,
                                 .labelled = *request->label,
                                 .serial = (uint32_t)asked->serial.value,
                                 .shuffle = asked->shuffle.given,
                                 .seed = asked->shuffle.value};
    TRY(refuse_unsupported_options(env, asked, request->driver, request->parameters.type));
    if (asked->opening.read_only || asked->opening.reader)
        return fail(env, FATSH_E_READ_ONLY, "a read-only image cannot be formatted");
    TRY(read_layout_options(env, asked, &request->parameters.asked));
    if (boot_sector)
        TRY(read_boot_code(env, boot_sector, request));
    return read_table_options(env, asked, request);
}

fatsh_status format_describe_partition(const struct make_request *asked,
                                       const struct format_request *request,
                                       const struct table *table, struct partition *partition)
{
    const char *type = asked->partition_type;
    if (type && request->esp)
        return fail(image_env(table->image), FATSH_E_INVALID,
                    "an EFI system partition has its own type, so give no other");
    if (!type && !request->esp && asked->raw_file)
        type = "linux";
    partition->type = partition_type_of_volume(request->parameters.partition_type, request->esp);
    if (type)
        TRY(partition_set_type(table, type, partition));
    if (asked->partition_name)
        return partition_set_name(table, asked->partition_name, partition);
    /* A label that is no good as a name is no good as a label either, which the driver reports. */
    if (table->kind->has_names)
        (void)partition_set_name(
            table, request->esp && !*request->label ? ESP_NAME : request->label, partition);
    return FATSH_OK;
}
