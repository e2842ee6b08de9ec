/* What a driver provides so that its volumes can be defragmented and resized. The shared code in
 * ops/reshape/ decides where each file goes and moves the bytes. The driver says which layouts
 * are possible, and writes the tables and the entries. */
#pragma once

#include "fs/common/owner_kind.h"
#include "fs/driver.h"

/* An owner, and where its entry is: in `inode.parent`, at node.slot. */
struct owner {
    struct inode inode; /* mapped; its node has only what locates the entry and the blocks */
    enum owner_kind kind;
    uint8_t part; /* unless it is a file or a directory: which of the entry's slots is its own */
};

typedef fatsh_status owner_fn(void *user, const struct owner *owner);

/* Where the parts of a volume are. Offsets and sizes are in bytes. */
struct volume_layout {
    const char *type;
    uint64_t size;
    uint32_t block_size;

    uint64_t table, table_size; /* of the first copy of the FAT */
    uint64_t root, root_size;   /* of a root that lies outside the blocks; else its size is 0 */
    uint64_t heap;
    uint32_t blocks;
    uint32_t spare_blocks;  /* so many of the last blocks are to be left free */
    uint8_t partition_type; /* for an MBR */
};

/* What a layout must have room for, besides blocks. */
struct layout_needs {
    uint64_t root_bytes;    /* of the root's entries */
    uint32_t longest_entry; /* in slots */
};

/* What a volume's boot sector allows. */
struct boot_limits {
    bool has_code;    /* which may depend on the type and on the block size */
    uint64_t largest; /* size that can be recorded without overwriting that code */
};

enum layout_fit { LAYOUT_FITS, LAYOUT_TOO_SMALL, LAYOUT_TOO_LARGE, LAYOUT_IMPOSSIBLE };

struct reshape_ops {
    /* Optional. Visits the owners in a directory that are neither files nor directories. The
     * directory's entries have just been read. */
    fatsh_status (*other_owners)(struct fs *fs, struct inode *dir, owner_fn *visit, void *user);

    /* Makes the owner's entry, or for the root the boot sector, name its blocks. It writes nothing
     * that is right already, and no table. */
    fatsh_status (*point)(struct fs *fs, const struct owner *owner);

    /* Frees the blocks of one owner, and no others. */
    fatsh_status (*release)(struct fs *fs, struct inode *inode);

    /* Optional. Whether sorting must leave a file in its slots. It is asked of the first files of a
     * directory, until one need not stay. */
    bool (*stays_first)(const struct inode *dir, const struct entry *entry, unsigned files_before);

    /* The rest are NULL if the format cannot be resized. */

    /* The types that a volume can change between, in the order of preference, ending in NULL. */
    const char *const *types;

    /* Returns the size that the volume gives for itself, which may reach past the last block. */
    uint64_t (*size)(const struct fs *fs);

    /* Fails if the boot sector can record no other size. */
    fatsh_status (*inspect_boot)(struct fs *fs, struct boot_limits *limits);

    /* Completes a layout of which the type, the size and the block size are given. The blocks start
     * a whole number of blocks away from where they do now, so that most data can stay. */
    enum layout_fit (*lay_out)(const struct fs *fs, const struct layout_needs *needs,
                               struct volume_layout *layout);

    /* Writes the boot sector and an empty FAT for a layout, and makes `fs` describe it. The root
     * and the structures are unusable until point() has been called for them. */
    fatsh_status (*adopt)(struct fs *fs, const struct volume_layout *layout);

    /* Clears what a directory still says of blocks by their old numbers, apart from its owners. */
    fatsh_status (*forget_numbers)(struct fs *fs, struct inode *dir);

    /* Ends a resize, once every owner's blocks are allocated. `bad` are to be marked as bad. */
    fatsh_status (*finish)(struct fs *fs, struct inode *root, const struct runs *bad);

    /* Optional. Gives the backup of the boot sector the partition entry that the boot sector has.
     */
    fatsh_status (*back_up_own_entry)(struct fs *fs);
};

static inline bool can_resize(const struct fs *fs)
{
    return fs->driver && fs->driver->reshape && fs->driver->reshape->lay_out;
}

/* Returns where the blocks start if that can be no sooner than `earliest`, and must be a whole
 * number of blocks away from where they start now. */
static inline uint64_t aligned_heap(const struct fs *fs, uint64_t earliest, uint32_t block_size)
{
    return earliest + ((fs->heap - earliest) & (block_size - 1));
}
