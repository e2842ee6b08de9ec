/* Choosing the part of an image that holds a volume. */
#pragma once

#include "volume/detect/detect.h"
#include "volume/options.h"

/* Sets `*region` to the partition that FATSH_OPTION_PARTITION names by number, GPT name or label.
 * Without that option, exactly one partition must be usable. `*region` is left alone if the image
 * has no partitions and none was asked for. */
fatsh_status partitions_choose(fatsh_context *context, struct image *image,
                               const struct open_request *opening, struct region *region);

/* Gives the whole disk, with no regard to its partitions. */
fatsh_status region_of_disk(struct image *image, struct region *region);

/* Gives the region from FATSH_OPTION_OFFSET to the end of the partition that starts there, or else
 * to the end of the disk. */
fatsh_status region_at_offset(fatsh_context *context, struct image *image,
                              const struct open_request *opening, struct region *region);

/* Names what the region's `room` ends at, for a message: "partition 2" or "the partition table". */
struct obstacle_text {
    char text[32];
};
struct obstacle_text region_obstacle(const struct region *region);
