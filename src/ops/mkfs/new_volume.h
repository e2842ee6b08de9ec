/* What making a volume takes, whether it fills an image or a new partition. */
#pragma once

#include "fs/common/mkfs_parameters.h"
#include "fs/driver.h"
#include "table/table.h"
#include "volume/detect/detect.h"
#include "volume/options.h"
#include "volume/volume.h"

/* ---- The request ---- */

/* Turning the options of fatsh_format() into parameters for a driver. The image is not looked at
 * yet. */

struct format_request {
    const struct driver *driver;
    struct mkfs_parameters parameters;
    const char *label;              /* empty for none */
    const struct table_kind *table; /* to be made, with the volume as its only partition, or NULL */
    bool esp;                       /* the partition is an EFI system partition */
    uint8_t boot_code[BOOT_CODE_SIZE];
};

/* Fills in a zeroed request. It fails for options that are invalid, or that the format lacks. */
fatsh_status format_request_read(struct env *env, const struct make_request *asked,
                                 struct format_request *request);

/* Gives a new partition the type and the name that the user has asked for, or else those that suit
 * the request's volume. In an MBR that type is known only once the volume has been planned. */
fatsh_status format_describe_partition(const struct make_request *asked,
                                       const struct format_request *request,
                                       const struct table *table, struct partition *partition);

/* ---- Size and place ---- */

/* Fitting a requested volume into the image or partition where it is to go. */

/* Where a new volume is to go. */
struct format_target {
    struct image *image; /* NULL if there is none yet */
    struct region region;
    bool in_place; /* the image is changed, rather than replaced by a new one */
    bool may_grow; /* a volume that is made in place may lengthen the file */
};

/* Completes the request's parameters with a size, a geometry and a serial number, and fails if the
 * volume does not fit. `*total` is the space that the volume and any new partition table take. */
fatsh_status format_plan(struct env *env, const struct make_request *asked,
                         const struct format_target *target, struct format_request *request,
                         uint64_t *total);

/* ---- Contents ---- */

/* Finding the contents of a new volume, and writing the volume with them. */

/* Lists the host's folder in `contents`, which the caller frees, and adds that to the request.
 * `image` is the one that is to hold it, or NULL. */
fatsh_status format_scan_folder(fatsh_context *context, const struct image *image,
                                const char *folder, struct tree *contents,
                                struct format_request *request);

/* Writes the empty volume, its label and its contents, within the transaction that makes it.
 * `was_blank` says that a rollback has to leave zeros in its place. `name` is for messages. */
fatsh_status format_fill(fatsh_volume *volume, const struct format_request *request, bool was_blank,
                         const char *name);

/* ---- The transaction ---- */

/* The steps that making a volume and making a partition have in common: opening an image that may
 * not exist yet, and the transaction that brings a new volume into being. */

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
