/* The matcher of wildcard patterns. It goes back only to the latest `*` or `**`, so its time is at
 * most the product of the two lengths. */
#include "base/pattern.h"

#include "base/bytes.h"
#include "base/unicode.h"

#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

/* A byte that is not UTF-8 is read as this plus its value, and so equals only itself. */
enum { MALFORMED = 0x110000 };

/* The part of a name, or of a pattern for one name, that is still to be read. */
struct cursor {
    const char *at, *end;
};

static bool is_done(const struct cursor *cursor)
{
    return cursor->at >= cursor->end;
}

static uint32_t next_character(struct cursor *cursor)
{
    const uint8_t byte = (uint8_t)*cursor->at;
    const int32_t character = utf8_next(&cursor->at);
    return character < 0 ? (uint32_t)MALFORMED + byte : (uint32_t)character;
}

/* Steps past the next byte if it is one of `bytes`. */
static bool skip_one_of(struct cursor *cursor, const char *bytes)
{
    const bool found = !is_done(cursor) && strchr(bytes, *cursor->at);
    cursor->at += found;
    return found;
}

/* Reads a character of a pattern that stands for itself, perhaps after a backslash. */
static uint32_t next_literal(struct cursor *pattern)
{
    if (*pattern->at == '\\' && pattern->at + 1 < pattern->end)
        pattern->at++;
    return next_character(pattern);
}

uint32_t pattern_unicode_upper(const void *user, uint32_t character)
{
    (void)user;
    return (uint32_t)utf8proc_toupper((int32_t)character);
}

static uint32_t fold(const struct pattern_rules *rules, uint32_t character)
{
    if (!rules->upper || character >= MALFORMED)
        return character;
    return character < 0x80 ? unicode_upper(character) : rules->upper(rules->user, character);
}

static bool is_in_range(const struct pattern_rules *rules, uint32_t character, uint32_t first,
                        uint32_t last)
{
    if (character >= first && character <= last)
        return true;
    character = fold(rules, character);
    return character >= fold(rules, first) && character <= fold(rules, last);
}

/* Whether a character is in a class such as "alpha". Case always counts here. */
static bool is_in_class(uint32_t character, const char *name, size_t length)
{
    static const struct {
        const char *name;
        const char *categories; /* of Unicode, or their first letters */
        const char *others;
    } CLASSES[] = {
        {"alpha", "L", ""},   {"alnum", "L Nd", ""},       {"upper", "Lu Lt", ""},
        {"lower", "Ll", ""},  {"digit", "", "0123456789"}, {"xdigit", "", "0123456789ABCDEFabcdef"},
        {"punct", "P S", ""}, {"blank", "Zs", "\t"},       {"space", "Z", "\t\n\v\f\r"},
        {"cntrl", "Cc", ""},  {"graph", "L M N P S", ""},  {"print", "L M N P S Zs", ""}};
    for (size_t i = 0; i < COUNT_OF(CLASSES) && character < MALFORMED; i++) {
        if (strlen(CLASSES[i].name) != length || memcmp(CLASSES[i].name, name, length) != 0)
            continue;
        const char *category = utf8proc_category_string((int32_t)character);
        for (const char *at = CLASSES[i].categories; (at = strchr(at, category[0])); at++)
            if (at[1] == category[1] || at[1] == ' ' || at[1] == '\0')
                return true;
        return character < 0x80 && strchr(CLASSES[i].others, (int)character);
    }
    return false;
}

/* Reads [:class:], [=c=] or [.c.] within a set, if `mark` is its kind, and gives the inner text. */
static bool read_marked(struct cursor *set, char mark, struct cursor *inner)
{
    if (set->end - set->at < 4 || set->at[0] != '[' || set->at[1] != mark)
        return false;
    for (const char *at = set->at + 3; at + 1 < set->end; at++) {
        if (at[0] == mark && at[1] == ']') {
            *inner = (struct cursor){set->at + 2, at};
            set->at = at + 2;
            return true;
        }
    }
    return false;
}

static uint32_t next_member(struct cursor *set)
{
    struct cursor inner;
    if (read_marked(set, '=', &inner) || read_marked(set, '.', &inner))
        return next_character(&inner);
    return next_literal(set);
}

/* Reads a set such as [!a-z], and says in `*holds` whether the character is in it. Returns false,
 * having read nothing, if there is none or it is not closed. */
