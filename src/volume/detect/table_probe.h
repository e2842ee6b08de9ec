/* Reading a partition table, with the drivers to answer its questions about volumes. */
#pragma once

#include "table/table.h"
#include "volume/volume.h"

extern const struct table_probe TABLE_PROBE;

/* Both work as table_read() does. The first leaves out the boot images of an ISO. The second reads
 * the table in which the volume was found, so its partition settles the sector size. */
fatsh_status image_read_table(struct image *image, struct table *table);
fatsh_status volume_read_table(const fatsh_volume *volume, struct table *table);
