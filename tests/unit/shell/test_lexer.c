/* The lexer: a line in, statements or an error out. */
#include "frontend/alloc.h"
#include "shell/parse/lexer.h"

#include <setjmp.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static void describe(struct chars *into, const struct statement *statement)
{
    chars_add_text(into, statement->may_fail ? "-" : "");
    for (size_t i = 0; i < statement->count; i++)
        chars_add_format(into, "<%s>", statement->words[i].text);
    if (statement->redirection != REDIRECT_NONE)
        chars_add_format(into, " %s<%s>",
                         statement->redirection == REDIRECT_APPEND ? "append" : "replace",
                         statement->file.text);
    if (statement->host_command)
        chars_add_format(into, " host<%s>", statement->host_command);
    chars_add_char(into, ';');
}

static void expect(const char *text, const char *expected)
{
    struct line line;
    struct chars description = {0};
    chars_add_text(&description, "");
    assert_true(line_lex(&line, text, strlen(text)));
    for (size_t i = 0; i < line.count; i++)
        describe(&description, &line.statements[i]);
    assert_string_equal(description.data, expected);
    free(description.data);
    line_free(&line);
}

static void expect_error(const char *text, const char *part)
{
    struct line line;
    assert_false(line_lex(&line, text, strlen(text)));
    if (!strstr(line.error, part))
        fail_msg("%s gave: %s", text, line.error);
    line_free(&line);
}

static void splits_words_and_statements(void **state)
{
    (void)state;
    expect(" \t ;; ", "");
    expect("ls  -l\t/a ;pwd;", "<ls><-l></a>;<pwd>;");
    expect("-rm a; - rm b", "-<rm><a>;-<rm><b>;");
}

static void comments_begin_only_at_the_start_of_a_word(void **state)
{
    (void)state;
    expect("#!/usr/bin/fatsh -f", "");
    expect("cat a#b \\#c '#d' # it's; gone", "<cat><a#b><#c><#d>;");
}

static void quotes_join_and_protect(void **state)
{
    (void)state;
    expect("a'b c'\"d;e\" '' \"\"", "<ab cd;e><><>;");
    expect("'\\n\"' \"'\\t\\r\\n\\x41\\\"\\\\\"", "<\\n\"><'\t\r\nA\"\\>;");
    expect("\"\\DOS\\UTIL\"", "<\\DOS\\UTIL>;");
}

static void a_backslash_stays_unless_it_escapes(void **state)
{
    (void)state;
    expect("cd \\DOS\\UTIL\\", "<cd><\\DOS\\UTIL\\>;");
    expect("a\\ b\\;\\#\\|\\>\\*\\?\\[\\'\\\"\\\\\\n", "<a b;#|>*?['\"\\\\n>;");
}

static void words_keep_nuls_and_know_what_was_quoted(void **state)
{
    (void)state;
    static const char TEXT[] = "  *\\*'*'\"\\0\"?";
    struct line line;
    assert_true(line_lex(&line, TEXT, strlen(TEXT)));
    const struct word *word = &line.statements[0].words[0];
    assert_int_equal(word->start, 2);
    assert_int_equal(word->length, 5);
    assert_memory_equal(word->text, "***\0?", 5);
    assert_memory_equal(word->quoted, "\0\1\1\1\0", 5);
    line_free(&line);
}

static void redirections_take_one_word(void **state)
{
    (void)state;
    expect("ls>out", "<ls> replace<out>;");
    expect("ls >> 'my log' -l; pwd", "<ls><-l> append<my log>;<pwd>;");
}

static void host_commands_are_kept_as_typed(void **state)
{
    (void)state;
    expect("ls | grep 'a;b' | wc >n; pwd", "<ls> host<grep 'a;b' | wc >n>;<pwd>;");
    expect("!(cd x; make) # why", " host<(cd x; make) >;");
    expect("-!find -exec a {} \\; ; echo !", "- host<find -exec a {} \\; >;<echo><!>;");
    expect("!echo ${#a} a#b", " host<echo ${#a} a#b>;");
}

static void mistakes_are_named(void **state)
{
    (void)state;
    expect_error("cat 'a", "closing '");
    expect_error("cat \"a\\\"", "closing \"");
    expect_error("echo \"\\x4\"", "two hexadecimal digits");
    expect_error("ls >", "file name");
    expect_error("ls |", "host command");
    expect_error("| wc", "command before");
    expect_error("ls > a | wc", "one place");
    expect_error("-", "command after");
    expect_error("cat é\xE9", "0xE9 in column 6");
}

static void typographic_quotes_are_refused_only_around_a_word(void **state)
{
    (void)state;
    expect_error("cat “my file”", "“ is a typographic quote");
    expect_error("cat ‘a’", "‘ is a typographic quote");
    expect("cat John’s '“a”' ’90s", "<cat><John’s><“a”><’90s>;");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(splits_words_and_statements),
        cmocka_unit_test(comments_begin_only_at_the_start_of_a_word),
        cmocka_unit_test(quotes_join_and_protect),
        cmocka_unit_test(a_backslash_stays_unless_it_escapes),
        cmocka_unit_test(words_keep_nuls_and_know_what_was_quoted),
        cmocka_unit_test(redirections_take_one_word),
        cmocka_unit_test(host_commands_are_kept_as_typed),
        cmocka_unit_test(mistakes_are_named),
        cmocka_unit_test(typographic_quotes_are_refused_only_around_a_word),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
