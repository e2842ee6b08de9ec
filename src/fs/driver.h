/* How to add a format: the table that a driver provides, and the state of a mounted volume that it
 * fills in.
 *
 * The table has three parts.
 *
 *   - `struct driver` below deals with the volume as a whole.
 *   - The file operations (file_ops.h) read and change files and directories. Every format has
 *     them, and mounting, paths, listing, open files, copying and transactions use nothing else.
 *   - The block operations (block_ops.h) are for formats of equal slots and of chains or bitmaps.
 *     Such a driver only decodes entries and says which blocks a file has. It gets its file
 *     operations ready made, with the search for names, free slots and free blocks, and the check
 *     of who owns a block.
 *
 * How a format differs from others is said by the traits in `struct fs`, and never by which
 * operations it leaves out.
 *
 * The words used here:
 *
 *   disk    The part of an image that holds the volume (disk/disk.h). Offsets are in bytes from
 *           its start.
 *   block   The unit of allocation, which FAT calls a cluster. Block 0 never belongs to a file, so
 *           0 can mean "no block".
 *   run     Blocks that follow each other both on the disk and in a file (common/runs.h).
 *   slot    With block operations, a directory is an array of slots of one size.
 *           An entry takes one or more in a row.
 *   node    What an entry says about a file, apart from its name (common/inode.h).
 *   inode   A node in memory, together with its parent and its runs.
 *   flaw    What is wrong with one file's list of blocks, such as a loop.
 *   space   The record of which blocks are free (common/space.h).
 *
 * To add a format:
 *
 *   1. Define a `const struct driver` in a new folder, and add it to drivers.c.
 *   2. If the format has slots, write block operations, and take `slot_file_ops` as its `files`.
 *      The smallest example is teaching/contiguous/, and the smallest with directories and a FAT
 *      is teaching/sffs/. Build its space on common/chain.h or on common/bitmap.h.
 *   3. If not, write file operations. tests/unit/library/test_file_operations.c has an example.
 *   4. Write probe(), mount() and check_volume(), and for mkfs plan() and format().
 *   5. With block operations, describe its structures in `fields`, from which sectors are explained
 *      and compared.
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
#include "fs/file_ops.h"
#include "host/clock.h"

struct mkfs_parameters;
struct block_ops;
struct checker;
struct deleted_ops;
struct format_fields;
struct reshape_ops;

enum { LABEL_SIZE = 64 }; /* room for any format's label, as UTF-8 */

/* The inode is mapped, and may have a flaw. */
typedef fatsh_status inode_fn(struct fs *fs, struct inode *inode, void *user);

/* What common/space.h remembers of free blocks, as it was at a savepoint. */
struct saved_space {
    bool valid, reuse_freed, counted;
    uint32_t search_start, longest_run, free_count;
    int64_t free_change;
};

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
    struct saved_space saved_space[MAX_SAVEPOINTS];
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
    uint32_t slot_size;              /* in bytes; only with block operations */
    uint64_t max_file_size;
    uint32_t time_step_ms; /* the resolution of modification times, if the format has them */
    struct years years;    /* the times that it can store; without a setting, those of any year */
    struct node root;      /* the driver sets `first`, or without block operations `id` */

    /* Set by mount(): the traits, or how the format differs from the simplest one. Zero is the
     * default. */

    bool has_dot_entries; /* a subdirectory has `.` and `..`, so moving it writes to it */
    /* check_volume() is the whole check, and mount() has set `damage` if changes are unsafe. No
     * scan for the owners of blocks is made. It must be set without block operations. */
    bool checks_itself;
    /* Other systems may check the volume after an interrupted commit, so the order of its writes
     * matters to them. */
    bool mounted_by_others;
    bool files_are_one_run; /* every file is one run, which its entry describes */
    /* Files may have holes. Each block of a file is then listed by itself, so a bad block number
     * costs that block only, and one block can be listed twice. */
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

/* A member may be NULL only where its comment says so, or makes it depend on a trait. */
struct driver {
    const char *const *types; /* the format's names, with the most general first, ending in NULL */
    size_t state_size;        /* the size of fs->state */
    unsigned format_options;  /* the MKFS_ bits (common/mkfs_parameters.h) that it supports */
    uint32_t sector_size;     /* 0 unless every volume of the format has the same */
    const struct file_ops *files;

    /* These are NULL in a format without slots, and the last two may be in any. */
    const struct block_ops *blocks;
    const struct format_fields *fields; /* what is on the disk, field by field (fields/fields.h) */
    const struct deleted_ops *deleted;  /* how to recover files (common/deleted.h) */
    const struct reshape_ops *reshape;  /* how to move files (common/reshape_ops.h) */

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

    /* Optional. Adds the format's own facts to those that fatsh_info() gives for every volume. */
    fatsh_status (*describe)(struct fs *fs, fatsh_facts *facts);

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

    /* Names. See also FATSH_TRAIT_BYTE_NAMES. */

    /* Unless `chooses_names`: fails with FATSH_E_BAD_NAME, and the reason, if the format cannot
     * store the name. common/names.h has the usual rules. */
    fatsh_status (*check_name)(const struct fs *fs, const char *name);

    /* With FATSH_TRAIT_IGNORES_CASE: returns a Unicode character in upper case. */
    uint32_t (*upper)(const struct fs *fs, uint32_t character);

    /* With FATSH_TRAIT_NUMBERED: makes a node of the chain that starts at `block`, even in the
     * middle of a file. It serves fatsh_export(). */
    fatsh_status (*chain_at)(struct fs *fs, uint64_t block, struct node *node);

    /* Checks the volume as a whole, and reports and repairs through common/checker.h. With
     * `checks_itself`, that is the whole check. Otherwise it runs first, and claims the blocks of
     * the volume's own structures. */
    fatsh_status (*check_volume)(struct fs *fs, struct checker *checker);
};

/* Fails unless the format has block operations. `done` completes the message, as in "explained". */
fatsh_status require_block_ops(const struct fs *fs, const char *done);

/* These give a time as the volume can store it. */

static inline struct stamp fs_now(const struct fs *fs)
{
    return clock_now(&fs->env->clock, fs->years);
}

static inline struct stamp fs_stamp(const struct fs *fs, struct timespec instant)
{
    return clock_stamp(&fs->env->clock, instant, fs->years);
}

/* Returns the characters that separate the names of a path. */
static inline const char *fs_separators(const struct fs *fs)
{
    return (fs->traits & FATSH_TRAIT_BYTE_NAMES) ? "/" : "/\\";
}

/* Every driver, in the order of probing, ending in NULL. */
extern const struct driver *const drivers[];

/* Returns the driver that has this type among its names, or NULL if none has. If `type` is NULL, it
 * returns the default driver for new volumes. */
const struct driver *driver_for(const char *type);
