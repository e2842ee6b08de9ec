/* How to add a format: the table of operations that a driver provides, and the state of a mounted
 * volume that it fills in.
 *
 * A driver does two things. It says which blocks hold a file's bytes, and it reads and writes the
 * entries of directories. Everything else is written once for all formats: moving file data,
 * looking names up, finding free slots and free blocks, transactions, and checking who owns a
 * block.
 *
 * The words used here:
 *
 *   disk    The part of an image that holds the volume (disk/disk.h). Offsets are in bytes from
 *           its start.
 *   block   The unit of allocation, which FAT calls a cluster. Block 0 never belongs to a file, so
 *           0 can mean "no block".
 *   run     Blocks that follow each other both on the disk and in a file (common/runs.h).
 *   slot    A directory is an array of slots of one size. An entry takes one or more in a row.
 *   node    What an entry says about a file, apart from its name (common/inode.h).
 *   inode   A node in memory, together with its parent and its runs.
 *   flaw    What is wrong with one file's list of blocks, such as a loop.
 *   space   The record of which blocks are free (common/space.h).
 *
 * To add a format:
 *
 *   1. Define a `const struct driver` in a new folder, and add it to drivers.c. The smallest
 *      example is teaching/contiguous/. The smallest with directories and a FAT is teaching/sffs/.
 *   2. For reading, write probe(), mount(), next(), map() and space(). Build the space on
 *      common/chain.h if the format has a FAT, or on common/bitmap.h if it has a bitmap.
 *   3. For writing, add check_name(), link(), unlink(), store(), resize() and release().
 *   4. For mkfs, add plan() and format(). For check, add check_volume() and store_runs().
 *   5. Describe its structures in `fields`, from which sectors are explained and compared.
 *
 * Every driver keeps these rules:
 *
 *   - It writes metadata with disk_write_meta() or inode_write_meta(), and says why with an
 *     `enum write_step` (disk/spans.h). The commit orders its writes by that.
 *   - It never undoes its own work. Any operation may fail half done, and the caller then rolls
 *     the transaction back.
 *   - It trusts nothing that it reads. Damage becomes an error, a flaw or a broken entry, and must
 *     never reach an assert. */
#pragma once

#include "base/bitset.h"
#include "base/codepage.h"
#include "disk/disk.h"
#include "fs/common/directory_index.h"
#include "fs/common/inode.h"

struct mkfs_parameters;
struct checker;
struct deleted_ops;
struct format_fields;
struct reshape_ops;

enum { LABEL_SIZE = 64 }; /* room for any format's label, as UTF-8 */

/* The inode is mapped, and may have a flaw. */
typedef fatsh_status inode_fn(struct fs *fs, struct inode *inode, void *user);

