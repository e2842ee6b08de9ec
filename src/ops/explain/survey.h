/* Finding the areas of a volume or of a whole disk. */
#pragma once

#include "fs/fields/fields.h"
#include "volume/volume.h"

/* Returns the volume's format. If the volume does not mount, that is the one that it had,
 * that the caller named or that it resembles, or NULL. */
const struct driver *survey_driver(const fatsh_volume *volume);

/* Lists the areas that belong to no file. The caller frees `survey->areas` whatever the result. */
fatsh_status survey_volume(fatsh_volume *volume, struct survey *survey);

/* Gives the area that a file or directory has besides its data. Its size is 0 if there is none. */
fatsh_status survey_file(struct fs *fs, struct inode *inode, struct area *area);
