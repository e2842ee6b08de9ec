/* A file allocation table (FAT), in which each block's entry names the next block of its file.
 * FAT12, FAT16, FAT32, exFAT, 360fs and sffs all use this code. An entry of 0 means a free block
 * in every one of them. */
#pragma once

#include "fs/common/space.h"

struct chains {
    struct space space; /* first, so that its operations can find the rest */
    uint64_t offset;    /* where the copy that is read starts on the disk */
    uint64_t copy_size; /* the bytes from one copy to the next */
    unsigned copies;    /* how many copies are written, from `offset` on */
    unsigned bits;      /* in an entry: 12, 16 or 32 */
    bool big_endian;
    uint32_t mask;      /* the bits that count; the others are preserved */
    uint32_t end_mark;  /* written to end a chain */
    uint32_t end_min;   /* this and above end a chain */
    uint32_t unusable;  /* marks a bad or reserved block */
    bool copies_differ; /* set by count_free(), when it lists the used blocks */
};

/* Makes a table whose layout has been filled in usable as a space. */
void chains_open(struct chains *chains, struct fs *fs);

/* Reads a block's entry. */
fatsh_status chain_get(const struct chains *chains, uint32_t block, uint32_t *value);
/* Writes a block's entry, in every copy. */
fatsh_status chain_set(const struct chains *chains, uint32_t block, uint32_t value,
                       enum write_step step);

/* Sets the entries of a run to 0. */
fatsh_status chain_clear(const struct chains *chains, struct run run);

/* Fills in the runs and the flaw by following the chain from node.first, which should have from
 * `min_blocks` to `max_blocks` blocks. If `min_blocks` is 0, a first block of 0 or an end mark
 * stands for an empty chain. */
fatsh_status chain_map(const struct chains *chains, struct inode *inode, uint64_t min_blocks,
                       uint64_t max_blocks);

/* Links the runs from the file's block `index` on, and ends the chain after them. */
fatsh_status chain_link(const struct chains *chains, const struct runs *runs, uint32_t index,
                        enum write_step step);

/* Appends the table sectors that hold the runs' entries. */
fatsh_status chain_sectors(const struct chains *chains, const struct runs *runs,
                           struct runs *sectors);

/* Finds whether one copy of the table is mostly impossible links, and whether it is only zeros. */
fatsh_status chain_judge_copy(const struct chains *chains, unsigned copy, bool *nonsense,
                              bool *blank);

/* Does what defer_frees() in block_ops.h does. A sector outside the table is left as it is. */
fatsh_status chain_defer_frees(const struct chains *chains, uint64_t offset, uint8_t *bytes);

/* The operations of the same names in block_ops.h, for a format whose space() is a `struct chains`.
 */
fatsh_status chained_resize(struct fs *fs, struct inode *inode, uint64_t size);
fatsh_status chained_release(struct fs *fs, struct inode *inode);
fatsh_status chained_mapping_sectors(struct fs *fs, const struct inode *inode,
                                     struct runs *sectors);
fatsh_status chained_defer_frees(struct fs *fs, uint64_t offset, uint8_t *bytes);
fatsh_status chained_store_runs(struct fs *fs, struct inode *inode);
