/* Copying a host tree into a volume, which is called an import.
 *
 * It has two parts. The caller's thread makes every directory entry and allocates every block, in
 * sorted order, which keeps the image reproducible (in.c). The files' bytes are then written into
 * those blocks, in any order and on any thread (in_data.c). */
#pragma once

#include "fs/common/tree.h"
#include "ops/copy/target.h"

/* A file or folder of the tree that has been given its directory entry and its blocks. */
struct import_entry {
    uint32_t item; /* its index in the tree */
    /* Its blocks, among the import's `runs`. There are none if it has no bytes to write, or if a
     * later source has replaced it. */
    uint32_t first_run, run_count;
};

struct import {
    fatsh_volume *volume;
    const struct tree *tree;
    unsigned flags;
    bool asks;        /* the callback of fatsh_on_clash() decides what is replaced */
    struct stamp now; /* for FATSH_NEW_TIMES */
    ARRAY(struct import_entry) entries;
    ARRAY(struct run) runs;
    struct map placed;            /* from target_key() to an index in `entries` */
    bool several_sources;         /* so a later one may yet replace an entry */
    struct import_writer *writer; /* private to in_data.c */
};

static inline const struct tree_item *import_item(const struct import *import, uint32_t index)
{
    return &import->tree->items.items[index];
}

/* Copies the contents of the tree's first item into the root. A change must have been begun. */
fatsh_status import_contents(fatsh_volume *volume, const struct tree *tree);

/* Does the same into any directory. Of the flags, FATSH_NO_CLOBBER and FATSH_FORCE count. */
fatsh_status import_into(struct vnode *dir, const struct tree *tree, unsigned flags);

/* Called after each new entry. Once enough have gathered, other threads start to write their bytes
 * while the caller goes on making entries. */
fatsh_status import_write_early(struct import *import);

/* Writes the remaining bytes if `status` is FATSH_OK. Either way, no thread is left running. */
fatsh_status import_write_rest(struct import *import, fatsh_status status);
