/* The headers, the metadata and the table of blocks of a VHDX file. Numbers are little-endian. */
#include "base/bytes.h"
#include "host/file.h"
#include "store/virtual/format.h"

#include <inttypes.h>

enum { FIRST_HEADER = 64 * 1024, HEADER_SIZE = 4096, REGION_TABLE = 3 * FIRST_HEADER };
enum { CHECKSUM = 4, SEQUENCE = 8, FILE_GUID = 16, DATA_GUID = 32, LOG_GUID = 48 };
enum { LOG_LENGTH = 68, LOG_OFFSET = 72 };
enum { GUID_SIZE = 16, ENTRY_SIZE = 32, MAX_ENTRIES = 2047, HAS_PARENT = 2 };
enum { STATE_MASK = 7, FIRST_STATE_WITH_DATA = 6 };

#define BLOCK_TABLE "\x66\x77\xC2\x2D\x23\xF6\x00\x42\x9D\x64\x11\x5E\x9B\xFD\x4A\x08"
#define METADATA "\x06\xA2\x7C\x8B\x90\x47\x9A\x4B\xB8\xFE\x57\x5F\x05\x0F\x88\x6E"
#define FILE_PARAMETERS "\x37\x67\xA1\xCA\x36\xFA\x43\x4D\xB3\xB6\x33\xF0\xAA\x44\xE7\x6B"
#define LOGICAL_SECTOR_SIZE "\x1D\xBF\x41\x81\x6F\xA9\x09\x47\xBA\x47\xF2\x33\xA8\xFA\xAB\x5F"
#define DISK_SIZE "\x24\x42\xA5\x2F\x1B\xCD\x76\x48\xB2\x11\x5D\xBE\xD8\x3B\xF4\xB8"
#define DISK_GUID "\xAB\x12\xCA\xBE\xE6\xB2\x23\x45\x93\xEF\xC3\x09\xE0\x00\xC7\x46"

/* With sectors of 512 bytes, the table has an entry of another kind after each 4 GiB of blocks. */
#define CHUNK_SIZE (4 * GIB)
#define MAX_DISK_SIZE (UINT64_C(64) << 40)

bool vhdx_recognise(const struct store_sample *sample)
{
    return memcmp(sample->head, "vhdxfile", 8) == 0;
}

/* Gives the 8 bytes that follow a GUID in a table of regions or of metadata. */
static fatsh_status find_entry(struct env *env, int file, uint64_t first, uint32_t count,
                               const char *guid, uint64_t *value)
{
    for (uint64_t i = 0; i < MIN(count, MAX_ENTRIES); i++) {
        uint8_t entry[ENTRY_SIZE];
        TRY(format_read(env, file, entry, sizeof entry, first + i * ENTRY_SIZE));
        *value = le64(entry + GUID_SIZE);
        if (memcmp(entry, guid, GUID_SIZE) == 0)
            return FATSH_OK;
    }
    return fail(env, FATSH_E_IO, "the tables of this VHDX virtual disk are damaged");
}

static fatsh_status find_region(struct env *env, int file, const char *guid, uint64_t *offset)
{
    uint8_t start[16];
    TRY(format_read(env, file, start, sizeof start, REGION_TABLE));
    return find_entry(env, file, REGION_TABLE + sizeof start, le32(start + 8), guid, offset);
}

static fatsh_status find_item(struct env *env, int file, const char *guid, uint64_t *offset)
{
    uint8_t start[32];
    uint64_t region, place;
    TRY(find_region(env, file, METADATA, &region));
    TRY(format_read(env, file, start, sizeof start, region));
    TRY(find_entry(env, file, region + sizeof start, le16(start + 10), guid, &place));
    *offset = region + (uint32_t)place;
    return FATSH_OK;
}

static fatsh_status read_item(struct env *env, int file, const char *guid, uint8_t item[static 8])
{
    uint64_t offset;
    TRY(find_item(env, file, guid, &offset));
    return format_read(env, file, item, 8, offset);
}

/* CRC-32C of a header, in which the checksum's own field counts as zeros. */
static uint32_t header_checksum(const uint8_t *header)
{
    uint32_t sum = UINT32_MAX;
    for (size_t i = 0; i < HEADER_SIZE; i++) {
        sum ^= i >= CHECKSUM && i < SEQUENCE ? 0U : header[i];
        for (int bit = 0; bit < 8; bit++)
            sum = sum >> 1 ^ (sum & 1 ? 0x82F63B78U : 0);
    }
    return ~sum;
}

/* Of the two headers, the intact one with the higher sequence number counts. */
static fatsh_status find_log(struct env *env, int file, bool *has_log)
{
    uint64_t latest = 0;
    for (uint64_t i = 1; i <= 2; i++) {
        uint8_t header[HEADER_SIZE];
        TRY(format_read(env, file, header, sizeof header, i * FIRST_HEADER));
        if (le32(header + CHECKSUM) != header_checksum(header) || le64(header + SEQUENCE) < latest)
            continue;
        latest = le64(header + SEQUENCE);
        *has_log = !all_zero(header + LOG_GUID, GUID_SIZE);
    }
    return FATSH_OK;
}

