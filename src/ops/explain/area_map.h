/* Finding the areas of a volume or of a whole disk. */
#pragma once

#include "fs/fields/fields.h"
#include "volume/volume.h"

/* Returns the volume's format. If the volume does not mount, that is the one that it had,
 * that the caller named or that it resembles, or NULL. */
const struct driver *volume_format(const fatsh_volume *volume);

/* Lists the areas that belong to no file. The caller frees `area_map->areas` whatever the result.
 */
fatsh_status area_map_of_volume(fatsh_volume *volume, struct area_map *area_map);

/* Gives the area that a file or directory has besides its data. Its size is 0 if there is none. */
fatsh_status area_of_file(struct fs *fs, struct inode *inode, struct area *area);
