/* Building strings: paths that grow and shrink, and pools of names. */
#pragma once

#include "base/array.h"
#include "base/figure.h"

/* A string that can grow. It ends in a NUL once anything has been added, and `count` leaves that
 * out. */
typedef ARRAY(char) text_buffer;

fatsh_status text_append(struct env *env, text_buffer *text, const char *bytes, size_t length);

/* Shortens the text to `length` bytes. */
void text_cut(text_buffer *text, size_t length);

/* Appends `name`, after a slash unless the text is empty or ends in one. */
fatsh_status text_join(struct env *env, text_buffer *text, const char *name);

/* Strings that live, and stay in place, until the pool is freed. */
struct pool {
    struct pool_chunk *latest;
};

/* Returns the pool's copy of the text, or NULL when out of memory. */
const char *pool_add(struct pool *pool, const char *text);

/* Moves the strings of `from` into `pool`. */
void pool_absorb(struct pool *pool, struct pool *from);
void pool_free(struct pool *pool);
