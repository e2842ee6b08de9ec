/* Memory allocation that ends the program instead of failing, a growing string, and a list of
 * strings. The library does not use these, since it must never exit. */
#pragma once

#include "base/bytes.h"

#include <stdarg.h>
#include <stddef.h>

#define PRINTF_LIKE(index) __attribute__((format(printf, index, (index) + 1)))

/* Returns `memory`, or ends the program if it is NULL. Ending is safe at any point, since
 * changes that were not committed do not take effect. */
__attribute__((returns_nonnull)) void *allocated(void *memory);

void *xcalloc(size_t count, size_t size);
char *xstrdup(const char *text);

/* Copies `length` bytes, and puts a NUL after them. */
char *xmemdup(const char *data, size_t length);

/* These format as printf() does, into a new string that the caller frees. */
PRINTF_LIKE(1) char *xformat(const char *format, ...);
char *xvformat(const char *format, va_list arguments);

/* Frees `*slot` and stores `text`, which it now owns. */
void replace_string(char **slot, char *text);

/* Makes room for one more item in an array that only this function has sized. */
void *xgrow(void *items, size_t count, size_t size);

/* Adds an uninitialised item to the end of such an array, increments `count`, and evaluates to
 * the item's address. */
#define APPEND(items, count)                                                                       \
    ((items) = xgrow((items), (count), sizeof *(items)), &(items)[(count)++])

/* A growing string, which starts as all zeros. After the first addition, even one of no bytes,
 * `data` is allocated and ends in a NUL. */
struct chars {
    char *data;
    size_t length;
    size_t capacity;
};

void chars_add(struct chars *chars, const char *data, size_t length);
void chars_add_char(struct chars *chars, char byte);
void chars_add_text(struct chars *chars, const char *text);
PRINTF_LIKE(2) void chars_add_format(struct chars *chars, const char *format, ...);

/* Hands the text to the caller and leaves `chars` empty. */
char *chars_take(struct chars *chars);

/* A growing list of strings, which it owns. It starts as all zeros. */
struct texts {
    char **items;
    size_t count;
};

/* Adds an allocated string, which the list will free. */
void texts_add(struct texts *texts, char *text);
void texts_sort(struct texts *texts);

/* Sorts the strings, and keeps only one of each. */
void texts_sort_unique(struct texts *texts);

/* Frees the strings and leaves the list empty. */
void texts_clear(struct texts *texts);
