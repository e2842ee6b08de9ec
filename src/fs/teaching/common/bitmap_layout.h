/* What indexed and contiguous share: 1,024 blocks, with the one directory in block 0 and the
 * bitmap in block 1. */
#pragma once

#include "base/bytes.h"
#include "fs/common/bitmap.h"

enum {
    BLOCK = 256,
    BLOCKS = 1024,
    FIRST_DATA_BLOCK = 2,
    DISK_SIZE = BLOCK * BLOCKS,
    BITMAP_SIZE = BLOCKS / 8,
    OWN_BLOCKS_BITS = 0xC0, /* the bitmap's first byte, with blocks 0 and 1 taken */
    ENTRIES = 16,
    ENTRY_SIZE = 16,
    /* offsets in a directory entry */
    DE_WORD = 0, /* the size of the file, unless its header block has that */
    DE_BLOCK = 2,
    DE_NAME = 4,
    NAME_LENGTH = 12
};

/* An index block of indexed has the file's size, and then so many block numbers. */
enum { POINTERS = BLOCK / 2 - 1, FILE_SIZE_MAX = POINTERS * BLOCK };

/* How block 1 of a contiguous disk ends: a signature, then the layout's version. */
#define CONTIGUOUS_MARK "CONTIG"
enum { MARK_OFFSET = 2 * BLOCK - 8, VERSION_OFFSET = 2 * BLOCK - 2, CONTIGUOUS_VERSION = 1 };

/* Apart from bitmap_layout_map_root(), these are the operations of the same names in fs/driver.h or
 * fs/block_ops.h. The driver's state must be a `struct bitmap`. */

fatsh_status bitmap_layout_mount(struct fs *fs, const char *type);
struct space *bitmap_layout_space(struct fs *fs);

/* Does map() for the root directory. */
void bitmap_layout_map_root(struct inode *root);

fatsh_status bitmap_layout_next(struct fs *fs, struct inode *dir, uint32_t slot,
                                struct entry *entry);
fatsh_status bitmap_layout_check_name(const struct fs *fs, const char *name);
fatsh_status bitmap_layout_link(struct fs *fs, struct inode *dir, struct entry *entry,
                                const struct inode *moved);
fatsh_status bitmap_layout_unlink(struct fs *fs, const struct inode *inode);
fatsh_status bitmap_layout_store(struct fs *fs, const struct inode *inode);

fatsh_status bitmap_layout_plan(struct env *env, struct mkfs_parameters *parameters);
fatsh_status bitmap_layout_format(struct disk *disk, const struct mkfs_parameters *parameters);
fatsh_status bitmap_layout_check_volume(struct fs *fs, struct checker *checker);
fatsh_status bitmap_layout_check_directory(struct fs *fs, struct checker *checker,
                                           struct inode *dir);