/* A mounted volume. There is one for each mount, so its fields are ordered for reading, not size.
 * NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct fs {
    /* Set before mount() is called. */

    struct env *env; /* takes errors and warnings, and has the clock */
    struct disk *disk;
    const struct driver *driver;
    const struct codepage *codepage; /* for names that are not stored as Unicode */
    bool bare_aliases;      /* an alias gets a numeric tail only if it is taken without one */
    const char *asked_type; /* the one of the driver's `types` that the user named, or NULL */
    /* Visits the root and every file and directory that can be reached, as the driver reads the
     * disk just now. It serves mount(), to choose between ways of reading it. Damage is passed
     * over, and any other failure of the visitor ends the walk. */
    fatsh_status (*visit_files)(struct fs *fs, inode_fn *visit, void *user);
    void *state; /* the driver's own; it starts as `state_size` zero bytes */

    /* Kept by the shared code. */

    unsigned long changes; /* rises whenever something is changed */
    bool extensible;       /* if the image ends before the volume does, it may be lengthened */
    struct saved_indexes saved_indexes;
    /* The blocks in which the scan for damage found two owners. Its size is 0 if there are none. */
    struct bitset shared;
    uint32_t blocks_for_repair; /* so many must stay free, to give those owners their own copies */

    /* Set by mount(): the layout. */

    const char *type; /* the name that users see, such as "fat16" */
    unsigned traits;  /* FATSH_TRAIT_ bits */
    uint64_t origin;  /* the offset of the volume's sector 0; it is 0 unless a header comes first */
    uint64_t size;    /* the offset where the volume ends; a truncated image ends sooner */
    uint64_t heap;    /* the offset of `first_block`, where the data area starts */
    uint32_t block_size;             /* in bytes; a power of two */
    uint32_t first_block, block_end; /* a file can have the blocks in [first_block, block_end) */
    uint32_t slot_size;              /* in bytes */
    uint64_t max_file_size;
    uint32_t time_step_ms; /* the resolution of modification times, if the format has them */
    struct node root;      /* the driver sets `first`, if the root lies in blocks */

    /* Set by mount(): how the format differs from the simplest one. Zero is the default. */

    /* Files may have holes. Each block of a file is then listed by itself, so a bad block number
     * costs that block only, and one block can be listed twice. The driver must have fill(). */
    bool sparse_files;
    /* How many blocks a file owns besides its data: 0, or 1 for a header block at node.first. */
    uint32_t header_blocks;
    bool never_empty;              /* even an empty file owns a block */
    bool size_in_last_block;       /* a file's size is stored after its data, and not in an entry */
    bool chooses_names;            /* link() names each new file, and the name cannot be changed */
    const char *missing_file_text; /* replaces "no such file or directory" */
    /* In a format where a slot that starts with 0 ends the directory, the first byte of a slot that
     * is merely free. */
    uint8_t deleted_mark;
    bool entries_within_two_blocks; /* no entry may reach into a third block */

    /* Set by mount(): the condition of the volume. */

    bool dirty;             /* it is marked as not cleanly unmounted */
    const char *damage;     /* why nothing but a repair may change the volume, or NULL */
    const char *unwritable; /* why nothing may change the volume, not even a repair, or NULL */
};

/* Returns where a block starts on the disk. */
static inline uint64_t block_offset(const struct fs *fs, uint32_t block)
{
    return fs->heap + (uint64_t)(block - fs->first_block) * fs->block_size;
}

/* Returns whether a number is that of a block which a file could have. */
static inline bool block_exists(const struct fs *fs, uint64_t block)
{
    return block >= fs->first_block && block < fs->block_end;
}

/* Returns the block that a file owns besides its data, or 0 if the format has no such blocks. On a
 * damaged volume it may be a block that does not exist. */
static inline uint32_t header_block(const struct fs *fs, const struct inode *inode)
{
    return fs->header_blocks > 0 ? inode->node.first : 0;
}

/* How sure a driver is that a disk holds its format. The highest score wins, and among equals the
 * first in drivers.c. A partition table wins over every score but SCORE_SIGNED. */
enum probe_score {
    SCORE_NONE,
    SCORE_POSSIBLE,  /* as the next, but the signature of any foreign format outweighs it */
    SCORE_PLAUSIBLE, /* the bytes could be this format, or only a backup of its header is there */
    SCORE_LIKELY,    /* there is good evidence, short of an intact signature */
    SCORE_SIGNED     /* the format's signature is there */
};

/* A member may be NULL only where its comment says so. */
struct driver {
    const char *const *types; /* the format's names, with the most general first, ending in NULL */
    size_t state_size;        /* the size of fs->state */
    unsigned format_options;  /* the MKFS_ bits (common/mkfs_parameters.h) that it supports */
    uint32_t sector_size;     /* 0 unless every volume of the format has the same */
    const struct format_fields *fields; /* what is on the disk, field by field (fields/fields.h) */
    const struct deleted_ops *deleted;  /* NULL if it cannot recover files (common/deleted.h) */
    const struct reshape_ops *reshape;  /* NULL, or how to move files (common/reshape_ops.h) */

    /* The volume */

    /* Raises `*score`, which starts as SCORE_NONE, if the disk seems to hold this format. A disk of
     * another format is not an error. */
    fatsh_status (*probe)(struct disk *disk, enum probe_score *score);

    /* Reads and validates the layout, calls disk_set_sector_size(), and fills in `fs`. It writes
     * nothing. The user can force a type, so it cannot assume that probe() recognised the disk. */
    fatsh_status (*mount)(struct fs *fs);

    /* Optional. Frees the memory that the state points to. It is called after a failed mount too.
     */
    void (*unmount)(struct fs *fs);

