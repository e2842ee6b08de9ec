/* Saying what an image holds when it is no volume of ours. */
#pragma once

#include "disk/image.h"

/* ---- Wrappers ---- */

/* Naming the wrappers that no store has opened, such as one inside another. */

/* Identifies the wrapper in a range of the image. `*wrapper` is NULL if there is no known one. */
fatsh_status wrapper_find(struct image *image, uint64_t start, uint64_t size,
                          const struct wrapper **wrapper);

/* ---- Names and explanations ---- */

/* Saying what something is that no driver can open. */

struct identity {
    char format[32]; /* empty if unknown */
    char label[64];
    const struct wrapper *wrapper; /* or NULL */
    const char *table;             /* such as "an Apple partition map", or NULL */
};

/* Asks libblkid too, if it is installed. */
fatsh_status identify(struct image *image, uint64_t start, uint64_t size,
                      struct identity *identity);

/* Whether the range is known to hold something that none of the drivers handles. */
fatsh_status is_foreign(struct image *image, uint64_t start, uint64_t size, bool *foreign);

/* Fails with what the identity names and what to do about it, unless it names nothing. `start` is
 * where it was found. */
fatsh_status fail_unsupported(struct image *image, uint64_t start, const struct identity *identity);

/* Always fails, with what the range holds and what to do about it. */
fatsh_status fail_unknown(struct image *image, uint64_t start, uint64_t size);
