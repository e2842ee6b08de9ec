/* As much of ISO 9660 as it takes to know which bytes of an ISO belong to what. */
#pragma once

#include "table/table.h"

enum { ISO_SECTOR = 2048, ISO_DESCRIPTORS_AT = 16 * ISO_SECTOR };

struct iso {
    uint64_t size;    /* 0 if the image is no ISO */
    uint64_t catalog; /* the offset of the boot catalog, or 0 */
};

fatsh_status iso_read(struct image *image, struct iso *iso);

/* Shortens each of the partitions so that it ends with the file that it starts in, and before any
 * other file, directory or table of the ISO. Fails with FATSH_E_DAMAGED if the directories cannot
 * all be read. */
fatsh_status iso_confine(struct image *image, const struct iso *iso, struct partition *partitions,
                         size_t count);
