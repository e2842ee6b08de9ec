/* Results for programs: one JSON object a line. */
#include "shell/output/record.h"

#include "frontend/display.h"

#include <stdlib.h>
#include <string.h>

json_t *record_new(void)
{
    return allocated(json_object());
}

void record_text(json_t *record, const char *key, const char *text)
{
    struct chars valid = {0};
    chars_add(&valid, "", 0);
    for (size_t at = 0, used, length = strlen(text); at < length; at += used) {
        int32_t character;
        used = character_at(text + at, length - at, &character);
        if (character == NOT_UTF8)
            chars_add_text(&valid, "\uFFFD");
        else
            chars_add(&valid, text + at, used);
    }
    json_object_set_new(record, key, allocated(json_stringn_nocheck(valid.data, valid.length)));
    free(valid.data);
}

void record_number(json_t *record, const char *key, uint64_t number)
{
    json_t *value = number <= INT64_MAX ? json_integer((json_int_t)number) /* they are signed */
                                        : json_real((double)number);
    json_object_set_new(record, key, allocated(value));
}

void record_flag(json_t *record, const char *key, bool flag)
{
    json_object_set_new(record, key, json_boolean(flag));
}

void record_facts(json_t *record, const fatsh_facts *facts)
{
    for (size_t i = 0; i < fatsh_facts_count(facts); i++) {
        const char *key = fatsh_facts_key(facts, i);
        const char *text = fatsh_facts_text(facts, key);
        if (text)
            record_text(record, key, text);
        else
            record_number(record, key, fatsh_facts_number(facts, key));
    }
}

void record_print(struct output *out, json_t *record)
{
    char *text = allocated(json_dumps(record, JSON_REAL_PRECISION(12)));
    if (out->terminal && !display_is_safe(text))
        replace_string(&text,
                       allocated(json_dumps(record, JSON_REAL_PRECISION(12) | JSON_ENSURE_ASCII)));
    output_line(out, text);
    free(text);
    json_decref(record);
}
