/* sffs: a little-endian FAT with directories of 50 entries. A volume has either narrow entries,
 * of 24 bytes, or wide ones, of 96. */
#pragma once

#include "base/bytes.h"
#include "fs/teaching/common/chained_layout.h"

enum { /* offsets in the header that usually precedes the volume */
       HEADER_SIGNATURE = 64,
       HEADER_VOLUME_BYTES = 72,
       HEADER_BLOCK_SIZE = 80,
       HEADER_BLOCK_COUNT = 88,
       HEADER_SIGNATURE_2 = 112,
       HEADER_NAME = 120,
       HEADER_SIZE = 136
};

enum { /* offsets in block 0 */
       VCB_BLOCK_COUNT = 8,
       VCB_BLOCK_SIZE = 16,
       VCB_OWN_BLOCK = 24,
       VCB_FREE_START = 32,
       VCB_NEXT_FREE = 40,
       VCB_ROOT = 48,
       VCB_ROOT_BLOCKS = 56,
       VCB_FAT = 64,
       VCB_FAT_BLOCKS = 72,
       VCB_SIZE = 80
};

enum { BLOCK_SIZE_MIN = 256, DIRECTORY_ENTRIES = 50, NARROW_SIZE = 24, WIDE_SIZE = 96 };

/* Offsets in the two kinds of entry. The name comes first, and ends where IS_DIR is. */
enum { NARROW_IS_DIR = 8, NARROW_FIRST = 12, NARROW_BYTES = 16 };
enum { WIDE_IS_DIR = 64, WIDE_FIRST = 72, WIDE_BLOCKS = 80, WIDE_BYTES = 88 };

#define SFFS_SIGNATURE "sffs"
#define HEADER_MARK "B treboR"
#define HEADER_MARK_2 "Robert B"
#define FAT_RESERVED (UINT32_MAX - 1)

struct sffs {
    struct chains chains;
    uint32_t fat_start, fat_blocks;
};

/* Reads block 0, from behind the header if there is one. */
fatsh_status sffs_read_control(struct disk *disk, uint64_t *origin, uint8_t control[VCB_SIZE],
                               bool *found);

/* These give notes on what the project's own code would not have written: in the header, the
 * superblock and the FAT, and in the entries of one directory. */
fatsh_status sffs_note_volume(struct fs *fs, struct checker *checker);
fatsh_status sffs_note_entries(struct fs *fs, struct checker *checker, struct inode *dir);

/* Gives the number of blocks in a node's chain, or 0 if the chain is broken. */
fatsh_status sffs_chain_length(struct fs *fs, const struct node *node, uint32_t *blocks);
