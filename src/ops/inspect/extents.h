/* Finding the sectors that say where a file's blocks are, for extents.c and cost.c. */
#pragma once

#include "fs/driver.h"

/* Appends the table or index sectors that mapping an inode reads, in the order of first need,
 * leaving out those in `seen` and adding the others to it. */
fatsh_status unseen_mapping_sectors(struct fs *fs, struct inode *inode, struct map *seen,
                                    struct runs *sectors);