static fatsh_status read_header(struct env *env, int file, struct header *header)
{
    uint8_t parameters[8], sector_size[8];
    TRY(read_item(env, file, FILE_PARAMETERS, parameters));
    if (le32(parameters + 4) & HAS_PARENT)
        return format_refuse_differencing(env, "VHDX");
    TRY(read_item(env, file, LOGICAL_SECTOR_SIZE, sector_size));
    if (le32(sector_size) != 512)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "this VHDX has sectors of %" PRIu32 " bytes, and QEMU handles only 512",
                    le32(sector_size));
    TRY(find_region(env, file, BLOCK_TABLE, &header->vhdx.offset));
    if (is_power_of_two_in(le32(parameters), MIB, 256 * MIB))
        header->vhdx.block_size = le32(parameters);
    return find_log(env, file, &header->needs_replay);
}

static fatsh_status map_block(struct mapping *mapping, const void *user, const uint8_t *entry,
                              uint64_t start)
{
    const struct header *header = user;
    if ((entry[0] & STATE_MASK) < FIRST_STATE_WITH_DATA)
        return FATSH_OK;
    return mapping_add_stored(mapping, start, header->vhdx.block_size, le64(entry) / MIB * MIB);
}

static fatsh_status map(struct mapping *mapping, const struct header *header)
{
    uint8_t item[8];
    const uint64_t block_size = header->vhdx.block_size;
    TRY(read_item(mapping->env, mapping->file, DISK_SIZE, item));
    /* QEMU refuses such sizes. */
    if (block_size == 0 || le64(item) > MAX_DISK_SIZE)
        return FATSH_OK;
    mapping_limit(mapping, le64(item));
    struct mapping_table table = {.offset = header->vhdx.offset,
                                  .entries = CHUNK_SIZE / block_size,
                                  .entry_size = 8,
                                  .span = block_size};
    for (; table.start < le64(item); table.start += CHUNK_SIZE) {
        TRY(mapping_walk(mapping, table, map_block, header));
        table.offset += 8 * (table.entries + 1);
    }
    return FATSH_OK;
}

uint64_t vhdx_next_data(int file, const struct header *header, uint64_t offset)
{
    uint8_t entries[4096];
    const uint64_t block_size = header->vhdx.block_size, chunk_blocks = CHUNK_SIZE / block_size;
    const uint64_t block = offset / block_size;
    const size_t count = (size_t)MIN(sizeof entries / 8, chunk_blocks - block % chunk_blocks);
    if (host_read(file, entries, 8 * count,
                  header->vhdx.offset + 8 * (block + block / chunk_blocks)) != 0)
        return offset;
    for (size_t i = 0; i < count && (entries[8 * i] & STATE_MASK) < FIRST_STATE_WITH_DATA; i++)
        offset = (block + i + 1) * block_size;
    return offset;
}

/* The log's entries have been applied, and repeat random numbers. */
static fatsh_status erase_log(const struct new_disk *disk, uint64_t start, uint64_t end)
{
    for (uint64_t at = start; (at = host_next_data(disk->file, at)) < end; at += HEADER_SIZE)
        TRY(format_write(disk, zero_bytes(), (size_t)MIN(HEADER_SIZE, end - at), at));
    return FATSH_OK;
}

static fatsh_status finish(const struct new_disk *disk)
{
    uint8_t header[HEADER_SIZE], guid[GUID_SIZE];
    uint64_t offset;
    if (!disk->env->clock.pinned)
        return FATSH_OK;
    TRY(format_read(disk->env, disk->file, header, sizeof header, FIRST_HEADER));
    format_make_uuid(disk, 0, header + FILE_GUID);
    format_make_uuid(disk, 1, header + DATA_GUID);
    memset(header + LOG_GUID, 0, GUID_SIZE);
    for (uint64_t i = 1; i <= 2; i++) {
        set_le64(header + SEQUENCE, i);
        set_le32(header + CHECKSUM, header_checksum(header));
        TRY(format_write(disk, header, sizeof header, i * FIRST_HEADER));
    }
    offset = le64(header + LOG_OFFSET);
    TRY(erase_log(disk, offset, offset + le32(header + LOG_LENGTH)));
    TRY(find_item(disk->env, disk->file, DISK_GUID, &offset));
    format_make_uuid(disk, 2, guid);
    return format_write(disk, guid, sizeof guid, offset);
}

const struct format vhdx_format = {.driver = "vhdx",
                                   .recognise = vhdx_recognise,
                                   .creation_options = "subformat=dynamic",
                                   .needs_whole_file = true,
                                   .read_header = read_header,
                                   .map = map,
                                   .finish = finish,
                                   .qemu_repairs = true};
