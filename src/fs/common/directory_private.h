/* What directory.c and slot_files.c share, and no other file needs. */
#pragma once

#include "fs/common/directory.h"

/* These do next(), find() and is_empty() of file_ops.h. With `every_kind`, the first also gives the
 * entries that are not files. */
fatsh_status directory_step(struct fs *fs, struct inode *dir, struct cursor *cursor,
                            bool every_kind, struct entry *entry);
fatsh_status directory_search(struct fs *fs, struct inode *dir, const char *name,
                              struct entry *entry, enum match *match);
fatsh_status directory_has_no_names(struct fs *fs, struct inode *dir, bool *empty);

/* Writes a new entry with the name and the node in `entry`. See link() in block_ops.h for `moved`.
 */
fatsh_status directory_add(struct fs *fs, struct inode *dir, struct entry *entry,
                           const struct inode *moved);

/* Removes the inode's entry from its parent, and leaves its blocks alone. */
fatsh_status directory_remove(struct fs *fs, const struct inode *inode);

static inline struct slot_range slots_of(const struct node *node)
{
    return (struct slot_range){node->slot, node->slots};
}
