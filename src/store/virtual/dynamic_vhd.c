/* The footer of a dynamic VHD, which has a copy at the start of the file. Numbers are big-endian.
 */
#include "base/bytes.h"
#include "host/file.h"
#include "store/framed.h"
#include "store/virtual/format.h"

#define YEAR_2000 INT64_C(946684800)

enum { TIME = 24, CYLINDERS = 56, HEADS = 58, SECTORS = 59, DISK_TYPE = 60, CHECKSUM = 64 };
enum { UUID = 68, FOOTER_SIZE = 512, DIFFERENCING = 4 };
enum { DYNAMIC_HEADER = 16, DISK_SIZE = 48 };

/* The fields of the dynamic header. */
enum { BLOCK_TABLE = 16, BLOCKS = 28, BLOCK_SIZE = 32, FIELDS_END = 36 };

bool dynamic_vhd_recognise(const struct store_sample *sample)
{
    return memcmp(sample->head, VHD_COOKIE, strlen(VHD_COOKIE)) == 0;
}

static fatsh_status read_header(struct env *env, int file, struct header *header)
{
    uint8_t footer[FOOTER_SIZE];
    (void)header;
    TRY(format_read(env, file, footer, sizeof footer, 0));
    /* QEMU would open one without its parent, and show zeros for the parent's data. */
    if (memcmp(footer, VHD_COOKIE, strlen(VHD_COOKIE)) == 0 &&
        be32(footer + DISK_TYPE) == DIFFERENCING)
        return format_refuse_differencing(env, "VHD");
    return FATSH_OK;
}

/* The data of a block follows a bitmap of its sectors. */
static fatsh_status map_block(struct mapping *mapping, const void *user, const uint8_t *entry,
                              uint64_t start)
{
    const uint64_t size = be32((const uint8_t *)user + BLOCK_SIZE);
    if (be32(entry) == UINT32_MAX)
        return FATSH_OK;
    return mapping_add_stored(mapping, start, size,
                              UINT64_C(512) * be32(entry) + round_up(size / 512 / 8, 512));
}

static fatsh_status map(struct mapping *mapping, const struct header *header)
{
    uint8_t footer[FOOTER_SIZE], fields[FIELDS_END];
    (void)header;
    TRY(format_read(mapping->env, mapping->file, footer, sizeof footer, 0));
    TRY(format_read(mapping->env, mapping->file, fields, sizeof fields,
                    be64(footer + DYNAMIC_HEADER)));
    /* A backing file may be a fixed VHD, which has no table. QEMU refuses the other cases. */
    if (memcmp(footer, VHD_COOKIE, strlen(VHD_COOKIE)) != 0 || memcmp(fields, "cxsparse", 8) != 0 ||
        !is_power_of_two_in(be32(fields + BLOCK_SIZE), 512, GIB))
        return FATSH_OK;
    mapping_limit(mapping, be64(footer + DISK_SIZE));
    const struct mapping_table table = {.offset = be64(fields + BLOCK_TABLE),
                                        .entries = be32(fields + BLOCKS),
                                        .entry_size = 4,
                                        .span = be32(fields + BLOCK_SIZE),
                                        .zero_is_a_place = true};
    TRY(mapping_walk(mapping, table, map_block, fields));
    /* An old footer lacks its last byte. */
    mapping->is_cut_short |= mapping->least_data_size + FOOTER_SIZE - 1 > mapping->file_size;
    return FATSH_OK;
}

/* To keep the exact size, qemu-img gives the largest geometry there is. Emulators of old machines
 * go by the geometry, so it becomes that of an IDE disk of this size. */
static void set_geometry(uint8_t *footer, uint64_t size)
{
    enum { IDE_HEADS = 16, IDE_SECTORS = 63 };
    const uint64_t cylinders = size / 512 / IDE_HEADS / IDE_SECTORS;
    if (cylinders == 0 || cylinders > UINT16_MAX)
        return;
    set_be16(footer + CYLINDERS, cylinders);
    footer[HEADS] = IDE_HEADS;
    footer[SECTORS] = IDE_SECTORS;
}

static fatsh_status finish(const struct new_disk *disk)
{
    const struct clock *clock = &disk->env->clock;
    uint8_t footer[FOOTER_SIZE];
    uint64_t file_size;
    const int fault = host_measure(disk->file, &file_size);
    if (fault)
        return fail_errno(disk->env, fault);
    TRY(format_read(disk->env, disk->file, footer, sizeof footer, 0));
    set_geometry(footer, disk->size);
    if (clock->pinned) {
        set_be32(footer + TIME, (uint64_t)(MAX(clock->epoch, YEAR_2000) - YEAR_2000));
        format_make_uuid(disk, 0, footer + UUID);
    }
    uint32_t sum = 0;
    set_be32(footer + CHECKSUM, 0);
    for (size_t i = 0; i < sizeof footer; i++)
        sum += footer[i];
    set_be32(footer + CHECKSUM, ~sum);
    TRY(format_write(disk, footer, sizeof footer, 0));
    return format_write(disk, footer, sizeof footer, file_size - sizeof footer);
}

/* A VHD has a size field and a geometry, which can give a little less. QEMU goes by the geometry
 * for some creators, which would cut off a volume that another program made. */
const struct format vhd_format = {.driver = "vpc",
                                  .recognise = dynamic_vhd_recognise,
                                  .open_option = "force_size_calc=current_size",
                                  .creation_options = "subformat=dynamic,force_size=on",
                                  .needs_whole_file = true,
                                  .read_header = read_header,
                                  .map = map,
                                  .finish = finish};
