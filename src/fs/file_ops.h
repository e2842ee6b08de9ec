/* The file operations, which every format has, and the calls through which the layers above use
 * them. They know nothing of slots, and leave it to the driver where entries and bytes go.
 *
 * File data does not pass through a driver. It says which runs a file has, and volume/data.c moves
 * the bytes. So a driver that allocates blocks itself must report them with disk_note_fresh() and
 * disk_note_freed(). */
#pragma once

#include "fs/common/inode.h"

struct span_list;

/* A place in a directory. Zeros are its start, and only the driver knows what else means. */
struct cursor {
    uint64_t words[2];
};

/* How well an entry matches a name, from worst to best. */
enum match {
    MATCH_NONE,
    MATCH_ALIAS,    /* the name is the entry's alias */
    MATCH_COMPOSED, /* they differ in how accents are encoded, and perhaps in case */
    MATCH_FOLDED,   /* they differ only in case */
    MATCH_EXACT
};

/* In blocks. */
struct usage {
    uint64_t total, free;
    uint64_t available; /* those of the free ones that can be allocated */
};

/* A member may be NULL only where its comment says so. */
struct file_ops {
    /* Reading directories. An entry that these give has its `kind`, `id` and `place`, and a name
     * that has passed name_sanitize(). */

    /* Reads the next file or directory, and moves the cursor on. It leaves out `.` and `..`, and
     * gives ENTRY_END at the end. If some entries could not be read, it fails there instead. */
    fatsh_status (*next)(struct fs *fs, struct inode *dir, struct cursor *cursor,
                         struct entry *entry);

    /* Finds the entry that matches a name best. Finding none in a damaged directory is a failure,
     * since the name may be in the part that cannot be read. */
    fatsh_status (*find)(struct fs *fs, struct inode *dir, const char *name, struct entry *entry,
                         enum match *match);

    /* Completes a node with what is stored outside its entry. This is a separate step so that a
     * search for a name does not read other files' blocks. */
    fatsh_status (*load)(struct fs *fs, struct node *node);

    /* Optional, for a format in which a directory's id is its first block, and the blocks of two
     * directories can merge. Returns how many of a mapped directory's blocks are read to list it as
     * far as `last`, which is NULL if it has no entry. */
    uint32_t (*blocks_listed)(const struct fs *fs, const struct inode *dir,
                              const struct node *last);

    /* Fails if the directory is damaged, as do all the operations that change one. */
    fatsh_status (*is_empty)(struct fs *fs, struct inode *dir, bool *empty);

    /* Fails unless the directory can take one more name, and finds by at most how many blocks it
     * would grow. */
    fatsh_status (*require_room)(struct fs *fs, struct inode *dir, const char *name,
                                 uint64_t *blocks);

    /* Changing directories. The caller has checked the new name, and that it is unused. Each of
     * these leaves in `entry` what next() and load() would now give. */

    /* Makes a directory, or a file with fresh blocks for node.size bytes, which it gives in `runs`.
     */
    fatsh_status (*create)(struct fs *fs, struct inode *dir, struct entry *entry,
                           struct runs *runs);

    /* Removes the inode's entry. With its last name, the file's blocks are freed. */
    fatsh_status (*remove)(struct fs *fs, struct inode *inode);

    /* Moves the inode's entry to `dir`, under the name in `entry`. `replaced` is the node of an
     * entry with that name that has just been removed from there, or NULL. */
    fatsh_status (*move)(struct fs *fs, const struct inode *inode, struct inode *dir,
                         struct entry *entry, const struct node *replaced);

    /* Gives the inode's entry another alias. It may be NULL if find() never gives MATCH_ALIAS. */
    fatsh_status (*change_alias)(struct fs *fs, const struct inode *inode, struct entry *entry);

    /* Writes back the size, times and attributes of a node. */
    fatsh_status (*store)(struct fs *fs, const struct inode *inode);

    /* The bytes of a file */

    /* Fills in the inode's runs. Damage does not make it fail: it keeps the runs as far as they are
     * sound, and sets the flaw. A directory need not be given runs. */
    fatsh_status (*map)(struct fs *fs, struct inode *inode);

    /* Allocates or frees blocks so that a mapped inode without a flaw can hold `size` bytes, and
     * updates its runs. node.size is still the old size. The caller sets it, writes the new bytes
     * and calls store(). */
    fatsh_status (*resize)(struct fs *fs, struct inode *inode, uint64_t size);

    /* With `sparse_files`: allocates zeroed blocks for the holes in a range that is about to be
     * written. */
    fatsh_status (*fill)(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size);

    /* Optional. Fails if a block of a mapped file is marked free, and so may have been given to
     * another file since. */
    fatsh_status (*require_allocated)(struct fs *fs, const struct inode *inode);

    /* Free space and transactions */

    /* If `may_estimate` is set, a count that the volume records will do. */
    fatsh_status (*count_blocks)(struct fs *fs, bool may_estimate, struct usage *usage);

    /* Counts the available blocks, but may stop at `wanted`, since a large volume is slow to count.
     */
    fatsh_status (*count_up_to)(struct fs *fs, uint64_t wanted, uint64_t *count);

    /* Optional. A transaction begins at this depth. The driver's flush() has run. */
    void (*savepoint)(struct fs *fs, unsigned depth);

    /* Optional. Drops whatever has been read from the disk and can be read again. No inode is left.
     */
    void (*forget)(struct fs *fs);

    /* The disk is about to return to the savepoint at `depth`, when fs->changes was `changes`.
     * forget() has run. It must not read or write. It returns false if the state cannot follow, and
     * the volume is then unmounted and mounted afresh. The savepoint may be older than the mount.
     */
    bool (*roll_back)(struct fs *fs, unsigned depth, unsigned long changes);

    /* With `mounted_by_others`: arranges the `pending` writes for the other systems, just before
     * the outermost commit. `changed` says whether any come from this mount's operations. */
    fatsh_status (*prepare_commit)(struct fs *fs, struct inode *root,
                                   const struct span_list *pending, bool changed);

    /* Optional. The outermost transaction has ended, either way. */
    void (*end_transaction)(struct fs *fs);
};

/* Visits every file and directory in `dir` that can be read, and then fails if others could not be.
 * The nodes are not loaded. */
typedef fatsh_status entry_fn(void *user, struct entry *entry);
fatsh_status directory_each(struct fs *fs, struct inode *dir, entry_fn *visit, void *user);

/* These call find(), is_empty() and load(). */
fatsh_status directory_find(struct fs *fs, struct inode *dir, const char *name, struct entry *entry,
                            enum match *match);
fatsh_status directory_is_empty(struct fs *fs, struct inode *dir, bool *empty);
fatsh_status node_load(struct fs *fs, struct node *node);

/* Fails with FATSH_E_BAD_NAME, and the reason, if the volume cannot store the name. */
fatsh_status name_check(const struct fs *fs, const char *name);

/* Gives a copy what only the original's driver understands, if both volumes have that driver. */
void node_inherit(const struct fs *fs, struct node *copy, const struct fs *original_fs,
                  const struct node *original);
