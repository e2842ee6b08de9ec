/* Saying what something is that no driver can open. */
#pragma once

#include "disk/image.h"

struct identity {
    char format[32]; /* empty if unknown */
    char label[64];
    const char *advice;
};

/* Asks libblkid too, if it is installed. */
fatsh_status identify(struct image *image, uint64_t start, uint64_t size,
                      struct identity *identity);

/* Always fails, with what the range holds and what to do about it. */
fatsh_status fail_unknown(struct image *image, uint64_t start, uint64_t size);
