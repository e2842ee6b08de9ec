/* Builds wildcard patterns from typed words, and matches them against names in an image. */
#include "shell/parse/pattern.h"

#include "base/unicode.h"

#include <stdlib.h>
#include <string.h>

static uint32_t upper_in_volume(const void *volume, uint32_t character)
{
    char text[5];
    *utf8_put(text, character) = '\0';
    char *folded = allocated(fatsh_fold(volume, text));
    const int32_t upper = utf8_next(&(const char *){folded});
    free(folded);
    return upper < 0 ? character : (uint32_t)upper;
}

struct pattern_rules pattern_rules_of(const fatsh_volume *volume)
{
    const bool ignores_case = volume && (fatsh_volume_traits(volume) & FATSH_TRAIT_IGNORES_CASE);
    return (struct pattern_rules){.upper = ignores_case ? upper_in_volume : NULL, .user = volume};
}

bool pattern_matches(const char *pattern, const char *name, const struct pattern_rules *rules)
{
    const enum pattern_result result = pattern_match(pattern, name, rules);
    if (result == PATTERN_NO_MEMORY)
        allocated(NULL);
    return result == PATTERN_MATCHES;
}

bool word_has_unquoted(const struct word *word, size_t from, size_t to, const char *bytes)
{
    for (size_t i = from; i < to; i++) {
        if (strchr(bytes, word->text[i]) && !word_is_quoted_at(word, i))
            return true;
    }
    return false;
}

bool word_has_wildcard(const struct word *word, size_t from, size_t to)
{
    return word_has_unquoted(word, from, to, "*?[");
}

void pattern_add_literal(struct chars *pattern, char byte)
{
    if (strchr("*?[]\\!^-", byte))
        chars_add_char(pattern, '\\');
    chars_add_char(pattern, byte);
}

void pattern_add_word(struct chars *pattern, const struct word *word, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++) {
        if (word_is_quoted_at(word, i) || word->text[i] == '\\')
            pattern_add_literal(pattern, word->text[i]);
        else
            chars_add_char(pattern, word->text[i]);
    }
}
