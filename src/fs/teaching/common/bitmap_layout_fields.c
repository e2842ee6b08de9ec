/* The structures of indexed and contiguous as tables of fields (see fs/fields/fields.h). */
#include "fs/fields/fields.h"
#include "fs/teaching/common/bitmap_layout.h"

#include <inttypes.h>

/* The layout is fixed, so these rules hold even if the volume does not mount. */
static void judge_pointer(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    if (value == 0)
        judgement_means(judgement, "no block");
    judgement_require(judgement, value == 0 || (value >= FIRST_DATA_BLOCK && value < BLOCKS),
                      "0, or %d to %d", FIRST_DATA_BLOCK, BLOCKS - 1);
}

// clang-format off
#define BLOCK_AND_NAME(name, meaning) \
    {DE_BLOCK, 2, name, AS_NUMBER, meaning, FIELD_FIRST_BLOCK, \
     IN_RANGE(FIRST_DATA_BLOCK, BLOCKS - 1)}, \
    {DE_NAME, NAME_LENGTH, "name", AS_TEXT, "padded with NULs", FIELD_FILE_NAME | FIELD_ENDS_AT_NUL}

static const struct structure INDEXED_ENTRY = {"directory entry", .big_endian = true, FIELDS(
    {DE_WORD, 2, "reserved", AS_NUMBER, "unused", FIELD_UNUSED, .judge = judge_zero},
    BLOCK_AND_NAME("index block", "lists the file's blocks"))};

static const struct structure CONTIGUOUS_ENTRY = {"directory entry", .big_endian = true, FIELDS(
    {DE_WORD, 2, "size", AS_NUMBER, "bytes in the file", FIELD_FILE_SIZE},
    BLOCK_AND_NAME("first block", "where its run starts"))};

static const struct structure INDEX_SIZE = {"size", .big_endian = true, FIELDS(
    {0, 0, "size", AS_NUMBER, "bytes in the file", FIELD_FILE_SIZE, IN_RANGE(0, FILE_SIZE_MAX)})};

static const struct structure INDEX_POINTER = {"pointer", .big_endian = true, FIELDS(
    {0, 0, "pointer", AS_NUMBER, "a block of the file", .judge = judge_pointer}), .numbered = true};

static const struct structure MARK = {"signature", .big_endian = true, FIELDS(
    {0, VERSION_OFFSET - MARK_OFFSET, "signature", AS_TEXT, "names the format",
     .text = CONTIGUOUS_MARK},
    {VERSION_OFFSET - MARK_OFFSET, 2, "version", AS_NUMBER, "of the layout",
     EXACTLY(CONTIGUOUS_VERSION)})};
// clang-format on

static const struct structure *select_indexed_slot(const struct record *record)
{
    return be16(record->bytes + DE_BLOCK) ? &INDEXED_ENTRY : &FREE_SLOT;
}

static const struct structure *select_contiguous_slot(const struct record *record)
{
    return be16(record->bytes + DE_BLOCK) ? &CONTIGUOUS_ENTRY : &FREE_SLOT;
}

static const struct structure *select_index_word(const struct record *record)
{
    return record->number == 0 ? &INDEX_SIZE : &INDEX_POINTER;
}

static fatsh_status index_area(struct fs *fs, const struct inode *file, struct area *area)
{
    if (block_exists(fs, file->node.first))
        *area = (struct area){"index block", .start = block_offset(fs, file->node.first),
                              .size = BLOCK, .record_bits = 16, .select = select_index_word};
    return FATSH_OK;
}

/* On a volume that mounts, the directory is found as any other is. */
static fatsh_status add_areas(struct area_map *area_map, select_fn *select_slot)
{
    if (!area_map->fs)
        TRY(area_map_add(area_map,
                         (struct area){"directory", .size = BLOCK, .record_bits = ENTRY_SIZE * 8,
                                       .select = select_slot}));
    return area_map_add(area_map, (struct area){"bitmap", .start = BLOCK, .size = BITMAP_SIZE,
                                                .record_bits = 1, .structure = &BITMAP_BIT,
                                                .role = AREA_BITMAP, .high_bit_first = true});
}

static fatsh_status indexed_areas(struct area_map *area_map)
{
    return add_areas(area_map, select_indexed_slot);
}

static fatsh_status contiguous_areas(struct area_map *area_map)
{
    TRY(add_areas(area_map, select_contiguous_slot));
    return area_map_add(area_map,
                        (struct area){"signature", .start = MARK_OFFSET,
                                      .size = 2 * BLOCK - MARK_OFFSET, .structure = &MARK});
}

const struct format_fields indexed_fields = {
    .volume_areas = indexed_areas, .select_slot = select_indexed_slot, .file_area = index_area};

const struct format_fields contiguous_fields = {.volume_areas = contiguous_areas,
                                                .select_slot = select_contiguous_slot};
