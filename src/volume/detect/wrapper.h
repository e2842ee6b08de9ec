/* Naming the wrappers that no store has opened, such as one inside another. */
#pragma once

#include "disk/image.h"

/* Identifies the wrapper in a range of the image. `*wrapper` is NULL if there is no known one. */
fatsh_status wrapper_find(struct image *image, uint64_t start, uint64_t size,
                          const struct wrapper **wrapper);
