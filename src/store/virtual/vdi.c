/* The header of a VDI file. Numbers are little-endian. */
#include "base/bytes.h"
#include "host/io.h"
#include "store/virtual/format.h"

#define MAGIC 0xBEDA107FU
#define NO_BLOCK 0xFFFFFFFEU /* this and the next number mark a block without data */

enum { SIGNATURE = 64, IMAGE_TYPE = 76, MAP_OFFSET = 340, DATA_OFFSET = 344 };
enum { BLOCK_SIZE = 376, BLOCKS = 384, BLOCKS_ALLOCATED = 388 };
enum { UUID = 392, SNAPSHOT_UUID = 408, HEADER_SIZE = 512, TYPE_UNDO = 3, TYPE_DIFFERENCING = 4 };

/* The text before the signature varies with the program that wrote it. */
bool vdi_recognise(const struct store_sample *sample)
{
    return le32(sample->head + SIGNATURE) == MAGIC;
}

/* Counts the blocks up to the last one that the map has. */
static bool count_used_blocks(int file, const uint8_t *header, uint32_t *used)
{
    uint8_t map[4096];
    const uint64_t map_size = 4 * (uint64_t)le32(header + BLOCKS);
    *used = 0;
    for (uint64_t at = 0; at < map_size; at += sizeof map) {
        const size_t size = (size_t)MIN(sizeof map, map_size - at);
        if (host_read(file, map, size, le32(header + MAP_OFFSET) + at) != 0)
            return false;
        for (size_t i = 0; i < size; i += 4)
            if (le32(map + i) < NO_BLOCK)
                *used = MAX(*used, le32(map + i) + 1);
    }
    return true;
}

static fatsh_status read_header(struct env *env, int file, struct header *header)
{
    uint8_t bytes[HEADER_SIZE];
    TRY(format_read(env, file, bytes, sizeof bytes, 0));
    const uint32_t type = le32(bytes + IMAGE_TYPE);
    if (type == TYPE_UNDO || type == TYPE_DIFFERENCING)
        return format_refuse_differencing(env, "VDI");
    uint32_t used;
    if (!count_used_blocks(file, bytes, &used))
        header->least_size = UINT64_MAX;
    else if (used > 0)
        header->least_size = le32(bytes + DATA_OFFSET) + (uint64_t)used * le32(bytes + BLOCK_SIZE);
    return FATSH_OK;
}

static fatsh_status finish(const struct new_disk *disk)
{
    uint8_t uuid[16];
    if (!disk->env->clock.pinned)
        return FATSH_OK;
    format_make_uuid(disk, 0, uuid);
    TRY(format_write(disk, uuid, sizeof uuid, UUID));
    format_make_uuid(disk, 1, uuid);
    return format_write(disk, uuid, sizeof uuid, SNAPSHOT_UUID);
}

/* QEMU counts new blocks in the header before it enters them in the map. This takes back those at
 * the end of the file that the map does not have. */
static void repair(int file)
{
    uint8_t header[HEADER_SIZE];
    uint32_t used;
    if (host_read(file, header, sizeof header, 0) != 0 || !count_used_blocks(file, header, &used) ||
        used >= le32(header + BLOCKS_ALLOCATED))
        return;
    set_le32(header + BLOCKS_ALLOCATED, used);
    (void)host_write(file, header + BLOCKS_ALLOCATED, 4, BLOCKS_ALLOCATED);
}

const struct format vdi_format = {.driver = "vdi",
                                  .recognise = vdi_recognise,
                                  .creation_options = "static=off",
                                  .read_header = read_header,
                                  .finish = finish,
                                  .repair = repair};
