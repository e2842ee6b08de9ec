/* Reads and writes one word of a host command by the rules of sh, for Tab completion. */
#pragma once

#include "frontend/alloc.h"
#include "shell/parse/lexer.h"

/* Finds the last word in the text from `start` to `length`, and resolves its quotes. Returns the
 * quote that is still open, or a NUL. The caller frees the word's `text` and `quoted`. */
char host_word_read_last(const char *text, size_t start, size_t length, struct word *word);

/* Adds a text so that sh takes it literally: after the `quote` if that is not a NUL, and otherwise
 * with backslashes. The quote is left open. */
void host_word_add(struct chars *into, const char *text, char quote);