static bool read_set(const struct pattern_rules *rules, struct cursor *pattern, uint32_t character,
                     bool *holds)
{
    struct cursor set = *pattern, class;
    if (!skip_one_of(&set, "["))
        return false;
    const bool negated = skip_one_of(&set, "!^");
    bool found = false;
    do {
        if (is_done(&set))
            return false;
        if (read_marked(&set, ':', &class)) {
            found |= is_in_class(character, class.at, (size_t)(class.end - class.at));
            continue;
        }
        const uint32_t first = next_member(&set);
        const bool is_range = set.end - set.at >= 2 && set.at[1] != ']' && skip_one_of(&set, "-");
        found |= is_in_range(rules, character, first, is_range ? next_member(&set) : first);
    } while (!skip_one_of(&set, "]"));
    *pattern = set;
    *holds = found != negated;
    return true;
}

/* Reads what stands for one character of a name, and returns whether this one fits it. */
static bool match_character(const struct pattern_rules *rules, struct cursor *pattern,
                            uint32_t character)
{
    bool holds = true;
    if (skip_one_of(pattern, "?") || read_set(rules, pattern, character, &holds))
        return holds;
    const uint32_t literal = next_literal(pattern);
    return literal == character || fold(rules, literal) == fold(rules, character);
}

static bool is_same_text(const struct pattern_rules *rules, struct cursor one, struct cursor other)
{
    while (!is_done(&one) && !is_done(&other))
        if (fold(rules, next_character(&one)) != fold(rules, next_character(&other)))
            return false;
    return is_done(&one) && is_done(&other);
}

static bool match_wildcards(const struct pattern_rules *rules, struct cursor pattern,
                            struct cursor name)
{
    struct cursor after_star = {0}, resume = {0};
    if (rules->hides_dot_names && *name.at == '.' && strchr("*?[", *pattern.at))
        return false;
    while (!is_done(&name)) {
        if (skip_one_of(&pattern, "*")) {
            after_star = pattern;
            resume = name;
        } else if (is_done(&pattern) || !match_character(rules, &pattern, next_character(&name))) {
            if (!after_star.at)
                return false;
            next_character(&resume);
            pattern = after_star;
            name = resume;
        }
    }
    while (skip_one_of(&pattern, "*"))
        continue;
    return is_done(&pattern);
}

static bool match_name(const struct pattern_rules *rules, struct cursor pattern, struct cursor name)
{
    return match_wildcards(rules, pattern, name) || is_same_text(rules, pattern, name);
}

/* Reads the next name of a path, and the slashes after it. */
static struct cursor next_name(const char **path)
{
    const struct cursor name = {*path, *path + strcspn(*path, "/")};
    *path = name.end + strspn(name.end, "/");
    return name;
}

static bool match_path(const struct pattern_rules *rules, const char *pattern, const char *path)
{
    const char *after_stars = NULL, *resume = NULL;
    while (*path) {
        const struct cursor part = next_name(&pattern);
        if (part.end - part.at == 2 && memcmp(part.at, "**", 2) == 0) {
            if (!*pattern)
                return true;
            after_stars = pattern;
            resume = path;
        } else if (!match_name(rules, part, next_name(&path))) {
            if (!after_stars)
                return false;
            next_name(&resume);
            pattern = after_stars;
            path = resume;
        }
    }
    return !*pattern;
}

/* Points `*text` at its composed form. `*copy` is to be freed. Returns false if out of memory. */
static bool compose(const char **text, char **copy)
{
    const char *wide = *text;
    while ((int8_t)*wide > 0)
        wide++;
    if (!*wide || !utf8_is_valid(wide))
        return true;
    *text = *copy = utf8_compose(*text);
    return *copy != NULL;
}

enum pattern_result pattern_match(const char *pattern, const char *text,
                                  const struct pattern_rules *rules)
{
    char *pattern_copy = NULL, *text_copy = NULL;
    enum pattern_result result = PATTERN_NO_MEMORY;
    if (compose(&pattern, &pattern_copy) && compose(&text, &text_copy)) {
        const bool matches =
            rules->is_path ? match_path(rules, pattern, text)
                           : match_name(rules, (struct cursor){pattern, strchr(pattern, '\0')},
                                        (struct cursor){text, strchr(text, '\0')});
        result = matches ? PATTERN_MATCHES : PATTERN_DIFFERS;
    }
    free(pattern_copy);
    free(text_copy);
    return result;
}
