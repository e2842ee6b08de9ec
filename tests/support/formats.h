/* A small volume of every format, and what a test must know about each. */
#pragma once

#include "support/require.h"

enum family { FAMILY_FAT, FAMILY_EXFAT, FAMILY_NAMED, FAMILY_NUMBERED };

struct format {
    const char *type;
    enum family family;
    bool directories;
    uint64_t size;       /* 0 where the format has only one */
    uint64_t block_size; /* 0 where there is no choice */
    size_t longest_name;
    size_t fewest_slots; /* how many entries every directory has room for */
    size_t largest_file;
};

enum { FORMAT_COUNT = 10 };
extern const struct format formats[FORMAT_COUNT];

const struct format *format_named(const char *type);

/* Whether it has labels and attributes, ignores case, and can fill a partition. */
static inline bool format_is_dos(const struct format *format)
{
    return format->family == FAMILY_FAT || format->family == FAMILY_EXFAT;
}

/* Options that make such a volume over whatever is there. The caller frees them. */
fatsh_options *format_options(const struct format *format);

fatsh_context *new_context(void);
fatsh_volume *format_image(fatsh_context *context, const struct format *format, const char *image);

/* The number that fatsh_info() gives for `key`. */
uint64_t volume_fact(fatsh_context *context, fatsh_volume *volume, const char *key);
