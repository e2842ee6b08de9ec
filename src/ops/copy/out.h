/* Copying out only a part of a directory, for a mirror. */
#pragma once

#include "ops/copy/exclusions.h"
#include "volume/vnode.h"

/* Returns a key for `struct map` that tells an entry from all others while nothing is changed. */
static inline uint64_t export_key(const struct vnode *vnode)
{
    return (uint64_t)vnode->inode.parent->node.first << 32 | vnode->inode.node.slot;
}

/* Copies the contents of a directory to a host folder, but not the entries whose export_key() is
 * in `skipped`. `bytes` is how much that will be, for the report of progress. A file is never
 * written through a hard link, whose other names may be outside the folder. */
fatsh_status export_contents(fatsh_volume *volume, const char *directory, const char *host_folder,
                             const struct map *skipped, uint64_t bytes);
