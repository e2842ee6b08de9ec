/* 360fs: a big-endian FAT with 64-byte directory entries. */
#pragma once

#include "base/bytes.h"
#include "fs/teaching/common/chained_layout.h"

enum { /* offsets in the superblock */
       SB_IDENTIFIER = 0,
       SB_BLOCK_SIZE = 8,
       SB_BLOCK_COUNT = 10,
       SB_FAT_START = 14,
       SB_FAT_BLOCKS = 18,
       SB_ROOT_START = 22,
       SB_ROOT_BLOCKS = 26,
       SUPERBLOCK_SIZE = 30
};

enum {
    IDENTIFIER_SIZE = 8,
    ENTRY_SIZE = 64,
    ROOT_ENTRIES = 64,
    ROOT_SIZE = ROOT_ENTRIES * ENTRY_SIZE,
    FAT_RESERVED = 1
};

/* Offsets in a directory entry. */
enum {
    DE_STATUS = 0,
    DE_FIRST = 1,
    DE_BLOCKS = 5,
    DE_SIZE = 9,
    DE_CREATED = 13,
    DE_MODIFIED = 20,
    DE_NAME = 27,
    DE_PADDING = 58
};
enum { IN_USE = 0x01, IS_FILE = 0x02, IS_DIRECTORY = 0x04, NAME_MAX_LENGTH = 30 };

#define FAT_LAST UINT32_MAX
#define NESTING_IDENTIFIER "CSC360FS" /* the one variant that has subdirectories */

struct fs360 {
    struct chains chains;
    char identifier[IDENTIFIER_SIZE + 1];
    uint32_t fat_start, fat_blocks, root_blocks;
};

static inline struct fs360 *fs360_of(const struct fs *fs)
{
    return fs->state;
}

/* The identifier that a type name or a superblock's first bytes stand for, or NULL. */
const char *fs360_identifier(const char *text);

/* Decodes the seven bytes of a time, whether or not they make one. */
struct stamp fs360_decode_time(const uint8_t *at);

/* Returns the count of blocks that a file's entry should have. */
uint32_t fs360_blocks_for(const struct fs *fs, const struct node *node);

/* Returns what is wrong with the status of an entry that is in use, or NULL if nothing is. */
const char *fs360_status_fault(const struct fs *fs, uint8_t status);

/* Returns what is wrong with a stored time, or NULL if nothing is. */
const char *fs360_time_fault(const uint8_t *stored);

/* The operations of the same names in fs/driver.h or fs/block_ops.h. */
fatsh_status fs360_check_name(const struct fs *fs, const char *name);
fatsh_status fs360_link(struct fs *fs, struct inode *dir, struct entry *entry,
                        const struct inode *moved);
fatsh_status fs360_unlink(struct fs *fs, const struct inode *inode);
fatsh_status fs360_store(struct fs *fs, const struct inode *inode);

fatsh_status fs360_check_volume(struct fs *fs, struct checker *checker);
fatsh_status fs360_check_directory(struct fs *fs, struct checker *checker, struct inode *dir);