    /* Optional. Writes what only the state knows, such as a count of free blocks. It is called
     * before a savepoint or a commit. */
    fatsh_status (*flush)(struct fs *fs);

    /* Optional. Drops what the state remembers of the disk, after a rollback. After a repair, the
     * volume is mounted afresh instead. */
    void (*forget)(struct fs *fs);

    /* Optional. Adds the format's own facts to those that fatsh_info() gives for every volume. */
    fatsh_status (*describe)(struct fs *fs, fatsh_facts *facts);

    /* Optional. Gives the count of free blocks that the volume records, if it is plausible. */
    fatsh_status (*recorded_free)(struct fs *fs, uint32_t *count, bool *known);

    /* Optional, both. They read and change the label. An empty string stands for no label. */
    fatsh_status (*get_label)(struct fs *fs, struct inode *root, char label[LABEL_SIZE]);
    fatsh_status (*set_label)(struct fs *fs, struct inode *root, const char *label);

    /* Optional. Gives the label a long name. */
    fatsh_status (*set_long_label)(struct fs *fs, struct inode *root, const char *name);

    /* Optional. Changes the serial number, in every copy of it. */
    fatsh_status (*set_serial)(struct fs *fs, uint32_t serial);

    /* Making a volume */

    /* Chooses whatever the user left open, such as the size and the block size. If the request
     * cannot be met, it fails and says what would work. It may be called more than once. */
    fatsh_status (*plan)(struct env *env, struct mkfs_parameters *parameters);

    /* Writes an empty volume, with parameters that plan() has completed. */
    fatsh_status (*format)(struct disk *disk, const struct mkfs_parameters *parameters);

    /* Directories */

    /* Reads the first entry of a mapped directory at or after `slot`, skipping free slots. The
     * entry starts as zeros, with an empty name. If there are no more entries, it leaves the kind
     * as ENTRY_END and sets node.slot to the first slot that need not be read. */
    fatsh_status (*next)(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry);

    /* Optional. Completes a node from next() with what is stored outside its entry. This is a
     * separate step so that a search for a name does not read other files' blocks. */
    fatsh_status (*load)(struct fs *fs, struct node *node);

    /* Optional. Finds a file by its name, in a format where the name itself says where the file is.
     * Directories are then neither searched nor indexed. */
    fatsh_status (*lookup)(struct fs *fs, const char *name, struct entry *entry, bool *found);

    /* Optional. Finds a name in a directory, for a driver that has an index of its own. */
    fatsh_status (*find)(struct fs *fs, const struct inode *dir, const char *name,
                         struct entry *entry, bool *found);

    /* Optional. Makes a node of the chain that starts at `block`, even in the middle of a file. It
     * serves fatsh_export(). */
    fatsh_status (*chain_at)(struct fs *fs, uint64_t block, struct node *node);

    /* Fails with FATSH_E_BAD_NAME, and the reason, if the format cannot store the name. It is NULL
     * if the volume chooses names. common/names.h has the usual rules. */
    fatsh_status (*check_name)(const struct fs *fs, const char *name);

    /* Returns how many slots an entry with this name takes. It may be NULL if that is always 1. */
    uint32_t (*slots_for)(const char *name);

    /* Returns a Unicode character in upper case. It is NULL if case matters in names. */
    uint32_t (*upper)(const struct fs *fs, uint32_t character);

    /* Writes a new entry from the name and the node, in slots that it gets from directory_claim().
     * It fills in node.slot, node.slots and any alias. In a rename, `moved` is the inode as it was
     * before, and its old entry has already been unlinked. For a new file, `moved` is NULL. */
    fatsh_status (*link)(struct fs *fs, struct inode *dir, struct entry *entry,
                         const struct inode *moved);

    /* Marks the slots of the inode's entry as free, and leaves its blocks alone. It is NULL if the
     * format stores no entries. */
    fatsh_status (*unlink)(struct fs *fs, const struct inode *inode);

    /* Writes the node back to its entry. It is never called for the root, and is NULL if the format
     * stores no entries. */
    fatsh_status (*store)(struct fs *fs, const struct inode *inode);

    /* Gives a new directory its first blocks, and entries such as `.` and `..`. It is NULL if the
     * format has no subdirectories. */
    fatsh_status (*start_directory)(struct fs *fs, struct inode *dir);

