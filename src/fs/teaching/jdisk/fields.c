/* The structures of jdisk as tables of fields (see fs/fields/fields.h). */
#include "fs/fields/fields.h"

#include "fs/teaching/jdisk/links.h"

#include <inttypes.h>

static void judge_link(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    const uint32_t count = fs->block_end - fs->first_block, next = sector_of(fs, (uint32_t)value);
    if (record->number > count) {
        judgement_means(judgement, "past the last link");
        judgement->unused = true;
        return;
    }
    judgement_require(judgement, value <= count, "0 to %" PRIu32, count);
    if (value > count)
        judgement_means(judgement, "leads to no sector");
    else if (record->number == FREE_LIST && value == 0)
        judgement_means(judgement, "the free list is empty");
    else if (record->number == FREE_LIST)
        judgement_means(judgement, "first free: sector %" PRIu32, next);
    else if (value == 0)
        judgement_means(judgement, "the last sector of its chain");
    else if (value == record->number)
        judgement_means(judgement, "last, and sector %" PRIu32 " is partial", next);
    else
        judgement_means(judgement, "next is sector %" PRIu32, next);
    if (record->number != FREE_LIST && value == record->number + 1 && value <= count)
        judgement->run_meaning = "each leads to the next";
}

// clang-format off
static const struct structure LINK = {"link", FIELDS(
    {0, 0, "link", AS_NUMBER, "", .judge = judge_link}), .numbered = true};

static const struct structure COUNT_TRAILER = {"trailer", FIELDS(
    {0, 2, "byte count", AS_NUMBER, "bytes in this last sector", FIELD_FILE_SIZE, IN_RANGE(0, SECTOR - 2)})};

static const struct structure MARK_TRAILER = {"trailer", FIELDS(
    {1, 1, "last byte", AS_HEX, "this sector holds 1,023 bytes"})};
// clang-format on

static const struct structure *select_trailer(const struct record *record)
{
    return record->bytes[1] == ALMOST_FULL ? &MARK_TRAILER : &COUNT_TRAILER;
}

static fatsh_status file_area(struct fs *fs, const struct inode *file, struct area *area)
{
    const uint32_t last = runs_last_block(&file->runs);
    uint32_t next;
    if (last == 0)
        return FATSH_OK;
    TRY(link_get(fs, link_of(fs, last), &next));
    if (next == link_of(fs, last))
        *area = (struct area){"trailer", .start = block_offset(fs, last) + SECTOR - 2, .size = 2,
                              .select = select_trailer};
    return FATSH_OK;
}

/* A jdisk fails to mount only if its size is wrong, and then the size of its table is unknown. */
static fatsh_status volume_areas(struct area_map *area_map)
{
    const struct fs *fs = area_map->fs;
    if (!fs)
        return FATSH_OK;
    return area_map_add(area_map, (struct area){"link table", .size = fs->heap, .record_bits = 16,
                                                .structure = &LINK, .role = AREA_LINKS,
                                                .block_zero = sector_of(fs, 0)});
}

const struct format_fields jdisk_fields = {.volume_areas = volume_areas, .file_area = file_area};
