/* Allocating and freeing blocks, whether a FAT (chain.h) or a bitmap (bitmap.h) records them. */
#pragma once

#include "fs/block_ops.h"

#define BLOCK_IS_BAD UINT32_MAX /* a result of successor() */

/* A volume's record of which blocks are free. */
struct space {
    const struct space_ops *ops;
    struct fs *fs;
    bool lowest_first; /* always allocate the lowest free block, as the teaching formats require */
    uint32_t floor;    /* lower blocks are never allocated or counted, whatever their entries say */
    uint32_t search_start; /* the block where the next search starts */
    bool reuse_freed;      /* the only free blocks left are those freed in this transaction */
    uint32_t longest_run;  /* no free run is longer; 0 if that is not known */
    bool counted;          /* `free_count` is valid */
    uint32_t free_count;
    int64_t free_change; /* blocks freed less blocks allocated; the driver may read and zero it */
};

enum link_quality {
    LINKS_PLAUSIBLE,
    LINKS_IN_OTHER_COPY, /* the copy that is read is nonsense, but another is not */
    LINKS_NONSENSE,
    LINKS_MAY_BE_UNUSED /* nonsense, in a format that allows any value in an entry of no chain */
};

/* What each kind of record provides. */
struct space_ops {
    /* Finds the first free run in [from, to), cut to `most` blocks. Its count is 0 if there is
     * none. */
    fatsh_status (*scan)(struct space *space, uint32_t from, uint32_t to, uint32_t most,
                         struct run *run);
    /* Counts the free blocks. If `used` is not NULL, adds to it the blocks that should have an
     * owner. */
    fatsh_status (*count_free)(struct space *space, struct bitset *used, uint32_t *free_count);
    /* Finds the first block of a file's run that is marked free, or else gives the run's end. */
    fatsh_status (*first_free)(struct space *space, struct run run, uint32_t *block);
    /* Marks free blocks as used, or used ones as free. */
    fatsh_status (*mark)(struct space *space, struct run run, bool used);
    /* Finds the block that seems to follow a lost block. It gives 0 if none does, and BLOCK_IS_BAD
     * if the lost block is marked as bad. */
    fatsh_status (*successor)(struct space *space, uint32_t block, uint32_t *next);
    /* Finds whether the record could be a table of links. It is NULL if any bytes could. */
    fatsh_status (*judge_links)(struct space *space, enum link_quality *quality);
    bool is_bitmap;
};

/* Allocates `count` blocks and appends them to `runs`. It prefers the blocks that follow the last
 * run, then a single free run, and then any free blocks. */
fatsh_status space_allocate(struct space *space, uint32_t count, struct runs *runs);

/* Allocates a run that the caller has found to be free. */
fatsh_status space_allocate_run(struct space *space, struct run run);

/* Frees a run. Its contents are protected until the commit, since a rollback would need them. */
fatsh_status space_free_run(struct space *space, struct run run);

/* Frees a file's blocks from `index` on, and cuts the runs there. */
fatsh_status space_free_from(struct space *space, struct runs *runs, uint32_t index);

/* Gives the number of free blocks. Only the first call reads the table or the bitmap. */
fatsh_status space_count_free(struct space *space, uint32_t *count);

/* Returns the end of the blocks that can be allocated. That is fs->block_end, unless the image is
 * truncated and cannot be lengthened. */
uint32_t space_end(const struct space *space);

/* Finds whether a block could be allocated that was not freed in this transaction. */
fatsh_status space_has_spare(struct space *space, bool *has);

/* Tells the space of a commit, which makes the blocks that it freed available. */
void space_committed(struct space *space);

/* These keep the counts and the hints for a savepoint, and bring them back if they were kept. */
void space_save(const struct space *space, struct saved_space *saved);
void space_restore(struct space *space, const struct saved_space *saved);

/* Frees the blocks of a file or directory that is being removed, unless it has a flaw. */
fatsh_status inode_release(struct fs *fs, struct inode *inode);

/* Drops the counts and the hints, after a rollback or a repair. */
void space_forget(struct space *space);
