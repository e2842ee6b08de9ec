/* Making an empty sffs volume, with a header and narrow entries. */
#include "fs/teaching/sffs/sffs.h"

enum { USUAL_BLOCKS = 19531, ROOT_SIZE = DIRECTORY_ENTRIES * NARROW_SIZE };

/* `blocks` counts the header. */
static uint64_t fat_blocks_for(uint64_t blocks, uint32_t block_size)
{
    return (blocks - 1) * 4 / block_size + 1;
}

fatsh_status sffs_plan(struct env *env, struct mkfs_parameters *parameters)
{
    const struct chained_layout_rules rules = {.directory_size = ROOT_SIZE,
                                               .header_blocks = 2,
                                               .usual_blocks = USUAL_BLOCKS + 1,
                                               .table_blocks = fat_blocks_for};
    return chained_layout_plan(env, parameters, &rules);
}

static fatsh_status write_header(struct disk *disk, uint64_t count, uint32_t block_size)
{
    uint8_t header[HEADER_SIZE] = {0};
    set_text(header, "CSC-415 - Operating Systems File System Partition Header\n\n");
    set_text(header + HEADER_SIGNATURE, HEADER_MARK);
    set_le64(header + HEADER_VOLUME_BYTES, count * block_size);
    set_le64(header + HEADER_BLOCK_SIZE, block_size);
    set_le64(header + HEADER_BLOCK_COUNT, count);
    set_text(header + HEADER_SIGNATURE_2, HEADER_MARK_2);
    set_text(header + HEADER_NAME, "Untitled\n\n");
    return disk_write_meta(disk, 0, header, sizeof header, STEP_ENTRY);
}

fatsh_status sffs_format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    const uint64_t block_size = parameters->block_size;
    const uint64_t count = parameters->size / block_size - 1;
    const struct node root = {.kind = NODE_DIRECTORY,
                              .first =
                                  1 + (uint32_t)fat_blocks_for(count + 1, parameters->block_size)};
    const uint32_t root_blocks = (uint32_t)divide_up(ROOT_SIZE, block_size);
    uint8_t control[VCB_SIZE] = {0}, dots[2][NARROW_SIZE];
    set_text(control, SFFS_SIGNATURE);
    set_le64(control + VCB_BLOCK_COUNT, count);
    set_le64(control + VCB_BLOCK_SIZE, block_size);
    set_le64(control + VCB_FREE_START, root.first + root_blocks);
    set_le64(control + VCB_NEXT_FREE, root.first + root_blocks);
    set_le64(control + VCB_ROOT, root.first);
    set_le64(control + VCB_ROOT_BLOCKS, root_blocks);
    set_le64(control + VCB_FAT, 1);
    set_le64(control + VCB_FAT_BLOCKS, root.first - 1);
    sffs_encode(NARROW_SIZE, parameters->block_size, ".", &root, dots[0]);
    sffs_encode(NARROW_SIZE, parameters->block_size, "..", &root, dots[1]);

    TRY(disk_write(disk, 0, NULL, (1 + root.first + root_blocks) * block_size, false));
    TRY(write_header(disk, count, parameters->block_size));
    TRY(disk_write_meta(disk, block_size, control, sizeof control, STEP_ENTRY));
    TRY(disk_write_meta(disk, (1 + root.first) * block_size, dots, sizeof dots, STEP_DATA));
    struct fs fs = {.disk = disk};
    const struct chains table = chained_layout_table(&fs, 2 * block_size, false, FAT_RESERVED);
    return chained_layout_start_table(&table, root.first, root_blocks);
}
