/* Opening an image as a disk, in whatever container it comes. */
#pragma once

#include "volume/options.h"
#include "volume/volume.h"

/* Like context_open_image(), with the container and the wait for the lock taken from the options,
 * which may be NULL. */
fatsh_status open_disk(fatsh_context *context, const char *name, enum access access,
                       const struct open_request *opening, struct image **image);

/* The same for an image that must be writable. Call context_release_image() whatever the result. */
fatsh_status open_disk_to_write(fatsh_context *context, const char *name,
                                const struct open_request *opening, struct image **image);

/* Registers a writable volume that has no place in the image, so that transactions cover that. */
fatsh_status open_empty_volume(fatsh_context *context, struct image *image,
                               const struct open_request *opening, fatsh_volume **volume);

/* Finds whether the image, up to `size`, clearly begins with a volume or a partition table. */
fatsh_status holds_volume_or_table(struct image *image, uint64_t size, bool *holds);
