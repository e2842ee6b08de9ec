/* The interim contents of sectors that a commit writes twice.
 *
 * A commit adds before it removes (see `enum write_step`), so that another system which checks the
 * image after a kill finds each file old or new. A sector that both adds and removes is therefore
 * written first with only its additions, and later in full. */
#pragma once

#include "fs/driver.h"

/* Gives the overlay those interim contents. It also names a sector of the root directory that
 * recovery must watch, since a checker would put entries of its own there. This is prepare_commit()
 * of file_ops.h. */
fatsh_status interim_prepare(struct fs *fs, struct inode *root, const struct span_list *pending,
                             bool changed);
