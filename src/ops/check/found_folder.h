/* The directory in which a repair makes entries for lost files and directories. It is normally a
 * new folder in the root, named FOUND.000 as CHKDSK would. */
#pragma once

#include "ops/check/check.h"

/* Starts as zeros, apart from `check`. Release `dir` when done. */
struct found_folder {
    struct check *check;
    struct vnode *dir;    /* the directory in use, or NULL */
    unsigned next_name;   /* the next number to try for a name in it */
    unsigned next_folder; /* the next number to try for a new folder */
    bool has_entries;     /* room has been found before */
};

/* Points `folder->dir` at a directory that has room for one more entry while `spare` blocks stay
 * free, and gives an unused name in it. `*room` is false if there is no such directory. */
fatsh_status found_folder_prepare(struct found_folder *folder, bool is_dir, uint32_t spare,
                                  char name[FOUND_NAME_SIZE], bool *room);

/* Adds an entry for a node that has its blocks already. The caller releases `*made`. */
fatsh_status found_link(struct vnode *dir, const char *name, const struct node *node,
                        struct vnode **made);
