/* Creating, removing and renaming directory entries. Call these between change_begin() and
 * change_end(), since a failure can leave the work half done. The caller releases a vnode that is
 * returned in `made` or `found`. */
#pragma once

#include "volume/path.h"

/* Returns a node whose three times are all `time`, so that a copy depends only on its source. */
struct node node_new(enum node_kind kind, uint64_t size, struct stamp time);

/* Makes a directory, or a file with fresh blocks for node->size bytes. */
fatsh_status dirent_create(struct vnode *dir, const char *name, const struct node *node,
                           struct vnode **made);

/* These make an empty file or directory with the current time. The file becomes `lookup->vnode`. */
fatsh_status dirent_create_file(struct lookup *lookup);
fatsh_status dirent_create_directory(struct vnode *dir, const char *name, struct vnode **made);

/* Fails unless the vnode is a file whose bytes may be changed. */
fatsh_status dirent_require_writable(struct vnode *file);
fatsh_status dirent_require_closed(const struct vnode *vnode);

/* Sets the time and the archive attribute of a changed file, and writes its entry back. */
fatsh_status dirent_stamp(struct vnode *file, struct stamp time);

/* Does the same for a file or directory whose contents have not changed. */
fatsh_status dirent_touch(struct vnode *vnode, struct stamp time);

/* Removes a file or directory and frees its blocks. It takes FATSH_RECURSIVE and FATSH_FORCE. */
fatsh_status dirent_remove(struct vnode *top, unsigned flags);

/* Moves the vnode into `dir` under `name`, which must be unused or be the vnode's own. */
fatsh_status dirent_rename(struct vnode *vnode, struct vnode *dir, const char *name);

/* Removes `existing`, and puts the vnode in its place under `name`. It takes FATSH_FORCE. */
fatsh_status dirent_rename_over(struct vnode *vnode, struct vnode *existing, const char *name,
                                unsigned flags);

/* Looks up a name that comes from the source of a copy rather than from the user. `*found` is NULL
 * if it is unused. If it matches only another file's 8.3 alias, that file gets a new alias, so that
 * it is not overwritten by accident. */
fatsh_status dirent_find_own_name(struct vnode *dir, const char *name, struct vnode **found);
