/* Looking for data in space that no partition or volume claims, before that space is taken or cut
 * off. Some images have a signature or a boot loader's settings appended to them. */
#pragma once

#include "table/table.h"

#define NOTHING_FOUND UINT64_MAX

/* Finds the first sector from `start` to `end` that is not all zeros, or NOTHING_FOUND. The backup
 * of the GPT that `table` holds does not count. `table` is NULL for an image with no table. */
fatsh_status unclaimed_find(struct image *image, const struct table *table, uint64_t start,
                            uint64_t end, uint64_t *found);

/* Does the same for space behind the last partition that is about to be overwritten. What is free
 * whatever it holds does not count: the space that a GPT has for partitions, the remains of a
 * deleted partition's file system, and all of a disk with a fixed size. */
fatsh_status unclaimed_find_at_risk(const struct table *table, uint64_t start, uint64_t end,
                                    uint64_t *found);

/* Fails, since what one of those has found would be overwritten, unless it is NOTHING_FOUND. */
fatsh_status unclaimed_refuse(struct image *image, uint64_t found);

/* Erases the backup header of a GPT that the disk no longer has, if it lies at or behind `start`.
 * Other tools would offer to restore that table. */
fatsh_status unclaimed_erase_gpt(struct image *image, struct sector_io *io, uint64_t start);
