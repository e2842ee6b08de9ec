/* The parts of a check that are the same for every format. */
#pragma once

#include "fs/common/checker.h"
#include "volume/traverse.h"

/* A file that is flawed or shares blocks. Such files wait until the sound ones have claimed
 * theirs, so that a sound file never loses a block to a damaged one. */
struct suspect {
    struct vnode *vnode;
    char *path;
    char *rival;           /* the other owner of `shared_block`, if it was looked for and found */
    uint32_t shared_block; /* the first that another has claimed, or 0 */
    uint32_t own_prefix;   /* the file's blocks before that one */
    struct runs own;       /* the blocks that nobody else has */
};

struct check {
    struct checker checker; /* first, so that the driver's callback can find the rest */
    fatsh_volume *volume;
    ARRAY(struct suspect) suspects;
    /* In a repair, directories claim first: one that lost a block to a file would lose its whole
     * tree, while the file only needs a copy. */
    bool directories_claim, files_claim;
    uint64_t blocks_seen;
    bool free_blocks_named; /* some file was reported as using blocks marked free */
};

/* Makes `path` the one that findings name. */
fatsh_status check_at(struct check *check, const char *path);

/* check_blocks.c */
fatsh_status check_claim(struct check *check, struct vnode *vnode, const char *path, bool *enter);

/* The short way for the usual case: claims for the sound files, and takes them off the list. */
fatsh_status check_claim_sound(struct check *check, struct vnode *dir, struct children *children);
fatsh_status check_suspects(struct check *check);

/* Gives cross-linked files copies of their own. It allocates, so it comes after check_unowned(). */
fatsh_status check_separate(struct check *check);

/* check_lost.c: compares the claims with the allocation. `lost` gets what nobody claimed. */
fatsh_status check_unowned(struct check *check, struct bitset *lost);
fatsh_status check_lost(struct check *check, struct bitset *lost);

/* check_hidden.c: in a repair, brings back entries that own lost blocks. */
fatsh_status check_hidden(struct check *check, const struct bitset *lost, bool *found);

/* check_names.c */
fatsh_status check_names(struct check *check, struct vnode *dir, struct children *children);
