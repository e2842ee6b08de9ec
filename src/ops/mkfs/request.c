/* Reading and validating the options of fatsh_format(). */
#include "ops/mkfs/request.h"

#include "host/io.h"
#include "volume/detect/detect.h"
#include "volume/options.h"
#include "volume/partition/table.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define LARGEST_SIZE (UINT64_C(1) << 56)

static fatsh_status refuse_unsupported_options(struct env *env, const fatsh_options *options,
                                               const struct driver *driver, const char *type)
{
    static const struct {
        fatsh_option option;
        unsigned needs;
        const char *what;
    } optional[] = {
        {FATSH_OPTION_CLUSTER_SIZE, MKFS_BLOCK_SIZE, "a choice of cluster size"},
        {FATSH_OPTION_SECTOR_SIZE, MKFS_SECTOR_SIZE, "a choice of sector size"},
        {FATSH_OPTION_SERIAL, MKFS_SERIAL, "a serial number"},
        {FATSH_OPTION_BOOT_SECTOR, MKFS_BOOT_CODE, "boot code"},
        {FATSH_OPTION_SHUFFLE, MKFS_SHUFFLE, "a free list to shuffle"},
        {FATSH_OPTION_TABLE, MKFS_PARTITIONED, "a partition type"},
        {FATSH_OPTION_HEADS, MKFS_FAT_LAYOUT, "a geometry"},
        {FATSH_OPTION_TRACK_SECTORS, MKFS_FAT_LAYOUT, "a geometry"},
        {FATSH_OPTION_HIDDEN_SECTORS, MKFS_FAT_LAYOUT, "a choice of hidden sectors"},
        {FATSH_OPTION_ROOT_ENTRIES, MKFS_FAT_LAYOUT, "a choice of root entries"},
        {FATSH_OPTION_FATS, MKFS_FAT_LAYOUT, "a choice of the number of FATs"},
        {FATSH_OPTION_RESERVED_SECTORS, MKFS_FAT_LAYOUT, "a choice of reserved sectors"},
        {FATSH_OPTION_BACKUP_SECTOR, MKFS_FAT_LAYOUT, "a choice of backup sector"},
        {FATSH_OPTION_MEDIA, MKFS_FAT_LAYOUT, "a media descriptor"},
        {FATSH_OPTION_FAT_SECTORS, MKFS_FAT_LAYOUT, "a choice of FAT length"},
    };
    for (size_t i = 0; i < COUNT_OF(optional); i++)
        if (option_given(options, optional[i].option) &&
            !(driver->format_options & optional[i].needs))
            return fail(env, FATSH_E_UNSUPPORTED, "%s does not have %s", type, optional[i].what);
    if (option_number(options, FATSH_OPTION_ESP) && !(driver->format_options & MKFS_ESP))
        return fail(env, FATSH_E_UNSUPPORTED,
                    "firmware cannot read %s; an EFI system partition is FAT", type);
    return FATSH_OK;
}

static fatsh_status read_boot_code(struct env *env, const char *path,
                                   struct format_request *request)
{
    struct stat file = {0};
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return fail_host(env, errno, path);
    int fault = fstat(fd, &file) == 0 ? 0 : errno;
    if (!fault)
        fault = host_read(fd, request->boot_code, BOOT_CODE_SIZE, 0);
    close(fd);
    if (fault > 0)
        return fail_host(env, fault, path);
    if (file.st_size != BOOT_CODE_SIZE)
        return fail_at(env, FATSH_E_INVALID, path,
                       "a boot sector is %d bytes, and this file has %lld", BOOT_CODE_SIZE,
                       (long long)file.st_size);
    request->parameters.boot_code = request->boot_code;
    return FATSH_OK;
}

static fatsh_status read_table_options(struct env *env, const fatsh_options *options,
                                       struct format_request *request)
{
    const char *table = option_text(options, FATSH_OPTION_TABLE);
    request->esp = option_number(options, FATSH_OPTION_ESP);
    request->table = table || request->esp;
    request->gpt = table ? strcasecmp(table, "gpt") == 0 : request->esp;
    if (table && !request->gpt && strcasecmp(table, "mbr") != 0)
        return fail(env, FATSH_E_INVALID, "a partition table is mbr or gpt, not '%s'", table);
    if (!request->table)
        return FATSH_OK;
    if (option_given(options, FATSH_OPTION_PARTITION) ||
        option_number(options, FATSH_OPTION_OFFSET))
        return fail(env, FATSH_E_INVALID,
                    "a new partition table takes the whole image, so it cannot go with a partition "
                    "or an offset");
    request->parameters.start = PARTITION_START;
    request->parameters.overhead = PARTITION_START + (request->gpt ? GPT_TAIL : 0);
    return FATSH_OK;
}

