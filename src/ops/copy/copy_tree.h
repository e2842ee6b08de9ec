/* Copying a file or a directory tree that is in a volume, to the same volume or to another. */
#pragma once

#include "ops/copy/target.h"

/* Copies `source` and everything in it to `target`, on whose volume a change must have been begun.
 * Of the flags, only FATSH_NO_CLOBBER and FATSH_FORCE count. */
fatsh_status copy_tree(struct vnode *source, const struct target *target, unsigned flags);
