/* What the two halves of recovering files share. layouts.c says where each file could lie if it
 * were the only one, and files.c settles between the files that want the same blocks. */
#pragma once

#include "ops/deleted/deleted_tree.h"

/* A deleted file that has bytes, and whose first block is free. Its item's runs are its layout. */
struct candidate {
    struct deleted_item *item;
    uint64_t end;       /* the offset on the disk where the layout ends */
    enum ending ending; /* of the layout */
    bool known;         /* the layout is recorded, and not assumed */
    bool ends_as_run;   /* the layout has gaps, but the file's end fits one run too */
    bool settled;
    uint8_t doubt; /* a state that keeps it from being intact, or NOT_DELETED */
};

struct placement {
    struct deleted_tree *tree;
    ARRAY(struct candidate) candidates;
    struct bitset barred;       /* in use, or a deleted directory's */
    struct bitset wanted;       /* by some file's layout */
    struct bitset wanted_twice; /* by several */
    struct bitset firsts;       /* the first blocks of files, and all that is taken or lost */
    struct bitset intact;       /* the blocks of intact files, which no guess may share */
    ARRAY(uint32_t) lasts;      /* the last block of each layout, in order */
    size_t run_count;           /* in all the layouts */
};

/* Makes the candidates, and the states of the other files. It sorts the tree's landmarks. */
fatsh_status layouts_find(struct placement *placement);

/* Lays a file out from its first block on, passing over `obstacles`. `runs` stays empty if there is
 * no room, or if it would be in too many pieces to believe. */
fatsh_status layout_around(const struct placement *placement, const struct node *node,
                           const struct bitset *obstacles, struct runs *runs);
