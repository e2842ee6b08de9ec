/* The structures of sffs as tables of fields (see fs/fields/fields.h). */
#include "fs/fields/fields.h"

#include "fs/teaching/sffs/sffs.h"

#include <inttypes.h>

/* Judges a block's number or a count of blocks in the superblock. If the block size is itself
 * wrong, the smallest is assumed. */
static void judge_count(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t size = le64(record->bytes + VCB_BLOCK_SIZE);
    const bool fits = is_power_of_two_in(size, BLOCK_SIZE_MIN, SECTOR_SIZE_MAX);
    const uint64_t room = record->area_map->disk->size / (fits ? size : BLOCK_SIZE_MIN);
    judgement_require(judgement, value > 0 && value <= room, "1 to %" PRIu64 ", to fit the image",
                      room);
}

static void judge_table_entry(const struct record *record, uint64_t value,
                              struct judgement *judgement)
{
    const struct sffs *volume = record->area_map->fs->state;
    judge_chain_entry(&volume->chains, "block", record, value, judgement);
    if (value == FAT_RESERVED && !judgement->unused)
        judgement_means(judgement, "reserved");
}

static void judge_size(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t room = record->area_map->fs->size;
    judgement_require(judgement, value <= room, "at most the volume's %" PRIu64 " bytes", room);
}

// clang-format off
static const struct structure HEADER = {"partition header", FIELDS(
    {0, HEADER_SIGNATURE, "caption", AS_TEXT, "a comment", FIELD_UNUSED},
    {HEADER_SIGNATURE, 8, "signature", AS_TEXT, "marks the header", .text = HEADER_MARK},
    {HEADER_VOLUME_BYTES, 8, "volume bytes", AS_NUMBER, "the size of the volume"},
    {HEADER_BLOCK_SIZE, 8, "block size", AS_NUMBER, "bytes in a block",
     POWER_OF_TWO(BLOCK_SIZE_MIN, SECTOR_SIZE_MAX)},
    {HEADER_BLOCK_COUNT, 8, "block count", AS_NUMBER, "blocks after the header"},
    {HEADER_SIGNATURE_2, 8, "signature 2", AS_TEXT, "marks the header", .text = HEADER_MARK_2},
    {HEADER_NAME, HEADER_SIZE - HEADER_NAME, "volume name", AS_TEXT, "a comment", FIELD_UNUSED})};

static const struct structure CONTROL_BLOCK = {"volume control block", FIELDS(
    {0, 4, "signature", AS_TEXT, "names the format", .text = SFFS_SIGNATURE},
    {VCB_BLOCK_COUNT, 8, "block count", AS_NUMBER, "blocks in the volume", .judge = judge_count},
    {VCB_BLOCK_SIZE, 8, "block size", AS_NUMBER, "bytes in a block", FIELD_SECTOR_SIZE,
     POWER_OF_TWO(BLOCK_SIZE_MIN, SECTOR_SIZE_MAX)},
    {VCB_OWN_BLOCK, 8, "own block", AS_NUMBER, "where this block is", .judge = judge_zero},
    {VCB_FREE_START, 8, "free start", AS_NUMBER, "a hint: start of free space"},
    {VCB_NEXT_FREE, 8, "next free", AS_NUMBER, "a hint: the next free block"},
    {VCB_ROOT, 8, "root block", AS_NUMBER, "the root's first block", .judge = judge_count},
    {VCB_ROOT_BLOCKS, 8, "root blocks", AS_NUMBER, "blocks in the root", .judge = judge_count},
    {VCB_FAT, 8, "FAT block", AS_NUMBER, "the FAT's first block", .judge = judge_count},
    {VCB_FAT_BLOCKS, 8, "FAT blocks", AS_NUMBER, "blocks in the FAT", .judge = judge_count})};

static const struct structure TABLE_ENTRY = {"FAT entry", FIELDS(
    {0, 0, "entry", AS_NUMBER, "", .judge = judge_table_entry}), .numbered = true};

#define NAME_AND_KIND(is_dir) \
    {0, is_dir, "name", AS_TEXT, "padded with NULs", FIELD_FILE_NAME | FIELD_ENDS_AT_NUL}, \
    {is_dir, 1, "is directory", AS_NUMBER, "1 for a directory", IN_RANGE(0, 1)}
#define FIRST_BLOCK(offset, size) \
    {offset, size, "first block", AS_NUMBER, "where its chain starts", FIELD_FIRST_BLOCK, \
     .judge = judge_block_or_none}

static const struct structure NARROW_ENTRY = {"directory entry", FIELDS(
    NAME_AND_KIND(NARROW_IS_DIR),
    FIRST_BLOCK(NARROW_FIRST, 4),
    {NARROW_BYTES, 8, "size", AS_NUMBER, "in bytes", FIELD_FILE_SIZE, .judge = judge_size})};

static const struct structure WIDE_ENTRY = {"wide directory entry", FIELDS(
    NAME_AND_KIND(WIDE_IS_DIR),
    FIRST_BLOCK(WIDE_FIRST, 8),
    {WIDE_BLOCKS, 8, "block count", AS_NUMBER, "blocks in its chain"},
    {WIDE_BYTES, 2, "size", AS_NUMBER, "in bytes", FIELD_FILE_SIZE})};
// clang-format on

static const struct structure *select_slot(const struct record *record)
{
    if (record->bytes[0] == '\0')
        return &FREE_SLOT;
    return record->size == WIDE_SIZE ? &WIDE_ENTRY : &NARROW_ENTRY;
}

static fatsh_status volume_areas(struct area_map *area_map)
{
    const struct fs *fs = area_map->fs;
    uint8_t control[VCB_SIZE];
    uint64_t origin;
    bool found;
    TRY(sffs_read_control(area_map->disk, &origin, control, &found));
    TRY(area_map_add(area_map, (struct area){"volume control block", .start = origin,
                                             .size = VCB_SIZE, .structure = &CONTROL_BLOCK}));
    TRY(area_map_add(area_map, (struct area){"partition header", .size = origin ? HEADER_SIZE : 0,
                                             .structure = &HEADER, .role = AREA_SPARE}));
    if (!fs)
        return FATSH_OK;
    const struct sffs *volume = fs->state;
    return area_map_add(
        area_map, (struct area){"FAT", .start = volume->chains.offset,
                                .size = (uint64_t)volume->fat_blocks * fs->block_size,
                                .record_bits = 32, .structure = &TABLE_ENTRY, .role = AREA_LINKS});
}

const struct format_fields sffs_fields = {.volume_areas = volume_areas, .select_slot = select_slot};