    /* Optional. Updates the `..` entry of a directory that has been moved to `dir->parent`. */
    fatsh_status (*reparent)(struct fs *fs, struct inode *dir);

    /* Blocks */

    /* Fills in the inode's runs from its node. Damage does not make it fail: it keeps the runs as
     * far as they are sound, and sets the flaw. For a directory it also sets `slot_limit`, and for
     * a root that lies outside the blocks, `fixed` and `fixed_offset`. */
    fatsh_status (*map)(struct fs *fs, struct inode *inode);

    /* Allocates or frees blocks so that a mapped inode without a flaw can hold `size` bytes, and
     * updates its runs and node.first. node.size is still the old size. The caller sets it, writes
     * the new bytes and calls store(). */
    fatsh_status (*resize)(struct fs *fs, struct inode *inode, uint64_t size);

    /* Allocates zeroed blocks for the holes in a range that is about to be written. It is NULL
     * unless files may have holes. */
    fatsh_status (*fill)(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size);

    /* Frees every block of a file or directory that is being removed. */
    fatsh_status (*release)(struct fs *fs, struct inode *inode);

    /* Appends the sectors of the FAT or the index that map() reads for this inode. It is NULL if
     * every file is one run, which its entry describes. */
    fatsh_status (*mapping_sectors)(struct fs *fs, const struct inode *inode, struct runs *sectors);

    /* Optional. Appends the blocks of the data area that hold the volume's own structures, such as
     * exFAT's bitmap. */
    fatsh_status (*structures)(struct fs *fs, struct runs *blocks);

    /* Optional. Appends the blocks that belong to entries which are not files, in a directory whose
     * entries have just been read. */
    fatsh_status (*other_blocks)(struct fs *fs, struct inode *dir, struct runs *blocks);

    /* Returns the record of free blocks, which is part of the driver's state. */
    struct space *(*space)(struct fs *fs);

    /* Committing
     *
     * A driver has both of these or neither. They are for formats that other systems mount. With
     * them, a commit writes a sector that both adds and removes twice, first with the additions
     * only. If the commit is interrupted, those systems still find each file old or new. */

    /* Takes the new `bytes` of the sector at `offset`, which both allocates and frees blocks, and
     * undoes in them the changes that free blocks. */
    fatsh_status (*defer_frees)(struct fs *fs, uint64_t offset, uint8_t *bytes);

    /* Returns whether a directory slot with these bytes is part of an entry. */
    bool (*slot_in_use)(const uint8_t *slot);

    /* Checking and repairing
     *
     * The shared code finds flawed, cross-linked and lost blocks. A driver checks only the rules of
     * its own format, and reports and repairs through common/checker.h. */

    /* Checks the volume as a whole, and claims the blocks of its own structures. It runs first. */
    fatsh_status (*check_volume)(struct fs *fs, struct checker *checker);

    /* Optional. Sets `*is` to whether the blocks of a mapped directory hold anything like entries.
     * If they do not, it is a file with a wrong attribute, whose bytes a repair must leave alone,
     * and `*size` may be lowered to the size that its entry records. */
    fatsh_status (*is_directory)(struct fs *fs, struct inode *dir, bool *is, uint64_t *size);

    /* Optional. Finds whether any block begins as a directory does, whoever owns it. */
    fatsh_status (*find_stray_directory)(struct fs *fs, bool *found);

    /* Optional. Checks the slots of one directory, after next() has read all its entries. */
    fatsh_status (*check_directory)(struct fs *fs, struct checker *checker, struct inode *dir);

    /* Optional. Checks what the volume records about its free space. It runs last. */
    fatsh_status (*check_totals)(struct fs *fs, struct checker *checker);

    /* After a repair has changed the inode's runs, makes the FAT or the index, and node.first,
     * agree with them. If it is NULL, the shared checks are skipped and check_volume() must do all.
     */
    fatsh_status (*store_runs)(struct fs *fs, struct inode *inode);
};

/* Every driver, in the order of probing, ending in NULL. */
extern const struct driver *const drivers[];

/* Returns the driver that has this type among its names, or NULL if none has. If `type` is NULL, it
 * returns the default driver for new volumes. */
const struct driver *driver_for(const char *type);
