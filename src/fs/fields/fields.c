/* Reading a disk by the tables that describe it (see fields.h). */
#include "fs/fields/fields.h"

#include "base/unicode.h"
#include "fs/common/chain.h"
#include "fs/common/directory.h"
#include "fs/common/dostime.h"

#include <assert.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

/* ---- Areas ---- */

/* Finding and reading the records of an area. */

fatsh_status area_map_add(struct area_map *area_map, struct area area)
{
    return area.size > 0 ? array_push(area_map->disk->env, &area_map->areas, area) : FATSH_OK;
}

const struct area *area_map_find(const struct area_map *area_map, enum area_role role)
{
    for (size_t i = 0; i < area_map->areas.count; i++)
        if (area_map->areas.items[i].role == role)
            return &area_map->areas.items[i];
    return NULL;
}

struct area directory_area(const struct fs *fs, const struct inode *dir)
{
    select_fn *select = fs->driver->fields->select_slot;
    return (struct area){.name = "directory",
                         .inode = dir,
                         .size = select ? (uint64_t)directory_capacity(fs, dir) * fs->slot_size : 0,
                         .record_bits = fs->slot_size * 8,
                         .select = select};
}

uint64_t area_records(const struct area *area)
{
    if (!area->structure && !area->select)
        return 0;
    return area->record_bits ? area->size * 8 / area->record_bits : 1;
}

uint64_t area_offset(const struct area_map *area_map, const struct area *area, uint64_t position)
{
    uint64_t offset, length;
    if (!area->inode)
        return position;
    return inode_locate(area_map->fs, area->inode, position, &offset, &length) ? offset
                                                                               : UINT64_MAX;
}

fatsh_status area_read(const struct area_map *area_map, const struct area *area, uint64_t position,
                       void *bytes, size_t size)
{
    if (area->inode)
        return inode_read_meta(area_map->fs, area->inode, position, bytes, size);
    return disk_read_meta(area_map->disk, position, bytes, size);
}

fatsh_status record_load(const struct area_map *area_map, const struct area *area, uint64_t index,
                         struct record *record)
{
    assert(index < area_records(area));
    const uint64_t size = area->record_bits ? divide_up(area->record_bits, 8) : area->size;
    assert(size <= RECORD_SIZE_MAX);
    record->area_map = area_map;
    record->area = area;
    record->number = index + area->first_number;
    record->position = area->start + index * area->record_bits / 8;
    record->size = (uint32_t)size;
    TRY(area_read(area_map, area, record->position, record->bytes, record->size));
    record->structure = area->select ? area->select(record) : area->structure;
    return FATSH_OK;
}

/* ---- Fields ---- */

/* Decoding one field of a record, and applying its rule. */

enum { TEXT_LENGTH_MAX = 72, GUID_SIZE = 16, SHOWN_BYTES_MAX = 8 };

void judgement_means(struct judgement *judgement, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(judgement->meaning, sizeof judgement->meaning, format, arguments);
    va_end(arguments);
}

void judgement_require(struct judgement *judgement, bool holds, const char *format, ...)
{
    if (holds || judgement->expected[0])
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(judgement->expected, sizeof judgement->expected, format, arguments);
    va_end(arguments);
}

static uint64_t decode(const uint8_t *bytes, uint32_t size, bool big_endian)
{
    assert(size <= sizeof(uint64_t));
    uint64_t value = 0;
    for (uint32_t i = 0; i < size; i++)
        value = value << 8 | bytes[big_endian ? i : size - 1 - i];
    return value;
}

static uint64_t number_of(const struct record *record, const struct reading *reading)
{
    const struct area *area = record->area;
    const uint64_t index = record->number - area->first_number;
    const uint64_t value = decode(reading->bytes, reading->size, record->structure->big_endian);
    if (area->record_bits == 1)
        return value >> (area->high_bit_first ? 7 - index % 8 : index % 8) & 1;
    if (area->record_bits == 12)
        return value >> (index % 2 * 4) & 0xFFF;
    return value;
}

/* Writes the bytes between quotes, with escapes for all that is not printable ASCII. */
static void show_text(struct reading *reading)
{
    size_t length = reading->size;
    if (reading->field->flags & FIELD_ENDS_AT_NUL)
        length = strnlen((const char *)reading->bytes, length);
    while (length > 0 && reading->bytes[length - 1] == '\0')
        length--;
    assert(length <= TEXT_LENGTH_MAX);
    char *out = reading->value;
    *out++ = '"';
    for (size_t i = 0; i < length; i++) {
        const uint8_t byte = reading->bytes[i];
        if (byte >= ' ' && byte <= '~' && byte != '\\')
            *out++ = (char)byte;
        else
            out += snprintf(out, sizeof "\\xFF", "\\x%02X", byte);
    }
    memcpy(out, "\"", sizeof "\"");
}

