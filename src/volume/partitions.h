/* Choosing the part of an image that holds a volume. */
#pragma once

#include "volume/detect.h"

/* Leaves `*window` alone if the image has no partitions and none was asked for. Without
 * FATSH_OPTION_PARTITION, the choice must be the only usable partition. */
fatsh_status partitions_choose(fatsh_context *context, struct image *image,
                               const fatsh_options *options, struct window *window);

/* From FATSH_OPTION_OFFSET to the end of the partition that starts there, or else of the image. */
fatsh_status window_at_offset(struct image *image, const fatsh_options *options,
                              struct window *window);
