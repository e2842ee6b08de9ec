/* The scan of who owns each block. It walks the tree, and shows a visitor every owner with its
 * blocks mapped, in this order:
 *
 *   - the volume's own structures, as one owner;
 *   - the root, and for each directory that is entered: the entries of unknown kinds in it, as one
 *     owner, and then its files and directories, depth first in the order of their slots.
 *
 * Damage does not end it unless it is `strict`, and it ends on any volume (see struct walk_limit).
 * It may run while vnodes are held. It needs a format that has blocks. */
#pragma once

#include "fs/common/owner_kind.h"
#include "volume/traverse.h"

struct block_owner {
    enum owner_kind kind;
    struct inode *inode; /* mapped; it may have a flaw */
    struct vnode *vnode; /* NULL unless it is a file or a directory, and in an early visit */
    const char *name;    /* in an early visit, when the walk's path is still its directory's */
    uint32_t shared;     /* with `owned`: its first block that had an owner already, or 0 */

    /* The visitor may set these. */
    bool skip;  /* do not enter the directory */
    bool again; /* in an early visit without `owned`: visit it again in its turn, with a vnode */
};

/* Sets of enum owner_kind. */
enum {
    SCAN_FILES = 1 << OWNER_FILE,
    SCAN_DIRECTORIES = 1 << OWNER_DIRECTORY,
    SCAN_TREE = SCAN_FILES | SCAN_DIRECTORIES,
    SCAN_ALL = SCAN_TREE | 1 << OWNER_UNKNOWN | 1 << OWNER_STRUCTURE
};

struct owner_scan {
    /* The callbacks may read its `path` and `depth`, and set `stop`. Its `damage_ignored` says
     * whether some owners may have been missed. */
    struct traversal walk;

    unsigned kinds; /* the SCAN_ bits of those that are mapped and visited */
    bool strict;    /* a directory that cannot be read, or other damage, is a failure */
    /* Visits a directory's files early: before its subdirectories, and without vnodes. That is much
     * faster. It has no effect in a format whose entries do not say all about their files. */
    bool files_early;
    /* Optional. They get the blocks of the owners so far, and the blocks that have more than one.
     * The second needs the first, and its size stays 0 while there are none. The caller frees both.
     */
    struct bitset *owned, *shared;

    /* All the callbacks are optional. */
    fatsh_status (*visit)(struct owner_scan *scan, struct block_owner *owner);
    /* Takes the place of visit() for a file or a directory that damage keeps from being mapped. The
     * environment's message says why. */
    fatsh_status (*unmapped)(struct owner_scan *scan);
    /* As in struct traversal. listed() comes before any owner in the directory is visited. */
    fatsh_status (*listed)(struct owner_scan *scan, struct vnode *dir, struct children *children);
    fatsh_status (*leave)(struct owner_scan *scan, struct vnode *dir);
    void *user;
};

fatsh_status owner_scan_run(struct owner_scan *scan, fatsh_volume *volume);

/* This is visit_files() of struct fs. No vnode may be held. */
fatsh_status owner_scan_for_driver(struct fs *fs, inode_fn *visit, void *user);

/* Returns one of the runs that a mapped inode owns: first its header block, if it has one, then its
 * data. After the last, the run is empty. The result's `index` is the one passed in, and not a
 * position in the file. */
static inline struct run owned_run(const struct fs *fs, const struct inode *inode, size_t index)
{
    const size_t headers = block_exists(fs, header_block(fs, inode)) ? 1 : 0;
    if (index < headers)
        return (struct run){0, inode->node.first, 1};
    if (index - headers >= inode->runs.count)
        return (struct run){0};
    const struct run run = inode->runs.items[index - headers];
    return (struct run){(uint32_t)index, run.block, run.count};
}

#define FOR_OWNED_RUNS(each, fs, inode)                                                            \
    for (struct run each = owned_run(fs, inode, 0); (each).count > 0;                              \
         (each) = owned_run(fs, inode, (each).index + 1))

/* Returns the first block of a mapped inode that is in the set, or 0. */
static inline uint32_t first_owned_in(const struct fs *fs, const struct inode *inode,
                                      const struct bitset *set)
{
    FOR_OWNED_RUNS (run, fs, inode) {
        const uint64_t end = (uint64_t)run.block + run.count;
        const uint64_t block = bitset_find(set, run.block, end, true);
        if (block < end)
            return (uint32_t)block;
    }
    return 0;
}
