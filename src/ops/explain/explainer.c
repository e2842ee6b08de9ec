/* Turning records into facts, and folding runs of records that are alike. */
#include "ops/explain/explainer.h"

#include "base/facts.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

/* A short run of links is clearer link by link. */
enum { FOLDED_LINKS_MIN = 5 };

fatsh_status explainer_emit(const struct explainer *explainer, fatsh_facts *facts)
{
    struct env *env = explainer->area_map.disk->env;
    const fatsh_status status = facts_finish(env, facts);
    if (status == FATSH_OK)
        explainer->callback(explainer->user, facts);
    fatsh_facts_free(facts);
    TRY(status);
    return env_progress(env, 0);
}

fatsh_facts *explainer_facts(const struct explainer *explainer, const char *kind, uint64_t offset)
{
    const uint32_t sector_size = explainer->area_map.disk->io.sector_size;
    fatsh_facts *facts = facts_new();
    facts_text(facts, "kind", kind);
    if (offset != UINT64_MAX) {
        facts_number(facts, "sector", (offset - explainer->origin) / sector_size);
        facts_number(facts, "offset", (offset - explainer->origin) % sector_size);
    }
    return facts;
}

fatsh_status explain_heading(const struct explainer *explainer, uint64_t offset, const char *format,
                             ...)
{
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fatsh_facts *facts = explainer_facts(explainer, "structure", offset);
    facts_text(facts, "name", text);
    return explainer_emit(explainer, facts);
}

/* Gives a field that stands for `count` records. Its bytes and its value are the first one's. */
static fatsh_status emit_field(const struct explainer *explainer, const struct reading *reading,
                               uint64_t count)
{
    char bytes[2 * RECORD_SIZE_MAX + 1] = "";
    for (size_t i = 0; i < reading->size; i++)
        snprintf(bytes + 2 * i, sizeof "ff", "%02x", reading->bytes[i]);
    fatsh_facts *facts = explainer_facts(explainer, "field", reading->offset);
    facts_number(facts, "size", reading->size);
    facts_number(facts, "count", count);
    facts_text(facts, "bytes", bytes);
    facts_text(facts, "name", reading->name);
    /* Programs that read JSON cannot hold larger numbers. */
    if (reading->is_number && reading->number <= INT64_MAX)
        facts_number(facts, "value", reading->number);
    facts_text(facts, "text", reading->value);
    facts_text(facts, "meaning", reading->judgement.meaning);
    if (reading->judgement.expected[0])
        facts_text(facts, "expected", reading->judgement.expected);
    if (reading->hint[0])
        facts_text(facts, "hint", reading->hint);
    return explainer_emit(explainer, facts);
}

static bool are_alike(const struct reading *a, const struct reading *b)
{
    if (a->field != b->field || strcmp(a->judgement.expected, b->judgement.expected) != 0)
        return false;
    if (a->judgement.run_meaning)
        return a->judgement.run_meaning == b->judgement.run_meaning;
    return strcmp(a->value, b->value) == 0 &&
           strcmp(a->judgement.meaning, b->judgement.meaning) == 0;
}

/* Explains a numbered record together with those like it that follow, and says how many it took. */
static fatsh_status explain_run(const struct explainer *explainer, const struct record *record,
                                uint64_t index, uint64_t end, uint64_t *count)
{
    struct reading first, reading;
    struct record next;
    field_read(record, record->structure->fields, &first);
    for (*count = 1; index + *count < end; ++*count) {
        TRY(record_load(record->area_map, record->area, index + *count, &next));
        field_read(&next, next.structure->fields, &reading);
        if (!are_alike(&first, &reading))
            break;
    }
    if (first.judgement.run_meaning && *count < FOLDED_LINKS_MIN)
        *count = 1;
    if (*count == 1)
        return emit_field(explainer, &first, 1);
    snprintf(first.name, sizeof first.name, "%s %" PRIu64 "-%" PRIu64, first.field->name,
             record->number, record->number + *count - 1);
    if (first.judgement.run_meaning) {
        judgement_means(&first.judgement, "%s", first.judgement.run_meaning);
        snprintf(first.value, sizeof first.value, "%" PRIu64 "-%" PRIu64, first.number,
                 first.number + *count - 1);
    }
    return emit_field(explainer, &first, *count);
}

static fatsh_status explain_structure(const struct explainer *explainer,
                                      const struct record *record)
{
    const struct structure *structure = record->structure;
    if (record->area->record_bits > 0 && structure->fields[1].name)
        TRY(explain_heading(explainer,
                            area_offset(record->area_map, record->area, record->position),
                            "slot %" PRIu64 ": %s", record->number, structure->name));
    for (const struct field *field = structure->fields; field->name; field++) {
        struct reading reading;
        field_read(record, field, &reading);
        TRY(emit_field(explainer, &reading, 1));
    }
    return FATSH_OK;
}

fatsh_status explain_records(const struct explainer *explainer, const struct area *area,
                             uint64_t first, uint64_t end)
{
    end = MIN(end, area_records(area));
    for (uint64_t index = first, count; index < end; index += count) {
        struct record record;
        count = 1;
        TRY(record_load(&explainer->area_map, area, index, &record));
        if (record.structure->numbered)
            TRY(explain_run(explainer, &record, index, end, &count));
        else
            TRY(explain_structure(explainer, &record));
    }
    return FATSH_OK;
}
