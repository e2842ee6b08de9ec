/* From a path to the vnode that it names. */
#pragma once

#include "volume/vnode.h"

/* The result of looking up a path whose last name need not exist. */
struct lookup {
    struct vnode *dir;    /* the directory of the last name; NULL if the path is the root */
    struct vnode *vnode;  /* NULL if the last name does not exist */
    char name[NAME_SIZE]; /* the last name, as it was typed */
    bool wants_dir;       /* the path ends in a slash, `.` or `..` */
};

/* Makes a directory that a path leads through and that does not exist. */
typedef fatsh_status missing_fn(struct vnode *dir, const char *name, struct vnode **made);

/* Resolves a path from the root. A missing directory on the way is an error if `missing` is NULL.
 * Call lookup_close() whatever the result. */
fatsh_status lookup_open(fatsh_volume *volume, const char *path, missing_fn *missing,
                         struct lookup *lookup);
void lookup_close(struct lookup *lookup);

/* Opens a path that must exist. The caller releases the vnode. */
fatsh_status path_open(fatsh_volume *volume, const char *path, struct vnode **vnode);

/* Opens one name in a directory. `*child` is NULL if there is no such name. `match`, unless it is
 * NULL, is told how the name matched. */
fatsh_status child_open(struct vnode *dir, const char *name, struct vnode **child,
                        enum match *match);

static inline fatsh_status fail_missing(const struct fs *fs)
{
    return fail(fs->env, FATSH_E_NOT_FOUND, "%s",
                fs->missing_file_text ? fs->missing_file_text : "no such file or directory");
}

/* Whether a path names a directory's contents rather than the directory: "/", "a/.", "..". */
bool path_means_contents(const char *path, const char *separators);
