/* Files and directories in memory, the same for every format. driver.h defines the words block,
 * slot, node and inode. */
#pragma once

#include "base/hash_map.h"
#include "disk/spans.h"
#include "fs/common/runs.h"

struct fs;

/* Room for the 260 UTF-16 units that FAT's long entries can hold, as UTF-8. */
enum { NAME_SIZE = 784, ALIAS_SIZE = 40 };

enum node_kind {
    NODE_FILE,
    NODE_DIRECTORY,
    NODE_SPECIAL /* such as a link or a device: it can be listed, moved and removed, but not read */
};

enum { NATIVE_SIZE = 13 };

/* What is known of a file, apart from its name. */
struct node {
    /* Tells the files of a volume apart, and is below 2^63. All the names of a file have the same,
     * and so do two entries that damage has led to one directory. A move may change it, unless the
     * file has other names. */
    uint64_t id;
    /* Tells the entries of one directory apart, and is below 2^63. It lasts as long as the entry.
     */
    uint64_t place;
    uint64_t size;
    uint64_t unwritten; /* this many bytes at the end read as zeros, whatever the disk holds */
    struct stamp modified, created, accessed;
    uint32_t other_names; /* the link count of a file, less one; 0 for a directory */
    uint32_t first;       /* the first block, or 0 if there is none */
    uint8_t kind;         /* an `enum node_kind` */
    uint8_t attributes;   /* FATSH_ATTRIBUTE_ bits */
    bool alias_only;      /* the entry stores no name but its alias */
    /* What only the driver understands of the entry. A copy of the file gets it too. */
    uint8_t native[NATIVE_SIZE];

    /* Only with block operations. */
    uint32_t slot, slots;  /* the entry's first slot in its directory, and how many it takes */
    uint8_t deleted_state; /* 0 unless it is deleted; see deleted_state.h */
    bool unchained; /* the blocks are one run that the FAT does not record (exFAT's NoFatChain) */
};

static inline bool node_is_dir(const struct node *node)
{
    return node->kind == NODE_DIRECTORY;
}

static inline uint8_t node_kind_for(bool is_dir)
{
    return is_dir ? NODE_DIRECTORY : NODE_FILE;
}

enum entry_kind {
    ENTRY_END,   /* there are no more entries */
    ENTRY_NAMED, /* a file or a directory */
    ENTRY_OTHER, /* takes slots, but is no file: a label, `.`, a stray piece of a name */
    ENTRY_BROKEN /* was meant to be a file, but cannot be trusted */
};

/* A directory entry, decoded. The names are UTF-8. */
struct entry {
    enum entry_kind kind;
    struct node node;
    bool garbled;           /* the stored name cannot be shown or used as it is */
    bool illegal;           /* the name can be used, but the format forbids it */
    char alias[ALIAS_SIZE]; /* a second name, such as FAT's 8.3 name, or empty */
    char name[NAME_SIZE];
};

/* What is wrong with a file's list of blocks. */
enum flaw {
    FLAW_NONE,
    FLAW_BAD_LINK, /* it leads to `flaw_block`, which cannot be part of a file */
    FLAW_FREE,     /* the last block, `flaw_block`, is marked free */
    FLAW_LOOP,     /* it leads back to `flaw_block` */
    FLAW_SHORT,    /* it has too few blocks for the size */
    FLAW_LONG      /* it has too many */
};

/* A file or directory, with where its blocks are. */
struct inode {
    struct node node;
    struct inode *parent; /* NULL for the root */

    bool mapped; /* inode_map() has filled in the rest of this group */
    struct runs runs;
    enum flaw flaw;
    uint32_t flaw_block;
    uint32_t slot_limit;   /* how many slots a directory can grow to */
    uint64_t fixed_offset; /* where it starts on the disk, if it is `fixed` */
    bool fixed;            /* it is a root that lies outside the blocks, and so has no runs */

    bool irregular;      /* the driver's own: next() has seen an entry that a check must look at */
    struct index *index; /* of a directory, once it has been searched */
};

/* Frees the runs and the index. The inode can be mapped again. */
void inode_clear(struct inode *inode);

/* Finds the runs and the flaw, unless the inode is already mapped. A flaw is not a failure. */
fatsh_status inode_map(struct fs *fs, struct inode *inode);

/* For drivers: maps `count` blocks in a row from node.first, as far as the volume goes. */
fatsh_status inode_map_one_run(struct fs *fs, struct inode *inode, uint64_t count);

/* Maps the inode, and fails if it has a flaw. */
fatsh_status inode_require_sound(struct fs *fs, struct inode *inode);

/* Fails with FATSH_E_DAMAGED and a message that describes the flaw. */
fatsh_status inode_fail_flaw(struct fs *fs, const struct inode *inode);
/* Writes that description to `text`. */
void inode_describe_flaw(const struct fs *fs, const struct inode *inode, char *text, size_t size);

/* The rest take a mapped inode. */

/* Returns how many bytes its blocks span, holes included. */
uint64_t inode_extent(const struct fs *fs, const struct inode *inode);

/* Gives the offset on the disk of the byte at `position`, and the length of the stretch that is
 * contiguous from there. In a hole or past the end, it returns false and gives the length up to
 * the next run. */
bool inode_locate(const struct fs *fs, const struct inode *inode, uint64_t position,
                  uint64_t *offset, uint64_t *length);

/* These do what disk_view(), disk_read_meta() and disk_write_meta() do, at a position in the
 * inode. */
fatsh_status inode_view(struct fs *fs, const struct inode *inode, uint64_t position,
                        const uint8_t **bytes);
fatsh_status inode_read_meta(struct fs *fs, const struct inode *inode, uint64_t position,
                             void *buffer, size_t size);
fatsh_status inode_write_meta(struct fs *fs, const struct inode *inode, uint64_t position,
                              const void *data, size_t size, enum write_step step);

/* Fails with the format's limit if a file cannot be so large. */
fatsh_status inode_check_size(const struct fs *fs, uint64_t size);

/* Fails for a node that has no bytes to read or write, though it is no directory. */
fatsh_status inode_refuse_special(const struct fs *fs, const struct inode *inode);

/* These call the file operations. The first refuses a flawed inode, and the second does nothing
 * unless files may have holes. */
fatsh_status inode_resize(struct fs *fs, struct inode *inode, uint64_t size);
fatsh_status inode_fill(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size);
fatsh_status inode_store(struct fs *fs, const struct inode *inode);

/* Replaces a file's blocks by enough fresh ones for `size` bytes, which the caller then writes. */
fatsh_status inode_allocate(struct fs *fs, struct inode *inode, uint64_t size);