static void show_utf16(struct reading *reading)
{
    enum { PADDING = 0xFFFF };
    uint16_t units[TEXT_LENGTH_MAX / 2] = {0};
    char text[3 * COUNT_OF(units) + 1];
    size_t count = 0;
    assert(reading->size <= TEXT_LENGTH_MAX);
    for (; count < reading->size / 2 && le16(reading->bytes + 2 * count) != PADDING; count++)
        units[count] = le16(reading->bytes + 2 * count);
    utf16_to_utf8(units, count, text);
    snprintf(reading->value, sizeof reading->value, "\"%s\"", text);
}

static void show_guid(struct reading *reading)
{
    const uint8_t *at = reading->bytes;
    assert(reading->size == GUID_SIZE);
    snprintf(reading->value, sizeof reading->value, "%08" PRIX32 "-%04X-%04X-%04X-%04X%08" PRIX32,
             le32(at), le16(at + 4), le16(at + 6), be16(at + 8), be16(at + 10), be32(at + 12));
}

static void show_bytes(struct reading *reading)
{
    if (all_zero(reading->bytes, reading->size))
        snprintf(reading->value, sizeof reading->value, "zeros");
    else if (reading->size > SHOWN_BYTES_MAX)
        snprintf(reading->value, sizeof reading->value, "%" PRIu32 " bytes", reading->size);
    else
        snprintf(reading->value, sizeof reading->value, "%0*" PRIx64, (int)reading->size * 2,
                 decode(reading->bytes, reading->size, true));
}

struct number_text {
    char text[24];
};

/* In a table of links, the marks at the top of the range are known by their hexadecimal form. */
static struct number_text show_number(const struct record *record, const struct reading *reading,
                                      uint64_t value)
{
    assert(reading->size >= 1 && reading->size <= sizeof value);
    const uint32_t bits = record->area->record_bits == 12 ? 12 : reading->size * 8;
    const uint64_t top = bits == 32 ? 0x0FFFFFFF : UINT64_MAX >> (64 - bits);
    const bool is_mark = record->structure->numbered && bits >= 12 && value > top - 16;
    struct number_text shown;
    if (reading->field->type == AS_HEX || is_mark)
        snprintf(shown.text, sizeof shown.text, "0x%0*" PRIX64, (int)bits / 4, value);
    else
        snprintf(shown.text, sizeof shown.text, "%" PRIu64, value);
    return shown;
}

static void judge(const struct record *record, const struct reading *reading, uint64_t value,
                  struct judgement *judgement)
{
    const struct field *field = reading->field;
    *judgement = (struct judgement){.unused = field->flags & FIELD_UNUSED};
    judgement_means(judgement, "%s", field->meaning);
    if (field->text)
        judgement_require(judgement, memcmp(reading->bytes, field->text, strlen(field->text)) == 0,
                          "\"%s\"", field->text);
    if (field->power_of_two)
        judgement_require(judgement, is_power_of_two_in(value, field->min, field->max),
                          "a power of two from %" PRIu64 " to %" PRIu64, field->min, field->max);
    else if (field->max > 0 && field->min == field->max)
        judgement_require(judgement, value == field->min, "%s",
                          show_number(record, reading, field->min).text);
    else if (field->max > 0)
        judgement_require(judgement, value >= field->min && value <= field->max,
                          "%" PRIu64 " to %" PRIu64, field->min, field->max);
    if (field->judge)
        field->judge(record, value, judgement);
}

static void try_swapping(const struct record *record, struct reading *reading)
{
    const bool big_endian = record->structure->big_endian;
    if (!reading->is_number || reading->size < 2 || record->area->record_bits == 12)
        return;
    const uint64_t swapped = decode(reading->bytes, reading->size, !big_endian);
    struct judgement judgement;
    judge(record, reading, swapped, &judgement);
    if (!judgement.expected[0])
        snprintf(reading->hint, sizeof reading->hint,
                 "with its bytes swapped it would be %s; this field is %s-endian",
                 show_number(record, reading, swapped).text, big_endian ? "big" : "little");
}

void field_read(const struct record *record, const struct field *field, struct reading *reading)
{
    *reading = (struct reading){
        .field = field,
        .bytes = record->bytes + field->offset,
        .size = field->size ? field->size : record->size,
        .offset = area_offset(record->area_map, record->area, record->position + field->offset),
        .is_number = field->type == AS_NUMBER || field->type == AS_HEX};
    assert(field->offset + reading->size <= record->size);
    if (record->structure->numbered)
        snprintf(reading->name, sizeof reading->name, "%s %" PRIu64, field->name, record->number);
    else
        snprintf(reading->name, sizeof reading->name, "%s", field->name);

    if (reading->is_number) {
        reading->number = number_of(record, reading);
        snprintf(reading->value, sizeof reading->value, "%s",
                 show_number(record, reading, reading->number).text);
    } else if (field->type == AS_TEXT) {
        show_text(reading);
    } else if (field->type == AS_UTF16) {
        show_utf16(reading);
    } else if (field->type == AS_GUID) {
        show_guid(reading);
    } else {
        show_bytes(reading);
    }
    judge(record, reading, reading->number, &reading->judgement);
    if (reading->judgement.expected[0])
        try_swapping(record, reading);
}

/* ---- Shared structures ---- */

/* The structures and rules that several formats share. */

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
