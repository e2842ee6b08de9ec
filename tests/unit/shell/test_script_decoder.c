/* The script decoder gives the same lines however the bytes are saved, and however they arrive. */
#include "frontend/decoder.h"

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

/* The lines, each followed by a bar, and then any error. */
static char *decode(const char *data, size_t length, size_t step)
{
    struct decoder decoder = {0};
    struct chars lines = {0};
    for (enum decoded next; (next = decoder_next(&decoder)) != DECODED_END;) {
        if (next == DECODED_ERROR) {
            chars_add_text(&lines, decoder.error);
            break;
        }
        if (next == DECODED_LINE) {
            chars_add_format(&lines, "%s|", decoder.line.data);
        } else {
            size_t piece = length < step ? length : step;
            decoder_feed(&decoder, data, piece);
            data += piece;
            length -= piece;
        }
    }
    decoder_free(&decoder);
    return chars_take(&lines);
}

static void expect_lines(const char *data, size_t length, const char *expected)
{
    for (size_t step = 1; step <= length + 1; step++) {
        char *lines = decode(data, length, step);
        assert_string_equal(lines, expected);
        free(lines);
    }
}

#define EXPECT(literal, expected) expect_lines(literal, sizeof(literal) - 1, expected)

static void every_line_ending_counts_once(void **state)
{
    (void)state;
    EXPECT("", "");
    EXPECT("x", "x|");
    EXPECT("a\nb\r\nc\r\rd\n\ne", "a|b|c||d||e|");
    EXPECT("x\r\n\x1A", "x|");
}

static void byte_order_marks_are_dropped(void **state)
{
    (void)state;
    EXPECT("\xEF\xBB\xBFls\n\xEF\xBB\xBFpwd", "ls|pwd|");
}

static void utf16_becomes_utf8(void **state)
{
    (void)state;
    EXPECT("\xFF\xFEx\0\r\0\n\0\x9E\x8A\x3D\xD8\x00\xDE", "x|語😀|");
    EXPECT("\xFE\xFF\0x\0\n\x01\x0A", "x|Ċ|");
    EXPECT("l\0s\0", "ls|");
    EXPECT("\0l\0s", "ls|");
}

static void broken_utf16_is_an_error_after_the_good_lines(void **state)
{
    (void)state;
    EXPECT("x\0\n\0y", "x|the script ends in the middle of a UTF-16 character");
    EXPECT("x\0\x3D\xD8y\0", "half of a surrogate pair, which is not valid UTF-16");
    EXPECT("x\0\x00\xDE", "half of a surrogate pair, which is not valid UTF-16");
}

static void a_line_may_reach_the_limit_but_not_pass_it(void **state)
{
    (void)state;
    char *data = xcalloc(MAX_LINE_LENGTH + 1, 1);
    memset(data, 'x', MAX_LINE_LENGTH + 1);
    char *fitting = decode(data, MAX_LINE_LENGTH, 4096);
    char *too_long = decode(data, MAX_LINE_LENGTH + 1, 4096);
    assert_int_equal(strlen(fitting), MAX_LINE_LENGTH + 1);
    assert_string_equal(too_long, "the line is longer than the limit of 1 MiB");
    free(too_long);
    free(fitting);
    free(data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_line_ending_counts_once),
        cmocka_unit_test(byte_order_marks_are_dropped),
        cmocka_unit_test(utf16_becomes_utf8),
        cmocka_unit_test(broken_utf16_is_an_error_after_the_good_lines),
        cmocka_unit_test(a_line_may_reach_the_limit_but_not_pass_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
