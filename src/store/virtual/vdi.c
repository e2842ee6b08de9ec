/* The header of a VDI file. Numbers are little-endian. */
#include "base/bytes.h"
#include "host/file.h"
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
    uint8_t entries[4096];
    const uint64_t map_size = 4 * (uint64_t)le32(header + BLOCKS);
    *used = 0;
    for (uint64_t at = 0; at < map_size; at += sizeof entries) {
        const size_t size = (size_t)MIN(sizeof entries, map_size - at);
        if (host_read(file, entries, size, le32(header + MAP_OFFSET) + at) != 0)
            return false;
        for (size_t i = 0; i < size; i += 4)
            if (le32(entries + i) < NO_BLOCK)
                *used = MAX(*used, le32(entries + i) + 1);
    }
    return true;
}

static fatsh_status read_header(struct env *env, int file, struct header *header)
{
    uint8_t bytes[HEADER_SIZE];
    (void)header;
    TRY(format_read(env, file, bytes, sizeof bytes, 0));
    const uint32_t type = le32(bytes + IMAGE_TYPE);
    if (type == TYPE_UNDO || type == TYPE_DIFFERENCING)
        return format_refuse_differencing(env, "VDI");
    return FATSH_OK;
}

static fatsh_status map_block(struct mapping *mapping, const void *user, const uint8_t *entry,
                              uint64_t start)
{
    const uint8_t *head = user;
    const uint64_t size = le32(head + BLOCK_SIZE);
    if (le32(entry) >= NO_BLOCK)
        return FATSH_OK;
    return mapping_add_stored(mapping, start, size, le32(head + DATA_OFFSET) + le32(entry) * size);
}

static fatsh_status map(struct mapping *mapping, const struct header *header)
{
    uint8_t head[HEADER_SIZE];
    (void)header;
    TRY(format_read(mapping->env, mapping->file, head, sizeof head, 0));
    const struct mapping_table table = {.offset = le32(head + MAP_OFFSET),
                                        .entries = le32(head + BLOCKS),
                                        .entry_size = 4,
                                        .span = le32(head + BLOCK_SIZE),
                                        .zero_is_a_place = true};
    /* QEMU refuses such a size. */
    return table.span > 0 ? mapping_walk(mapping, table, map_block, head) : FATSH_OK;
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
                                  .map = map,
                                  .finish = finish,
                                  .repair = repair};
