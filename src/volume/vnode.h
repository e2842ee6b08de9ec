/* A vnode is a file or directory in memory: its inode, its name and its place in the tree. There is
 * one for each entry, however many callers use it. A hold is a counted reference. A directory that
 * nobody holds stays cached on the idle list, since its index of names is costly to build. */
#pragma once

#include "volume/volume.h"

struct vnode {
    struct inode inode; /* first, so that a parent inode is a parent vnode */
    fatsh_volume *volume;
    char *name;      /* followed in memory by the alias */
    bool garbled;    /* as in struct entry */
    bool unlinked;   /* its entry has been removed */
    bool keeps_runs; /* it is a file that stays cached as a directory does */
    unsigned holds, open_files;
    struct map children;         /* by place; each holds its parent */
    struct vnode *older, *newer; /* its neighbours on the idle list */
    size_t idle_weight;          /* a measure of the memory that it takes while idle */
};

static inline struct vnode *vnode_parent(const struct vnode *vnode)
{
    return (struct vnode *)vnode->inode.parent;
}

static inline bool vnode_is_dir(const struct vnode *vnode)
{
    return node_is_dir(&vnode->inode.node);
}

const char *vnode_alias(const struct vnode *vnode);
unsigned vnode_depth(const struct vnode *vnode);

/* Whether `vnode` is `ancestor` or lies below it. */
bool vnode_is_within(const struct vnode *vnode, const struct vnode *ancestor);

/* Sets `path` to the vnode's absolute path, spelled as the volume stores it. */
fatsh_status vnode_path(const struct vnode *vnode, text_buffer *path);

/* Each of these takes a hold, which the caller gives up with vnode_release(). */
fatsh_status vnode_root(fatsh_volume *volume, struct vnode **root);
fatsh_status vnode_open(struct vnode *dir, const struct node *node, const char *name,
                        const char *alias, struct vnode **vnode);
struct vnode *vnode_hold(struct vnode *vnode);

/* Gives up a hold. `vnode` may be NULL. */
void vnode_release(struct vnode *vnode);

/* Updates the vnode after its entry has been renamed or moved into `dir`. */
fatsh_status vnode_relink(struct vnode *vnode, struct vnode *dir, const struct entry *entry);

/* Writes the node back. Any other name of the file that is open sees the change. */
fatsh_status vnode_store(struct vnode *vnode);

/* Records that the vnode's entry is gone, so that its place can be used again. The second is for an
 * entry that remove() took, and tells the file's other names too. */
void vnode_unlink(struct vnode *vnode);
void vnode_removed(struct vnode *vnode);

/* Frees all cached vnodes. None may be held. */
void vnodes_drop(fatsh_volume *volume);

/* The same, but hands the indexes of large directories to index_save(). */
void vnodes_drop_saving_indexes(fatsh_volume *volume);
