/* Reading, searching and changing the directories of the formats that have slots. An index in
 * memory makes each look-up, and each new name, cost the same however many names there are. */
#pragma once

#include "fs/block_ops.h"

/* Returns how many slots a mapped directory has without growing. */
uint32_t directory_capacity(const struct fs *fs, const struct inode *dir);

/* Reads the first entry at or after `slot`, as next() in block_ops.h does, and makes its name safe
 * to use in a path. */
fatsh_status directory_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry);

/* The functions that change a directory fail if it is damaged. */

/* Returns how many slots an entry with this name takes. */
uint32_t directory_slots_for(const struct fs *fs, const char *name);

/* Fails because the directory has no room for an entry of `count` slots. */
fatsh_status directory_fail_full(const struct fs *fs, const struct inode *dir, uint32_t count);

/* Finds whether one more name fits, and whether the directory must grow for it. */
fatsh_status directory_has_room(struct fs *fs, struct inode *dir, const char *name, bool *room,
                                bool *grows);

/* Writes an entry for a node that has its blocks already, and gives the result in `entry`. */
fatsh_status directory_link(struct fs *fs, struct inode *dir, const char *name,
                            const struct node *node, struct entry *entry);

/* Moves the inode's entry to `dir`, under the name in `entry`. `replaced` is where an entry of that
 * name has just been removed from `dir`, or has a count of 0. */
fatsh_status directory_move(struct fs *fs, const struct inode *inode, struct inode *dir,
                            struct entry *entry, struct slot_range replaced);

/* Drops the directory's index. Call it after changing slots without the functions here. */
void directory_forget(struct inode *dir);

/* For drivers */

/* Finds `count` free slots in a row and counts them as used, growing the directory if need be. */
fatsh_status directory_claim(struct fs *fs, struct inode *dir, uint32_t count, uint32_t *slot);

/* Grows a directory by zeroed blocks, to at least `size` bytes. */
fatsh_status directory_grow(struct fs *fs, struct inode *dir, uint64_t size);

/* Finds whether a name or an alias may be in use. Only hashes are compared, so a free name is
 * very rarely reported as used. Call it only from link(). */
fatsh_status directory_may_have(struct fs *fs, const struct inode *dir, const char *name,
                                bool *has);
/* Returns what the driver remembers of the aliases that it has made here. Call it only from
 * link(). */
struct alias_memory *directory_alias_memory(const struct inode *dir);
