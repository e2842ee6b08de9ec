/* What claims.c, broken_chains.c and cross_links.c share. */
#pragma once

#include "ops/check/check.h"

/* claims.c */

/* Returns the inode's first block that is already claimed, or 0. `*prefix` counts the file's blocks
 * before it. */
uint32_t claims_first_shared(const struct check *check, const struct inode *inode,
                             uint32_t *prefix);

/* Whether a file uses a block twice. An index block can cause that, while a chain would loop. */
bool claims_block_twice(const struct fs *fs, const struct inode *inode);

/* Claims all of the inode's blocks, and reports any that are marked free or lie past the image. */
fatsh_status claims_add(struct check *check, const struct inode *inode, const char *path);

/* broken_chains.c */

/* The end of a finding, which says what the repair does to a file. It is empty in a plain check. */
struct outcome {
    char text[96];
};

/* Says what broken_keep_runs() will do to an inode that had `size` bytes. */
struct outcome broken_outcome(const struct check *check, const struct inode *inode, uint64_t size);

/* Reports the flaw in the inode's chain. */
fatsh_status broken_report(struct check *check, const struct inode *inode, const char *path);

/* Makes the inode's size agree with its runs and clears its flaw, in memory only. */
void broken_fit_size(const struct fs *fs, struct inode *inode);

/* Writes the entry and the chain so that they describe exactly the runs that the inode has left. An
 * entry that cannot exist with those is removed. */
fatsh_status broken_keep_runs(struct vnode *vnode);

/* Reports a directory that has a flaw or shares blocks, and claims its blocks. A repair cuts it
 * before the first that is not its own. Unlike a file it cannot wait, since its children come next.
 */
fatsh_status broken_check_directory(struct check *check, struct vnode *dir, const char *path,
                                    bool *enter);

/* Reports an entry that is marked as a directory but holds a file's bytes. A repair makes it a
 * file. `*is_dir` says whether the vnode is a true directory. */
fatsh_status broken_check_directory_mark(struct check *check, struct vnode *vnode, const char *path,
                                         bool *is_dir);
