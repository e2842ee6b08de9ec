/* The structures and rules that several formats share. */
#include "fs/common/chain.h"
#include "fs/common/dostime.h"
#include "fs/fields/fields.h"

#include <inttypes.h>
#include <stdio.h>

void judge_zero(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    judgement_require(judgement, value == 0, "0");
}

static void judge_bit(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    judgement->unused = fs && record->number >= fs->block_end;
    if (judgement->unused)
        judgement_means(judgement, "past the last block");
    else
        judgement_means(judgement, "%s", value ? "in use" : "free");
    if (fs && record->number < fs->first_block)
        judgement_require(judgement, value == 1, "1, since the volume itself uses this block");
}

const struct structure FREE_SLOT = {"free slot",
                                    FIELDS({0, 0, "slot", AS_BYTES, "free", .flags = FIELD_UNUSED}),
                                    .numbered = true, .is_free = true};

const struct structure END_SLOT = {
    "free slot", FIELDS({0, 0, "slot", AS_BYTES, "free; the directory has ended", FIELD_UNUSED}),
    .numbered = true, .is_free = true, .ends_directory = true};

const struct structure ZERO_BYTE = {
    "padding", FIELDS({0, 0, "byte", AS_NUMBER, "padding", FIELD_UNUSED, .judge = judge_zero}),
    .numbered = true};

const struct structure BITMAP_BIT = {
    "bit", FIELDS({0, 0, "bit", AS_NUMBER, "", .judge = judge_bit}), .numbered = true};

void judge_block(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    if (fs)
        judgement_require(judgement, block_exists(fs, value), "%" PRIu32 " to %" PRIu32,
                          fs->first_block, fs->block_end - 1);
}

void judge_block_or_none(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    if (fs)
        judgement_require(judgement, value == 0 || block_exists(fs, value),
                          "0, or %" PRIu32 " to %" PRIu32, fs->first_block, fs->block_end - 1);
}

void judge_attributes(const struct record *record, uint64_t value, struct judgement *judgement)
{
    static const char *const names[] = {"read-only", "hidden",    "system",
                                        "label",     "directory", "archive"};
    char list[PHRASE_SIZE] = "";
    size_t length = 0;
    (void)record;
    for (size_t bit = 0; bit < COUNT_OF(names); bit++)
        if (value >> bit & 1)
            length += (size_t)snprintf(list + length, sizeof list - length, "%s%s",
                                       length ? ", " : "", names[bit]);
    judgement_means(judgement, "%s", length ? list : "no attributes");
}

static bool date_is_possible(struct stamp stamp)
{
    return stamp.month >= 1 && stamp.month <= 12 && stamp.day >= 1;
}

static bool time_is_possible(struct stamp stamp)
{
    return stamp.hour < 24 && stamp.minute < 60 && stamp.second < 60;
}

/* Adds to the meaning, which may say which of a file's times this is. */
static void add_meaning(struct judgement *judgement, const char *text)
{
    const size_t length = strlen(judgement->meaning);
    snprintf(judgement->meaning + length, sizeof judgement->meaning - length, "%s%s",
             length > 0 ? " " : "", text);
}

void judge_dos_date(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct stamp stamp = dostime_decode((uint32_t)value << 16, 0);
    char text[32];
    (void)record;
    snprintf(text, sizeof text, "%04u-%02u-%02u", stamp.year, stamp.month, stamp.day);
    add_meaning(judgement, value ? text : "(no date)");
    judgement_require(judgement, value == 0 || date_is_possible(stamp), "a date that exists");
}

void judge_dos_time(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const struct stamp stamp = dostime_decode((uint32_t)value, 0);
    char text[32];
    (void)record;
    snprintf(text, sizeof text, "%02u:%02u:%02u", stamp.hour, stamp.minute, stamp.second);
    add_meaning(judgement, text);
    judgement_require(judgement, time_is_possible(stamp), "a time of day that exists");
}

void judge_dos_timestamp(const struct record *record, uint64_t value, struct judgement *judgement)
{
    judge_dos_date(record, value >> 16, judgement);
    if (value != 0)
        judge_dos_time(record, value & UINT16_MAX, judgement);
}

void judge_chain_entry(const struct chains *chains, const char *unit, const struct record *record,
                       uint64_t value, struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    value &= chains->mask;
    if (record->number >= fs->block_end) {
        judgement_means(judgement, "past the last %s", unit);
        judgement->unused = true;
    } else if (value == 0) {
        judgement_means(judgement, "free");
    } else if (value == chains->unusable) {
        judgement_means(judgement, "bad or reserved");
    } else if (value >= chains->end_min) {
        judgement_means(judgement, "the end of a chain");
    } else {
        judgement_means(judgement, "next is %s %" PRIu64, unit, value);
        if (value == record->number + 1)
            judgement->run_meaning = "each leads to the next";
        judgement_require(judgement, block_exists(fs, value),
                          "0, an end mark, or a %s from %" PRIu32 " to %" PRIu32, unit,
                          fs->first_block, fs->block_end - 1);
        judgement_require(judgement, value != record->number, "another %s than its own", unit);
    }
}
