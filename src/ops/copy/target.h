/* The target of a copy into a volume: the directory and the name that it gets, by the rules of
 * cp. A change must have been begun on the volume. */
#pragma once

#include "volume/dirent.h"

struct target {
    struct vnode *dir;
    const char *name; /* NULL: `dir` itself takes the source's contents */
    bool typed;       /* the user gave the name, so an 8.3 alias means the file that has it */
};

/* Chooses the target for one source: inside `destination` if that is a directory, and else
 * `destination` itself. `source_name` is NULL for a directory's contents. `alone` says that
 * there is no other source. */
fatsh_status target_choose(const struct lookup *destination, const char *source_name,
                           bool source_is_dir, bool alone, struct target *target);

/* Finds what has the target's name already, or NULL. The caller releases it. */
fatsh_status target_find(const struct target *target, struct vnode **existing);

/* Fails if `existing` only seems to have the name of `source`. Two 8.3 names with different bytes
 * are different names, even if the code page in use, which may not be theirs, makes them differ
 * only in case. */
fatsh_status target_require_same_name(const struct vnode *source, const struct target *target,
                                      const struct vnode *existing);

/* Makes the target a directory, or a file with fresh blocks for node->size bytes. `*vnode` comes
 * in from target_find(), and is to be released whatever the result. With FATSH_FORCE, a read-only
 * file is replaced and stays read-only. */
fatsh_status target_prepare(const struct target *target, const struct node *node, unsigned flags,
                            struct vnode **vnode);

/* Renames within one volume, and records the old and new paths. `replaced` is the entry that has
 * the new name now, or NULL. Of the flags, only FATSH_FORCE counts. */
fatsh_status target_move(struct vnode *source, const struct target *target, struct vnode *replaced,
                         unsigned flags);

/* Returns a key for `struct map` that tells one entry of a volume from all others: a hash of its
 * directory and its name. Its slot would not do, since a change of alias moves it. */
uint64_t target_key(const struct vnode *vnode);

/* Builds the target's path in the volume. */
fatsh_status target_path(const struct target *target, text_buffer *path);

/* Puts the target's path before the message if `status` is a failure, and returns `status`. */
fatsh_status target_error_prefix(const struct target *target, fatsh_status status);
