/* Copying a host tree into a volume, in two steps. First every entry is made and every block
 * allocated, in sorted order on one thread: that makes the image reproducible, and finds a bad
 * name or a lack of space before a byte is written. Then the bytes move, on any thread. */
#pragma once

#include "fs/common/tree.h"
#include "volume/target.h"

/* An item that has its entry, and where its bytes go. */
struct delivery {
    uint32_t item;                 /* in the tree */
    uint32_t first_run, run_count; /* in the import's runs; none if it is empty or superseded */
};

struct import {
    fatsh_volume *volume;
    const struct tree *tree;
    unsigned flags;
    ARRAY(struct delivery) deliveries;
    ARRAY(struct run) runs;
    struct map placed; /* a target's key -> its delivery */
};

/* copy_in.c: copies the contents of the tree's first item into the root, within a change. */
fatsh_status import_contents(fatsh_volume *volume, const struct tree *tree);

/* deliver.c */
fatsh_status import_deliver(struct import *import);
