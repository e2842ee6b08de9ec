/* Builds wildcard patterns from typed words, and matches them against names in an image in the
 * way that the volume compares names. */
#pragma once

#include "base/pattern.h"
#include "fatsh.h"
#include "frontend/alloc.h"
#include "shell/parse/lexer.h"

/* Returns the rules by which a volume's names match, or the host's if it is NULL. */
struct pattern_rules pattern_rules_of(const fatsh_volume *volume);

/* pattern_match(), but it ends the program when out of memory. */
bool pattern_matches(const char *pattern, const char *name, const struct pattern_rules *rules);

/* These look at the word's bytes from `from` up to `to`, and ignore those that were quoted. */
bool word_has_unquoted(const struct word *word, size_t from, size_t to, const char *bytes);
bool word_has_wildcard(const struct word *word, size_t from, size_t to);

/* These build a pattern from a byte that is to match only itself, or
 * from a part of a word. Whatever was quoted in the word matches only itself. */
void pattern_add_literal(struct chars *pattern, char byte);
void pattern_add_word(struct chars *pattern, const struct word *word, size_t from, size_t to);