/* Gives 0 for an absent option. A value of 0 or of more than 32 bits becomes UINT32_MAX, which the
 * drivers refuse, so that it is not taken for absent or for a smaller number. */
static uint32_t size_option(const fatsh_options *options, fatsh_option option)
{
    const uint64_t number = option_number(options, option);
    if (option_given(options, option) && (number == 0 || number > UINT32_MAX))
        return UINT32_MAX;
    return (uint32_t)number;
}

static fatsh_status read_layout_options(struct env *env, const fatsh_options *options,
                                        struct layout_request *asked)
{
    const uint64_t hidden = option_number(options, FATSH_OPTION_HIDDEN_SECTORS);
    if (hidden > UINT32_MAX)
        return fail(env, FATSH_E_INVALID, "the number of hidden sectors has at most 32 bits");
    *asked =
        (struct layout_request){.heads = size_option(options, FATSH_OPTION_HEADS),
                                .track_sectors = size_option(options, FATSH_OPTION_TRACK_SECTORS),
                                .root_slots = size_option(options, FATSH_OPTION_ROOT_ENTRIES),
                                .fats = size_option(options, FATSH_OPTION_FATS),
                                .reserved = size_option(options, FATSH_OPTION_RESERVED_SECTORS),
                                .backup_sector = size_option(options, FATSH_OPTION_BACKUP_SECTOR),
                                .media = size_option(options, FATSH_OPTION_MEDIA),
                                .fat_sectors = size_option(options, FATSH_OPTION_FAT_SECTORS),
                                .hidden = (uint32_t)hidden,
                                .hidden_given = option_given(options, FATSH_OPTION_HIDDEN_SECTORS)};
    /* Only a volume that is laid out by hand may have a geometry that no BIOS can use. */
    const uint32_t max_heads = asked->fat_sectors ? UINT16_MAX : MAX_HEADS;
    const uint32_t max_sectors = asked->fat_sectors ? UINT16_MAX : MAX_TRACK_SECTORS;
    if (!asked->heads != !asked->track_sectors || asked->heads > max_heads ||
        asked->track_sectors > max_sectors)
        return fail(env, FATSH_E_INVALID,
                    "a geometry has 1 to %u heads, and 1 to %u sectors in a track",
                    (unsigned)max_heads, (unsigned)max_sectors);
    return FATSH_OK;
}

fatsh_status format_request_read(struct env *env, const fatsh_options *options,
                                 struct format_request *request)
{
    const char *type = option_text(options, FATSH_OPTION_TYPE),
               *label = option_text(options, FATSH_OPTION_LABEL);
    const char *boot_sector = option_text(options, FATSH_OPTION_BOOT_SECTOR);
    const uint64_t serial = option_number(options, FATSH_OPTION_SERIAL);
    TRY(detect_named_driver(env, options, &request->driver));
    if (!request->driver)
        request->driver = driver_for(NULL);
    request->label = label ? label : "";
    request->parameters =
        (struct mkfs_parameters){.type = type ? type : request->driver->types[0],
                                 .block_size = size_option(options, FATSH_OPTION_CLUSTER_SIZE),
                                 .sector_size = size_option(options, FATSH_OPTION_SECTOR_SIZE),
                                 .slack = option_number(options, FATSH_OPTION_SLACK),
                                 .labelled = *request->label,
                                 .serial = (uint32_t)serial,
                                 .shuffle = option_given(options, FATSH_OPTION_SHUFFLE),
                                 .seed = option_number(options, FATSH_OPTION_SHUFFLE)};
    TRY(refuse_unsupported_options(env, options, request->driver, request->parameters.type));
    if (option_number(options, FATSH_OPTION_READ_ONLY) ||
        option_number(options, FATSH_OPTION_READER))
        return fail(env, FATSH_E_READ_ONLY, "a read-only image cannot be formatted");
    if (serial > UINT32_MAX)
        return fail(env, FATSH_E_INVALID, "a serial number has at most 8 hex digits");
    if (MAX(option_number(options, FATSH_OPTION_SIZE),
            MAX(request->parameters.slack, option_number(options, FATSH_OPTION_OFFSET))) >
        LARGEST_SIZE)
        return fail(env, FATSH_E_LIMIT, "sizes end at %s", size_text(LARGEST_SIZE).text);
    TRY(read_layout_options(env, options, &request->parameters.asked));
    if (boot_sector)
        TRY(read_boot_code(env, boot_sector, request));
    return read_table_options(env, options, request);
}
