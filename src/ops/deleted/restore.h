/* Making one item of a tree live again, without harming the others. Call these between
 * change_begin() and change_end(). */
#pragma once

#include "ops/deleted/deleted_tree.h"
#include "volume/vnode.h"

/* Gives an item its blocks and an entry in `dir`, under a name that is unused. A directory comes
 * back with all its entries still deleted. The caller releases `*made`. */
fatsh_status restore_item(struct deleted_tree *tree, uint32_t index, struct vnode *dir,
                          const char *name, struct vnode **made);
