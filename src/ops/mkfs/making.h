/* The steps that making a volume and making a partition have in common: opening an image that may
 * not exist yet, and the transaction that brings a new volume into being. */
#pragma once

#include "volume/options.h"
#include "volume/volume.h"

/* Opens an image for writing. `*image` is NULL if there is no such file. If it is absent or empty,
 * `*new_kind` is the container that is to be made in its place, or NULL for a raw image. Call
 * context_release_image() whatever the result. */
fatsh_status making_open_image(fatsh_context *context, const char *name,
                               const struct open_request *opening, struct image **image,
                               const struct store_kind **new_kind);

/* Makes `*image` a temporary image of `size` bytes, which at the commit takes the place of the one
 * that was there, if any. */
fatsh_status making_replace_image(fatsh_context *context, const char *name, uint64_t size,
                                  const struct store_kind *new_kind, struct image **image);

/* Gives the new volume its place and its contents, and writes any partition table. */
typedef fatsh_status making_fn(void *job, fatsh_volume *volume);

/* Calls `make` in a transaction of its own, with a volume that has no place yet. `*volume` is NULL
 * after a failure. */
fatsh_status making_run(fatsh_context *context, struct image *image,
                        const struct open_request *opening, making_fn *make, void *job,
                        fatsh_volume **volume);
