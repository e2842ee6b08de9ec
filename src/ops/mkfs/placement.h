/* Fitting a requested volume into the image or partition where it is to go. */
#pragma once

#include "ops/mkfs/request.h"
#include "volume/detect/detect.h"
#include "volume/options.h"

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
