/* Matches one name against a pattern. fnmatch() cannot serve, since it does not tell which case the
 * pattern gave each letter, and takes `[!a]` and a lone `[` in other ways than mtools does. */
#include "programs/mtools/wildcard.h"

#include "frontend/display.h"

#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

char *wildcard_literal(const char *pattern)
{
    struct chars name = {0};
    chars_add(&name, "", 0);
    for (; *pattern; pattern++) {
        if (strchr("*?[", *pattern)) {
            free(name.data);
            return NULL;
        }
        if (*pattern == '\\' && pattern[1])
            pattern++;
        chars_add_char(&name, *pattern);
    }
    return chars_take(&name);
}

/* Steps over a character of a text that is not at its end. */
static int32_t take_character(const char **text)
{
    int32_t character;
    *text += character_at(*text, strnlen(*text, 4), &character);
    return character;
}

/* Whether a character is in the set that starts at `set` and ends at `end`. */
static bool set_has(const char *set, const char *end, int32_t character)
{
    while (set < end) {
        const int32_t first = take_character(&set);
        int32_t last = first;
        if (*set == '-' && set + 1 < end) {
            set++;
            last = take_character(&set);
        }
        if (character >= first && character <= last)
            return true;
    }
    return false;
}

/* Steps over the set that follows a `[`, and tells whether it takes the character in some case. */
static bool take_set(const char **pattern, int32_t *character)
{
    const bool negated = **pattern == '^';
    const char *set = *pattern + negated, *end = strchr(set, ']');
    if (!end)
        return false;
    *pattern = end + 1;
    const int32_t cases[] = {*character, utf8proc_tolower(*character),
                             utf8proc_toupper(*character)};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if (set_has(set, end, cases[i])) {
            *character = cases[i];
            return !negated;
        }
    }
    return negated;
}

/* Steps over what stands for one character, and tells whether that is `*character`, to which it
 * then gives the pattern's case. */
static bool take_element(const char **pattern, int32_t *character)
{
    int32_t wanted = take_character(pattern);
    if (wanted == '?')
        return true;
    if (wanted == '[')
        return take_set(pattern, character);
    if (wanted == '\\' && **pattern)
        wanted = take_character(pattern);
    if (wanted == NOT_UTF8 || utf8proc_toupper(wanted) != utf8proc_toupper(*character))
        return false;
    *character = wanted;
    return true;
}

static void add_character(struct chars *text, int32_t character)
{
    utf8proc_uint8_t bytes[4];
    chars_add(text, (const char *)bytes, (size_t)utf8proc_encode_char(character, bytes));
}

char *wildcard_match(const char *pattern, const char *name)
{
    struct chars shown = {0};
    /* After a mismatch, the latest star takes one more character. Earlier stars never need to. */
    const char *after_star = NULL, *star_end = NULL;
    size_t shown_at_star = 0;
    chars_add(&shown, "", 0);
    while (*name || *pattern == '*') {
        if (*pattern == '*') {
            after_star = ++pattern;
            star_end = name;
            shown_at_star = shown.length;
            continue;
        }
        int32_t character = take_character(&name);
        if (*pattern && take_element(&pattern, &character)) {
            add_character(&shown, character);
            continue;
        }
        if (!after_star) {
            free(shown.data);
            return NULL;
        }
        shown.length = shown_at_star;
        add_character(&shown, take_character(&star_end));
        shown_at_star = shown.length;
        pattern = after_star;
        name = star_end;
    }
    if (*pattern)
        replace_string(&shown.data, NULL);
    return shown.data;
}
