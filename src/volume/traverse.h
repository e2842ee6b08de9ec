/* Visiting a tree of the volume depth first. It ends even if damaged directories form cycles or
 * share blocks. */
#pragma once

#include "volume/report.h"
#include "volume/vnode.h"

/* Other tools can nest directories deeper than a path can name, and they must stay removable. */
enum { MAX_WALK_DEPTH = 8 * MAX_PATH_LEVELS };

struct child {
    struct node node;
    const char *name, *alias;
    bool garbled, illegal; /* as in struct entry */
};

struct children {
    struct child *items;
    size_t count, capacity;
    struct pool names;
};

/* Reads a directory's entries. After FATSH_E_DAMAGED, `children` holds those that could be read.
 * Call children_free() whatever the result. */
fatsh_status children_read(struct vnode *dir, struct children *children);
void children_free(struct children *children);

/* The one limit on a hostile tree. Files whose chains merge, and directories whose chains merge,
 * can make a small image take hours to walk. So a walk counts its steps: one for each block that it
 * maps, and one for each byte of a directory's block that it lists a second time. All zeros is the
 * start. */
struct walk_limit {
    uint64_t steps;
};

/* Adds steps, and fails with FATSH_E_LIMIT once they are many times the blocks of the volume. */
fatsh_status walk_limit_add(struct walk_limit *limit, const struct fs *fs, uint64_t steps);

struct traversal {
    /* Called for each file and directory. It sets `*enter` to false to skip a directory's
     * contents. */
    fatsh_status (*visit)(struct traversal *traversal, struct vnode *vnode, bool *enter);
    /* Both are optional. listed() sees a directory's children before they are visited, and may
     * remove some. leave() is called after them. */
    fatsh_status (*listed)(struct traversal *traversal, struct vnode *dir,
                           struct children *children);
    fatsh_status (*leave)(struct traversal *traversal, struct vnode *dir);
    void *user;
    bool sorted; /* visit children in the order of their names */
    /* Damage ends the traversal, unless it is collected here or ignored. */
    struct problems *problems;
    bool ignore_damage;
    bool damage_ignored; /* set if there was any */

    /* For the callbacks. */
    text_buffer path;
    unsigned depth;
    bool repeated_name;      /* if sorted: this child has the name of the one before */
    bool stop;               /* set it to end early */
    struct walk_limit limit; /* a callback that maps files adds their blocks */

    /* Private to traverse.c. */
    struct map entered; /* the ids of directories that have been listed */
};

/* These visit `top`, or the root, and everything below it. */
fatsh_status traverse(struct traversal *traversal, struct vnode *top);
fatsh_status traverse_volume(struct traversal *traversal, fatsh_volume *volume);

/* Whether the walk has listed this directory already, under another name. */
bool traversal_has_listed(const struct traversal *traversal, const struct vnode *dir);
