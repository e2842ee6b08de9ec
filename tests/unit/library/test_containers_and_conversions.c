/* The containers and conversions under the library. */
#include "base/bitset.h"
#include "base/bytes.h"
#include "base/hash_map.h"
#include "base/text.h"
#include "base/unicode.h"
#include "disk/spans.h"
#include "support/random.h"
#include "support/require.h"

static void map_agrees_with_an_array(void **state)
{
    enum { KEYS = 300 };
    struct env env = {0};
    struct map map = {0};
    unsigned counts[KEYS] = {0};
    struct rng rng = {1};
    (void)state;
    for (int step = 0; step < 20000; step++) {
        const size_t key = rng_below(&rng, KEYS);
        if (counts[key] > 0 && rng_below(&rng, 3) > 0) {
            map_remove(&map, map_find(&map, key));
            counts[key]--;
        } else {
            assert_int_equal(map_add(&env, &map, key, (union map_value){.number = key}), FATSH_OK);
            counts[key]++;
        }
        const size_t probe = rng_below(&rng, KEYS);
        unsigned found = 0;
        size_t cursor = 0;
        for (const union map_value *value; (value = map_next(&map, probe, &cursor)); found++)
            assert_int_equal(value->number, probe);
        assert_int_equal(found, counts[probe]);
    }
    map_free(&map);
}

static void bitset_finds_across_words_and_past_its_room(void **state)
{
    struct env env = {0};
    struct bitset set = {0};
    (void)state;
    assert_int_equal(bitset_find(&set, 5, 9, false), 5);
    assert_int_equal(bitset_reserve(&env, &set, 256), FATSH_OK);
    bitset_fill(&set, 60, 1000, true);
    bitset_fill(&set, 128, 1, false);
    assert_int_equal(bitset_find(&set, 0, 1000, true), 60);
    assert_int_equal(bitset_find(&set, 0, 50, true), 50);
    assert_int_equal(bitset_find(&set, 60, 1000, false), 128);
    assert_int_equal(bitset_find(&set, 129, 1000, false), 256);
    assert_int_equal(bitset_find(&set, 256, 1000, true), 1000);
    bitset_free(&set);
}

static void later_spans_cover_earlier_ones(void **state)
{
    enum { SIZE = 200 };
    struct env env = {0};
    struct spans spans = {0};
    uint64_t positions[SIZE] = {0}, next = 1;
    struct rng rng = {1};
    (void)state;
    for (int step = 0; step < 500; step++) {
        const uint64_t start = rng_below(&rng, SIZE - 20), end = start + 1 + rng_below(&rng, 20);
        assert_int_equal(
            spans_set(&env, &spans, (struct span){.start = start, .end = end, .position = next}),
            FATSH_OK);
        for (uint64_t at = start; at < end; at++)
            positions[at] = next++;
        for (uint64_t at = 0; at < SIZE; at++) {
            const struct span *span = spans_first(&spans, at, SIZE);
            assert_int_equal(span && span->start <= at ? span->position + at - span->start : 0,
                             positions[at]);
        }
    }
    spans_clear(&spans);
}

static void dates_agree_with_the_c_library(void **state)
{
    (void)state;
    const struct clock utc = {.pinned = true, .epoch = INT64_MAX};
    for (time_t seconds = INT64_C(-3000000000); seconds < INT64_C(5000000000); seconds += 86399) {
        const struct stamp stamp =
            clock_stamp(&utc, (struct timespec){.tv_sec = seconds}, ALL_YEARS);
        const struct tm *date = gmtime(&seconds);
        const int ours[] = {stamp.year, stamp.month,  stamp.day,
                            stamp.hour, stamp.minute, stamp.second};
        const int theirs[] = {date->tm_year + 1900, date->tm_mon + 1, date->tm_mday,
                              date->tm_hour,        date->tm_min,     date->tm_sec};
        assert_memory_equal(ours, theirs, sizeof ours);
        assert_int_equal(clock_instant(&utc, stamp).tv_sec, seconds);
    }
    assert_false(stamp_is_known((struct stamp){.year = 1980}));
    assert_int_equal(clock_stamp(&utc, (struct timespec){0}, (struct years){1980, 2107}).year,
                     1980);
}

static void utf16_keeps_pairs_and_replaces_lone_surrogates(void **state)
{
    uint16_t units[4];
    char text[16];
    (void)state;
    assert_int_equal(utf8_to_utf16("a😀", units, COUNT_OF(units)), 3);
    assert_memory_equal(units, ((uint16_t[]){'a', 0xD83D, 0xDE00}), 6);
    assert_true(utf16_to_utf8(units, 3, text));
    assert_string_equal(text, "a😀");
    assert_false(utf16_to_utf8(units, 2, text));
    assert_string_equal(text, "a\xEF\xBF\xBD");
}

static void sizes_read_well_and_can_be_typed_back(void **state)
{
    (void)state;
    assert_string_equal(size_text(1).text, "1 byte");
    assert_string_equal(size_text(9542042).text, "9.1 MiB");
    assert_string_equal(size_text(UINT64_MAX).text, "16.0 EiB");
    assert_string_equal(figure_size(33 * MIB, SIZE_AS_TYPED).text, "33M");
    assert_string_equal(figure_size(MIB + 1, SIZE_AS_TYPED).text, "1025K");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(map_agrees_with_an_array),
        cmocka_unit_test(bitset_finds_across_words_and_past_its_room),
        cmocka_unit_test(later_spans_cover_earlier_ones),
        cmocka_unit_test(dates_agree_with_the_c_library),
        cmocka_unit_test(utf16_keeps_pairs_and_replaces_lone_surrogates),
        cmocka_unit_test(sizes_read_well_and_can_be_typed_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
