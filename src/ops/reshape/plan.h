/* Defragmenting and resizing are one mechanism, which works from a plan:
 *
 *   1. plan.c lists everything that owns blocks, with the runs that it has.
 *   2. For a resize, resize.c chooses the new layout. A defragmentation keeps the old one.
 *   3. resize.c or defrag.c gives each item its runs in that layout.
 *   4. rewrite.c copies the bytes whose place on the disk changes, and no others.
 *   5. rewrite.c has the driver write the tables, and the block numbers in the entries.
 *
 * Nothing is written before step 4. The bytes are read from a snapshot, so the old and the new runs
 * may overlap in any way and a full volume needs no spare block. What goes to a block that was free
 * is written ahead, and the rest waits for the commit like any other change. */
#pragma once

#include "fs/common/reshape_ops.h"
#include "volume/volume.h"

enum side { BEFORE, AFTER };

/* Some runs in a row of a `struct runs` that holds those of many items. */
struct slice {
    uint32_t first, count;
};

/* An owner of blocks. There can be a great many, so it is kept small and has no name. */
struct plan_item {
    uint64_t size;   /* in bytes; for a directory, up to the end of its last entry */
    uint32_t parent; /* the index of its directory */
    uint32_t slot;
    struct slice runs[2]; /* by enum side */
    uint16_t slots;
    uint8_t part;
    uint8_t kind; /* an enum owner_kind */
    bool unchained, system;
    bool selected, named; /* for a defragmentation: it is within a path, or is the path itself */
};

enum { ROOT_ITEM = 0 };

/* The volume before or after the change. */
struct plan_side {
    struct fs fs;             /* only for locating blocks */
    uint64_t root, root_size; /* as in struct volume_layout */
    struct runs runs;
    struct runs bad; /* the blocks that are marked as bad */
};

struct reshape_plan {
    fatsh_volume *volume;
    struct env *env;
    const struct reshape_ops *ops;
    /* The root comes first. The items of a directory lie together, after the directory itself:
     * first its files and directories in the order of their slots, and then any others. */
    ARRAY(struct plan_item) items;
    struct bitset used; /* the blocks that are owned or bad before the change */
    struct layout_needs needs;
    struct plan_side sides[2];
    const struct volume_layout *layout; /* the new one, or NULL if it stays */
    uint64_t blank_from;                /* from this offset on, the disk is new and holds nothing */
};

#define FOR_ITEMS(each, plan)                                                                      \
    for (struct plan_item * (each) = (plan)->items.items;                                          \
         (each) < (plan)->items.items + (plan)->items.count; (each)++)

/* ---- The plan and its items: plan.c ---- */

/* Starts a plan for a sound volume. Call reshape_plan_free() whatever the result. */
fatsh_status reshape_plan_start(fatsh_volume *volume, struct reshape_plan *plan);
void reshape_plan_free(struct reshape_plan *plan);

/* The runs and the inodes that these give point into the plan, and are not to be freed. */

struct runs item_runs(const struct reshape_plan *plan, const struct plan_item *item,
                      enum side side);

/* Returns a mapped inode for the item. The parent of any but the root is only a placeholder. */
struct inode item_inode(const struct reshape_plan *plan, const struct plan_item *item,
                        enum side side);

/* Adds blocks to the end of an item. Its runs must be the last of that side, if it has any yet. */
fatsh_status item_append(struct reshape_plan *plan, struct plan_item *item, enum side side,
                         uint32_t block, uint32_t count);

/* Whether the item's runs differ between the two sides. */
bool item_changes_runs(const struct reshape_plan *plan, const struct plan_item *item);

bool item_is_structure(const struct plan_item *item);

/* Whether the plan puts a structure that is one run in pieces. Other systems could not read it. */
bool reshape_splits_structure(const struct reshape_plan *plan);

/* Returns how many blocks the item needs in a layout. */
uint64_t item_blocks(const struct reshape_plan *plan, const struct plan_item *item,
                     const struct volume_layout *layout);

/* Returns how many bytes of the item are to be kept, as whole sectors. */
uint64_t item_kept_bytes(const struct reshape_plan *plan, const struct plan_item *item);

/* Finds the item of a path. */
fatsh_status item_find(const struct reshape_plan *plan, const char *path, struct plan_item **item);

/* Sets `path` to that of a file or a directory. It reads the names, so it must come before any
 * change. */
fatsh_status item_path(const struct reshape_plan *plan, const struct plan_item *item,
                       text_buffer *path);

/* ---- The limits of a resize: resize.c ---- */

/* What the new layout must allow for. */
struct resize_limits {
    uint64_t slack;          /* the bytes that must be free */
    uint64_t step;           /* a size that is not given is a multiple of this */
    struct boot_limits boot; /* with boot code, neither the type nor the block size may change */
};

/* ---- Carrying out a plan: rewrite.c ---- */

/* Returns how many of the item's bytes change their place on the disk. */
uint64_t item_moved_bytes(const struct reshape_plan *plan, const struct plan_item *item);

/* Carries out a complete plan within a transaction, and mounts the volume afresh. */
fatsh_status reshape_apply(const struct reshape_plan *plan);

/* ---- Free blocks: plan.c ---- */

/* The free runs of a planned volume, from which the lowest that is long enough is found in
 * logarithmic time. All zeros is an empty set. */

struct free_runs {
    struct runs runs; /* in the order of their blocks; their indexes mean nothing */
    /* A binary tree with its root at 1 and the runs as its leaves. Each node has the length of the
     * longest run below it. */
    uint32_t *longest;
    size_t leaves;
};

/* Replaces the runs with those of [first, end) that are not in `taken`. */
fatsh_status free_runs_build(struct env *env, struct free_runs *free_runs,
                             const struct bitset *taken, uint32_t first, uint32_t end);

/* Returns the length of the longest run. */
uint32_t free_runs_longest(const struct free_runs *free_runs);

/* Adds `count` blocks to the item's new runs: from the lowest run that has them all, or else from
 * the longest runs. There must be so many. */
fatsh_status free_runs_give(struct free_runs *free_runs, struct reshape_plan *plan,
                            struct plan_item *item, uint32_t count);

void free_runs_free(struct free_runs *free_runs);
