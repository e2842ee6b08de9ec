/* Choosing a partition by what it holds. */
#pragma once

#include "volume/detect.h"

/* Leaves `*window` alone if the image has no partitions and none was asked for. `selector` is a
 * number, a name or a label; without one, the choice must be the only usable partition. */
fatsh_status partitions_choose(fatsh_context *context, struct image *image, const char *selector,
                               const char *type, uint64_t codepage, struct window *window);
