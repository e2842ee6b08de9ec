/* Mounting, checking and planning the layout that 360fs and sffs share. */
#include "fs/teaching/common/chained_layout.h"

#include "base/bytes.h"
#include "fs/common/checker.h"
#include "fs/fields/locate.h"

#include <inttypes.h>

enum { USUAL_BLOCK_SIZE = 512, SMALLEST_NEW_BLOCK = 256, MAX_BLOCKS = INT32_MAX };

struct chains chained_layout_table(struct fs *fs, uint64_t offset, bool big_endian,
                                   uint32_t reserved)
{
    return (struct chains){.space = {.fs = fs, .lowest_first = true},
                           .offset = offset,
                           .copies = 1,
                           .bits = 32,
                           .big_endian = big_endian,
                           .mask = UINT32_MAX,
                           .end_mark = UINT32_MAX,
                           .end_min = UINT32_MAX,
                           .unusable = reserved};
}

fatsh_status chained_layout_mount(struct fs *fs, struct chains *table, uint32_t table_start,
                                  uint32_t table_blocks)
{
    const uint64_t table_end = (uint64_t)table_start + table_blocks;
    const char *fault = NULL;
    if (!is_power_of_two_in(fs->block_size, SECTOR_SIZE_MIN, SECTOR_SIZE_MAX))
        fault = "an impossible block size";
    else if (table_start == 0 || table_end >= fs->block_end || fs->block_end > MAX_BLOCKS)
        fault = "a FAT that does not lie within the volume";
    else if ((uint64_t)table_blocks * fs->block_size / 4 < fs->block_end)
        fault = "a FAT that is too small for the block count";
    else if (fs->root.first < table_end || fs->root.first >= fs->block_end)
        fault = "a root directory outside the data blocks";
    if (fault)
        return fail(fs->env, FATSH_E_DAMAGED, "not a usable %s volume: its superblock gives %s",
                    fs->type, fault);
    disk_set_sector_size(fs->disk, fs->block_size);
    /* A file may lie before the table, though none is put there. */
    fs->first_block = table_start > 1 ? 1 : (uint32_t)table_end;
    fs->heap = fs->origin + (uint64_t)fs->first_block * fs->block_size;
    fs->size = block_offset(fs, fs->block_end);
    fs->never_empty = true;
    table->offset = fs->origin + (uint64_t)table_start * fs->block_size;
    table->space.floor = (uint32_t)table_end;
    chains_open(table, fs);
    return FATSH_OK;
}

fatsh_status chained_layout_check_reserved(const struct chains *table, struct checker *checker,
                                           uint32_t first, uint32_t count)
{
    bitset_fill(&checker->claimed, first, count, true);
    bool reported = false;
    for (uint32_t block = first; block < first + count; block++) {
        uint32_t value;
        TRY(chain_get(table, block, &value));
        if (value == table->unusable)
            continue;
        if (!reported) {
            locate_link(checker, block, table->unusable > 1 ? in_hex(table->unusable).text : "1");
            found_damage(
                checker, FINDING_RESERVED_ENTRY, NULL,
                "block %" PRIu32 " holds the volume's own data, but is not marked reserved", block);
        }
        reported = true;
        if (checker->repair)
            TRY(chain_set(table, block, table->unusable, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

fatsh_status chained_layout_note_reserved_data(const struct chains *table, struct checker *checker)
{
    for (uint32_t block = table->space.floor; block < checker->fs->block_end; block++) {
        uint32_t value;
        TRY(chain_get(table, block, &value));
        if (value != table->unusable)
            continue;
        locate_link(checker, block, "0, a link or an end mark");
        found_note(checker, FINDING_ODD_TABLE, NULL,
                   "block %" PRIu32
                   " is marked reserved, which only the superblock and the FAT are",
                   block);
        break;
    }
    return FATSH_OK;
}

fatsh_status chained_layout_start_table(const struct chains *table, uint32_t root,
                                        uint32_t root_blocks)
{
    for (uint32_t block = 0; block < root; block++)
        TRY(chain_set(table, block, table->unusable, STEP_ALLOCATE));
    const struct runs runs = {.items = &(struct run){0, root, root_blocks}, .count = 1};
    return chain_link(table, &runs, 0, STEP_ALLOCATE);
}

static uint64_t blocks_needed(const struct mkfs_parameters *parameters,
                              const struct chained_layout_rules *rules)
{
    const uint32_t block_size = parameters->block_size;
    const struct tree *tree = parameters->contents;
    uint64_t data = divide_up(rules->directory_size, block_size) +
                    MAX(divide_up(parameters->slack, block_size), tree ? 0 : 1);
    for (size_t i = 1; tree && i < tree->items.count; i++) {
        const struct tree_item *item = &tree->items.items[i];
        const uint64_t entries = (uint64_t)item->child_count * rules->slot_size;
        data +=
            divide_up(item_is_dir(item) ? MAX(rules->directory_size, entries) : MAX(item->size, 1),
                      block_size);
    }
    uint64_t blocks = rules->header_blocks + data;
    while (blocks < rules->header_blocks + rules->table_blocks(blocks, block_size) + data)
        blocks = rules->header_blocks + rules->table_blocks(blocks, block_size) + data;
    return blocks;
}

fatsh_status chained_layout_plan(struct env *env, struct mkfs_parameters *parameters,
                                 const struct chained_layout_rules *rules)
{
    const uint32_t block_size = parameters->block_size ? parameters->block_size : USUAL_BLOCK_SIZE;
    parameters->sector_size = parameters->block_size = block_size;
    if (!is_power_of_two_in(block_size, SMALLEST_NEW_BLOCK, SECTOR_SIZE_MAX))
        return fail(env, FATSH_E_INVALID, "a block of %s is a power of two from %d to %d bytes",
                    parameters->type, SMALLEST_NEW_BLOCK, SECTOR_SIZE_MAX);
    const uint64_t needed = blocks_needed(parameters, rules) * block_size;
    if (!parameters->size)
        parameters->size =
            parameters->contents ? needed : (uint64_t)rules->usual_blocks * block_size;
    if (!parameters->size)
        return with_cause(env, FATSH_CAUSE_NO_SIZE, 2 * MIB,
                          fail(env, FATSH_E_INVALID, "give the volume a size"));
    if (parameters->size / block_size > MAX_BLOCKS)
        return fail(env, FATSH_E_LIMIT,
                    "%s has at most %d blocks; use a smaller size or larger blocks",
                    parameters->type, MAX_BLOCKS);
    return parameters->size < needed ? mkfs_too_small(env, parameters, needed) : FATSH_OK;
}
