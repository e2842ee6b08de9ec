/* Matching names and paths against wildcard patterns: the shell's words, find's tests and the
 * exclusions of a copy.
 *
 * The syntax is that of fnmatch(). Text is UTF-8 whatever the locale, and both spellings of an
 * accented letter are one character. A pattern also matches its own text, so that a name with
 * brackets can be given as it is. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Returns the capital of a character beyond ASCII, or else the character. */
typedef uint32_t pattern_upper_fn(const void *user, uint32_t character);

/* All zeros is the rule for one name, in which case counts. */
struct pattern_rules {
    pattern_upper_fn *upper; /* if it is set, letters match in either case */
    const void *user;
    bool hides_dot_names; /* only a dot matches the dot at the start of a name */
    /* The text is a relative path. Wildcards then stop at a slash, and `**` as a whole name stands
     * for any number of names, or at the end for at least one. */
    bool is_path;
};

enum pattern_result { PATTERN_DIFFERS, PATTERN_MATCHES, PATTERN_NO_MEMORY };

/* Any thread may call this. */
enum pattern_result pattern_match(const char *pattern, const char *text,
                                  const struct pattern_rules *rules);

/* An `upper` for names that belong to no volume. It does not use `user`. */
pattern_upper_fn pattern_unicode_upper;
