/* Memory allocation that ends the program instead of failing, a growing string, and a list of
 * strings. */
#include "frontend/alloc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *allocated(void *memory)
{
    if (!memory) {
        fputs("fatsh: out of memory\n", stderr);
        _Exit(EXIT_FAILURE);
    }
    return memory;
}

void *xcalloc(size_t count, size_t size)
{
    return allocated(calloc(count ? count : 1, size));
}

char *xstrdup(const char *text)
{
    return allocated(strdup(text));
}

char *xmemdup(const char *data, size_t length)
{
    char *copy = allocated(malloc(length + 1));
    memcpy(copy, data, length);
    copy[length] = '\0';
    return copy;
}

char *xvformat(const char *format, va_list arguments)
{
    char *text;
    return allocated(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *xformat(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = xvformat(format, arguments);
    va_end(arguments);
    return text;
}

void replace_string(char **slot, char *text)
{
    free(*slot);
    *slot = text;
}

void *xgrow(void *items, size_t count, size_t size)
{
    /* The capacity is the next power of two, so it need not be stored. */
    if (items && (count & (count - 1)) != 0)
        return items;
    return allocated(reallocarray(items, count ? count * 2 : 1, size));
}

void chars_add(struct chars *chars, const char *data, size_t length)
{
    if (!chars->data || chars->length + length >= chars->capacity) {
        chars->capacity = (chars->length + length) * 2 + 32;
        chars->data = allocated(realloc(chars->data, chars->capacity));
    }
    memcpy(chars->data + chars->length, data, length);
    chars->length += length;
    chars->data[chars->length] = '\0';
}

void chars_add_char(struct chars *chars, char byte)
{
    chars_add(chars, &byte, 1);
}

void chars_add_text(struct chars *chars, const char *text)
{
    chars_add(chars, text, strlen(text));
}

void chars_add_format(struct chars *chars, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = xvformat(format, arguments);
    va_end(arguments);
    chars_add_text(chars, text);
    free(text);
}

char *chars_take(struct chars *chars)
{
    char *text = chars->data ? chars->data : xstrdup("");
    *chars = (struct chars){0};
    return text;
}

void texts_add(struct texts *texts, char *text)
{
    *APPEND(texts->items, texts->count) = text;
}

static int compare_texts(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

void texts_sort(struct texts *texts)
{
    if (texts->count > 1)
        qsort(texts->items, texts->count, sizeof *texts->items, compare_texts);
}

void texts_clear(struct texts *texts)
{
    for (size_t i = 0; i < texts->count; i++)
        free(texts->items[i]);
    free(texts->items);
    *texts = (struct texts){0};
}

void texts_sort_unique(struct texts *texts)
{
    size_t kept = 0;
    texts_sort(texts);
    for (size_t i = 0; i < texts->count; i++) {
        if (kept > 0 && strcmp(texts->items[kept - 1], texts->items[i]) == 0)
            free(texts->items[i]);
        else
            texts->items[kept++] = texts->items[i];
    }
    texts->count = kept;
}
