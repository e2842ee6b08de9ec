/* Opening an image as a disk, in whatever container it comes. */
#pragma once

#include "volume/options.h"
#include "volume/volume.h"

/* Like context_open_image(), with the container and the wait for the lock taken from the options,
 * which may be NULL. */
fatsh_status open_disk(fatsh_context *context, const char *name, enum access access,
                       const struct open_request *opening, struct image **image);

/* Finds whether the image, up to `size`, clearly begins with a volume or a partition table. */
fatsh_status holds_volume_or_table(struct image *image, uint64_t size, bool *holds);
