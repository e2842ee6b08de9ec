/* The steps of making a volume that do not depend on where it lies. */
#pragma once

#include "ops/mkfs/request.h"
#include "volume/volume.h"

/* Lists the host's folder in `contents`, which the caller frees, and adds that to the request.
 * `image` is the one that is to hold it, or NULL. */
fatsh_status format_scan_folder(fatsh_context *context, const struct image *image,
                                const char *folder, struct tree *contents,
                                struct format_request *request);

/* Writes the empty volume, its label and its contents, within the transaction that makes it.
 * `was_blank` says that a rollback has to leave zeros in its place. `name` is for messages. */
fatsh_status format_fill(fatsh_volume *volume, const struct format_request *request, bool was_blank,
                         const char *name);
