/* The shell's small text helpers: sizes, escaping, widths, suggestions and the progress bar. */
#include "base/units.h"
#include "frontend/display.h"
#include "shell/output/hints.h"
#include "shell/output/progress.h"

#include <setjmp.h>
#include <stdlib.h>

#include <cmocka.h>

static uint64_t size_of(const char *text)
{
    uint64_t size;
    return read_size(text, &size) ? size : UINT64_MAX;
}

static void sizes_take_every_usual_suffix(void **state)
{
    (void)state;
    static const char *const TWO_KIB[] = {"2048", "02048", "0x800", "2048B", "2K",
                                          "2k",   "2KiB",  "2kb",   "2KB"};
    static const char *const BAD[] = {"",   "K",   "-1",       "1.44M",
                                      "2X", "2Ki", "8388608T", "99999999999999999999"};
    for (size_t i = 0; i < COUNT_OF(TWO_KIB); i++)
        assert_int_equal(size_of(TWO_KIB[i]), 2048);
    assert_int_equal(size_of("3T"), 3ull << 40);
    for (size_t i = 0; i < COUNT_OF(BAD); i++)
        assert_int_equal(size_of(BAD[i]), UINT64_MAX);
}

static void sizes_never_show_as_1024(void **state)
{
    (void)state;
    assert_string_equal(figure_size(1023, SIZE_IN_TABLE).text, "1023 B");
    assert_string_equal(size_text(2304).text, "2.3 KiB");
    assert_string_equal(figure_size(2304, SIZE_IN_TABLE).text, "2.2 KiB");
    assert_string_equal(figure_size((1 << 20) - 1, SIZE_IN_TABLE).text, "1.0 MiB");
    assert_string_equal(figure_size(UINT64_MAX, SIZE_IN_TABLE).text, "16.0 EiB");
    assert_string_equal(figure_size(1474560, SIZE_SHORT).text, "1.4M");
    assert_string_equal(figure_size(20 << 10, SIZE_SHORT).text, "20K");
}

static void escaping_leaves_nothing_for_a_terminal_to_obey(void **state)
{
    (void)state;
    char *escaped = display_escaped("é\033[\n\x7F\xC2\x9B\xFF\xE2\x80\x8F語");
    assert_string_equal(escaped, "é\\x1b[\\n\\x7f\\xc2\\x9b\\xff\\xe2\\x80\\x8f語");
    free(escaped);
}

static void contents_wait_for_the_rest_of_a_character(void **state)
{
    (void)state;
    struct chars shown = {0};
    size_t used = display_escape_contents(&shown, "a\r\n\tb\rc\xE8\xAA", 9, false);
    assert_int_equal(used, 6);
    display_escape_contents(&shown, "c\xE8\xAA\x9E", 4, true);
    assert_string_equal(shown.data, "a\r\n\tb\\rc語");
    free(shown.data);
}

static void width_counts_columns(void **state)
{
    (void)state;
    assert_int_equal(display_width("語😀e\xCC\x81"), 5);
}

static void expect_hint(const char *typed, const char *expected)
{
    static const char *const NAMES[] = {"a.txt", "config.bak", "config.txt", "kernel"};
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++)
        suggestion_consider(&suggestion, NAMES[i]);
    char *hint = suggestion_finish(&suggestion);
    assert_string_equal(hint, expected);
    free(hint);
}

static void suggestions_are_near_or_absent(void **state)
{
    (void)state;
    expect_hint("cnofig.txt", " (did you mean config.txt?)");
    expect_hint("KERNAL", " (did you mean kernel?)");
    expect_hint("b.txt", "");
    expect_hint("initrd", "");
}

static void expect_bar(uint64_t total, size_t columns, const char *expected)
{
    char *bar = progress_describe("cpin", 10 << 20, total, 40, columns);
    assert_string_equal(bar, expected);
    free(bar);
}

static void the_bar_has_the_rate_and_the_time_left_and_fits(void **state)
{
    (void)state;
    expect_bar(40 << 20, 80, "cpin [####------------]  25%  10.0 MiB  256.0 KiB/s  2:00 left");
    expect_bar(40 << 20, 20, "cpin  25%  10.0 MiB");
    expect_bar(0, 80, "cpin  10.0 MiB  256.0 KiB/s  0:40 so far");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_take_every_usual_suffix),
        cmocka_unit_test(sizes_never_show_as_1024),
        cmocka_unit_test(escaping_leaves_nothing_for_a_terminal_to_obey),
        cmocka_unit_test(contents_wait_for_the_rest_of_a_character),
        cmocka_unit_test(width_counts_columns),
        cmocka_unit_test(suggestions_are_near_or_absent),
        cmocka_unit_test(the_bar_has_the_rate_and_the_time_left_and_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
