/* The structures of 360fs as tables of fields (see fs/fields/fields.h). */
#include "fs/fields/fields.h"

#include "fs/teaching/360fs/fs360.h"

#include <inttypes.h>

static void judge_identifier(const struct record *record, uint64_t value,
                             struct judgement *judgement)
{
    (void)value;
    judgement_require(judgement,
                      fs360_identifier((const char *)record->bytes + SB_IDENTIFIER) != NULL,
                      "360fs, uvicfs17 or " NESTING_IDENTIFIER);
}

/* Returns how many blocks the image has room for. If the block size is itself wrong, the smallest
 * is assumed, so that the other fields can still be judged. */
static uint64_t room_for_blocks(const struct record *record)
{
    const uint32_t size = be16(record->bytes + SB_BLOCK_SIZE);
    const uint64_t room = record->area_map->disk->size;
    const bool fits = is_power_of_two_in(size, SECTOR_SIZE_MIN, SECTOR_SIZE_MAX);
    return room / (fits ? size : SECTOR_SIZE_MIN);
}

static void judge_count(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t room = room_for_blocks(record);
    judgement_require(judgement, value > 0 && value <= room, "1 to %" PRIu64 ", to fit the image",
                      room);
}

static void judge_table_entry(const struct record *record, uint64_t value,
                              struct judgement *judgement)
{
    judge_chain_entry(&fs360_of(record->area_map->fs)->chains, "block", record, value, judgement);
    if (value == FAT_RESERVED && !judgement->unused)
        judgement_means(judgement, "reserved");
}

static void judge_status(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const char *fault = fs360_status_fault(record->area_map->fs, (uint8_t)value);
    judgement_means(judgement, "in use: a %s", value & IS_DIRECTORY ? "directory" : "file");
    judgement_require(judgement, !fault, "another status: this one %s", fault ? fault : "");
}

static void judge_first(const struct record *record, uint64_t value, struct judgement *judgement)
{
    if (be32(record->bytes + DE_SIZE) != 0 || be32(record->bytes + DE_BLOCKS) != 0)
        judge_block(record, value, judgement);
}

static void judge_size(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t room = record->area_map->fs->size;
    judgement_require(judgement, value <= room, "at most the volume's %" PRIu64 " bytes", room);
}

static void judge_blocks(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    const uint64_t needed = divide_up(be32(record->bytes + DE_SIZE), fs->block_size);
    judgement_require(judgement, value < fs->block_end, "less than %" PRIu32, fs->block_end);
    if (needed > 0 && needed < fs->block_end && !(record->bytes[DE_STATUS] & IS_DIRECTORY))
        judgement_require(judgement, value == needed, "%" PRIu64 ", for its size", needed);
}

static void judge_time(const uint8_t *stored, struct judgement *judgement)
{
    const struct stamp time = fs360_decode_time(stored);
    const char *fault = fs360_time_fault(stored);
    judgement_means(judgement, "%04u-%02u-%02u %02u:%02u:%02u", time.year, time.month, time.day,
                    time.hour, time.minute, time.second);
    judgement_require(judgement, !fault, "another time: this one has %s", fault ? fault : "");
}

static void judge_created(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)value;
    judge_time(record->bytes + DE_CREATED, judgement);
}

static void judge_modified(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)value;
    judge_time(record->bytes + DE_MODIFIED, judgement);
}

// clang-format off
static const struct structure SUPERBLOCK = {"superblock", .big_endian = true, FIELDS(
    {SB_IDENTIFIER, IDENTIFIER_SIZE, "identifier", AS_TEXT, "names the format",
     .judge = judge_identifier},
    {SB_BLOCK_SIZE, 2, "block size", AS_NUMBER, "bytes in a block", FIELD_SECTOR_SIZE,
     POWER_OF_TWO(SECTOR_SIZE_MIN, SECTOR_SIZE_MAX)},
    {SB_BLOCK_COUNT, 4, "block count", AS_NUMBER, "blocks in the volume", .judge = judge_count},
    {SB_FAT_START, 4, "FAT start", AS_NUMBER, "the FAT's first block", .judge = judge_count},
    {SB_FAT_BLOCKS, 4, "FAT blocks", AS_NUMBER, "blocks in the FAT", .judge = judge_count},
    {SB_ROOT_START, 4, "root start", AS_NUMBER, "the root's first block", .judge = judge_count},
    {SB_ROOT_BLOCKS, 4, "root blocks", AS_NUMBER, "blocks in the root", .judge = judge_count})};

static const struct structure TABLE_ENTRY = {"FAT entry", .big_endian = true, FIELDS(
    {0, 0, "entry", AS_NUMBER, "", .judge = judge_table_entry}), .numbered = true};

static const struct structure ENTRY = {"directory entry", .big_endian = true, FIELDS(
    {DE_STATUS, 1, "status", AS_HEX, "", .judge = judge_status},
    {DE_FIRST, 4, "first block", AS_NUMBER, "where its chain starts", FIELD_FIRST_BLOCK,
     .judge = judge_first},
    {DE_BLOCKS, 4, "block count", AS_NUMBER, "blocks in its chain", .judge = judge_blocks},
    {DE_SIZE, 4, "size", AS_NUMBER, "bytes in the file", FIELD_FILE_SIZE, .judge = judge_size},
    {DE_CREATED, DE_MODIFIED - DE_CREATED, "created", AS_BYTES, "", FIELD_VARIES,
     .judge = judge_created},
    {DE_MODIFIED, DE_NAME - DE_MODIFIED, "modified", AS_BYTES, "", FIELD_VARIES,
     .judge = judge_modified},
    {DE_NAME, DE_PADDING - DE_NAME, "name", AS_TEXT, "ends at a NUL",
     FIELD_FILE_NAME | FIELD_ENDS_AT_NUL},
    {DE_PADDING, ENTRY_SIZE - DE_PADDING, "padding", AS_BYTES, "unused", FIELD_UNUSED})};
// clang-format on

static const struct structure *select_slot(const struct record *record)
{
    return record->bytes[DE_STATUS] & IN_USE ? &ENTRY : &FREE_SLOT;
}

static fatsh_status volume_areas(struct area_map *area_map)
{
    const struct fs *fs = area_map->fs;
    TRY(area_map_add(
        area_map, (struct area){"superblock", .size = SUPERBLOCK_SIZE, .structure = &SUPERBLOCK}));
    if (!fs)
        return FATSH_OK;
    TRY(area_map_add(area_map,
                     (struct area){"padding", .start = SUPERBLOCK_SIZE,
                                   .size = fs->block_size - SUPERBLOCK_SIZE, .record_bits = 8,
                                   .structure = &ZERO_BYTE, .first_number = SUPERBLOCK_SIZE}));
    return area_map_add(
        area_map, (struct area){"FAT", .start = fs360_of(fs)->chains.offset,
                                .size = (uint64_t)fs360_of(fs)->fat_blocks * fs->block_size,
                                .record_bits = 32, .structure = &TABLE_ENTRY, .role = AREA_LINKS});
}

const struct format_fields fs360_fields = {.volume_areas = volume_areas,
                                           .select_slot = select_slot};
