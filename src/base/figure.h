/* Numbers and sizes as short texts, for messages and tables. */
#pragma once

#include <stdint.h>

/* It is returned by value, so `size_text(n).text` can be an argument, and needs no freeing. */
struct figure {
    char text[48];
};

/* Each comment shows 512 bytes, and then 9,542,042. */
enum size_style {
    SIZE_IN_WORDS, /* "512 bytes", "9.1 MiB" */
    SIZE_IN_TABLE, /* "512 B", "9.1 MiB" */
    SIZE_SHORT,    /* "512", "9.1M" */
    SIZE_EXACT,    /* "512", "9542042 (9.1 MiB)" */
    SIZE_AS_TYPED  /* "1K", "9319K": rounded up to KiB, in the largest unit that keeps it whole */
};

struct figure figure_number(uint64_t number);
struct figure figure_size(uint64_t bytes, enum size_style style);

/* The style of the library's messages. */
static inline struct figure size_text(uint64_t bytes)
{
    return figure_size(bytes, SIZE_IN_WORDS);
}
