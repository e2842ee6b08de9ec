/* Comparing the records of two areas. */
#include "base/facts.h"
#include "ops/explain/compare.h"

#include <inttypes.h>
#include <stdio.h>

/* So many records are first compared as bytes. It is a multiple of 8, so they end with a byte. */
enum { BATCH_RECORDS = 1024, BATCH_RECORD_BITS_MAX = 32 };

static fatsh_facts *difference(const struct comparison *comparison, uint64_t offset,
                               const char *area, const char *name, const char *found,
                               const char *expected)
{
    fatsh_facts *facts = explainer_facts(&comparison->found, "difference", offset);
    if (comparison->path)
        facts_text(facts, "path", comparison->path);
    facts_text(facts, "area", area);
    facts_text(facts, "name", name);
    facts_text(facts, "found", found);
    facts_text(facts, "expected", expected);
    return facts;
}

fatsh_status compare_report(const struct comparison *comparison, uint64_t offset, const char *area,
                            const char *name, const char *found, const char *expected)
{
    return explainer_emit(&comparison->found,
                          difference(comparison, offset, area, name, found, expected));
}

static bool are_equal(const struct reading *a, const struct reading *b)
{
    if (a->field->type == AS_BYTES)
        return memcmp(a->bytes, b->bytes, a->size) == 0;
    return strcmp(a->value, b->value) == 0;
}

static bool is_swapped(const struct reading *a, const struct reading *b)
{
    for (size_t i = 0; i < a->size; i++)
        if (a->bytes[i] != b->bytes[a->size - 1 - i])
            return false;
    return a->is_number && a->size > 1;
}

static fatsh_status compare_field(const struct comparison *comparison, const struct record *found,
                                  const struct record *expected, const struct field *field)
{
    /* Where the first volume's values mean nothing, its rules cannot be applied either. */
    struct record judged = *found;
    struct reading a, b;
    judged.area_map = found->area_map->fs ? found->area_map : expected->area_map;
    field_read(&judged, field, &a);
    field_read(expected, field, &b);
    if (are_equal(&a, &b) || b.judgement.unused || (field->flags & FIELD_VARIES))
        return FATSH_OK;
    char name[2 * PHRASE_SIZE];
    if (found->area->record_bits > 0 && expected->structure->fields[1].name)
        snprintf(name, sizeof name, "slot %" PRIu64 " %s", found->number, a.name);
    else
        snprintf(name, sizeof name, "%s", a.name);
    fatsh_facts *facts =
        difference(comparison, a.offset, found->area->name, name, a.value, b.value);
    if (found->area->record_bits != 12 && is_swapped(&a, &b))
        facts_text(facts, "hint", "its bytes are in the wrong order");
    return explainer_emit(&comparison->found, facts);
}

static fatsh_status compare_records(const struct comparison *comparison, struct record *found,
                                    const struct record *expected)
{
    const struct structure *structure = expected->structure;
    if (found->structure->is_free && structure->is_free)
        return FATSH_OK;
    if (found->structure != structure && found->area->inode) {
        char name[PHRASE_SIZE];
        snprintf(name, sizeof name, "slot %" PRIu64, found->number);
        return compare_report(comparison,
                              area_offset(found->area_map, found->area, found->position),
                              found->area->name, name, found->structure->name, structure->name);
    }
    found->structure = structure;
    for (const struct field *field = structure->fields; field->name; field++)
        TRY(compare_field(comparison, found, expected, field));
    return FATSH_OK;
}

/* Finds whether the batch of records that starts at `index` has the same bytes in both areas. */
static fatsh_status batch_is_equal(const struct comparison *comparison, const struct area *found,
                                   const struct area *expected, uint64_t index, bool *equal)
{
    uint8_t a[BATCH_RECORDS * BATCH_RECORD_BITS_MAX / 8], b[sizeof a];
    const uint64_t position = index * found->record_bits / 8;
    const size_t size = (size_t)BATCH_RECORDS * found->record_bits / 8;
    *equal = false;
    if (size == 0 || size > sizeof a || position + size > MIN(found->size, expected->size))
        return FATSH_OK;
    TRY(area_read(&comparison->found.area_map, found, found->start + position, a, size));
    TRY(area_read(&comparison->expected, expected, expected->start + position, b, size));
    *equal = memcmp(a, b, size) == 0;
    return env_progress(comparison->expected.disk->env, 0);
}

/* Loads a record. Past the end of its area or its directory, it is a free slot. */
static fatsh_status load(const struct area_map *area_map, const struct area *area, uint64_t index,
                         bool *ended, struct record *record)
{
    if (*ended || index >= area_records(area)) {
        record->structure = &END_SLOT;
        record->number = index + area->first_number;
        record->position = area->start + index * area->record_bits / 8;
    } else {
        TRY(record_load(area_map, area, index, record));
    }
    *ended = record->structure->ends_directory;
    return FATSH_OK;
}

fatsh_status compare_areas(const struct comparison *comparison, const struct area *found,
                           const struct area *expected)
{
    struct record a = {.area_map = &comparison->found.area_map, .area = found};
    struct record b = {.area_map = &comparison->expected, .area = expected};
    bool a_ended = false, b_ended = false;
    /* Only a directory's extra slots are compared with nothing. Other sizes are fields. */
    const bool is_directory = found->inode && found->select;
    const uint64_t end = is_directory ? MAX(area_records(found), area_records(expected))
                                      : MIN(area_records(found), area_records(expected));
    for (uint64_t index = 0; index < end && !(a_ended && b_ended);) {
        bool equal = false;
        if (index % BATCH_RECORDS == 0)
            TRY(batch_is_equal(comparison, found, expected, index, &equal));
        if (equal) {
            index += BATCH_RECORDS;
            continue;
        }
        TRY(load(a.area_map, found, index, &a_ended, &a));
        TRY(load(b.area_map, expected, index, &b_ended, &b));
        TRY(compare_records(comparison, &a, &b));
        index++;
    }
    return FATSH_OK;
}
