/* The block operations: what a format provides if its directories are arrays of equal slots, and if
 * it leaves the choice of slots and blocks to the shared code.
 *
 * From these, common/slot_files.c makes the file operations (file_ops.h). Salvage, undelete,
 * resize, defrag and explain use them directly, and so exist only for such formats. */
#pragma once

#include "fs/driver.h"

/* A member may be NULL only where its comment calls it optional, or makes it depend on a trait in
 * `struct fs`. Callers test that trait, and not the pointer. */
struct block_ops {
    /* Directories */

    /* Reads the first entry of a mapped directory at or after `slot`, skipping free slots. The
     * entry starts as zeros, with an empty name. If there are no more entries, it leaves the kind
     * as ENTRY_END and sets node.slot to the first slot that need not be read. */
    fatsh_status (*next)(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry);

    /* Optional. Completes a node from next() with what is stored outside its entry. This is a
     * separate step so that a search for a name does not read other files' blocks. */
    fatsh_status (*load)(struct fs *fs, struct node *node);

    /* With `chooses_names`: finds a file by its name, which itself says where the file is.
     * Directories are then neither searched nor indexed. */
    fatsh_status (*lookup)(struct fs *fs, const char *name, struct entry *entry, bool *found);

    /* Returns how many slots an entry with this name takes. It may be NULL if that is always 1. */
    uint32_t (*slots_for)(const char *name);

    /* Writes a new entry from the name and the node, in slots that it gets from directory_claim().
     * It fills in node.slot, node.slots and any alias. In a rename, `moved` is the inode as it was
     * before, and its old entry has already been unlinked. For a new file, `moved` is NULL. */
    fatsh_status (*link)(struct fs *fs, struct inode *dir, struct entry *entry,
                         const struct inode *moved);

    /* Unless `chooses_names`: marks the slots of the inode's entry as free, and leaves its blocks
     * alone. */
    fatsh_status (*unlink)(struct fs *fs, const struct inode *inode);

    /* Unless `chooses_names`: writes the node back to its entry. It is never called for the root.
     */
    fatsh_status (*store)(struct fs *fs, const struct inode *inode);

    /* With FATSH_TRAIT_DIRECTORIES: gives a new directory its first blocks, and entries such as `.`
     * and `..`. */
    fatsh_status (*start_directory)(struct fs *fs, struct inode *dir);

    /* With `has_dot_entries`: updates the `..` entry of a directory that has been moved to
     * `dir->parent`. */
    fatsh_status (*reparent)(struct fs *fs, struct inode *dir);

    /* With `has_dot_entries`: finds whether a mapped directory begins with `.` and `..`. */
    fatsh_status (*find_dots)(struct fs *fs, struct inode *dir, bool *found);

    /* Blocks */

    /* Fills in the inode's runs from its node. Damage does not make it fail: it keeps the runs as
     * far as they are sound, and sets the flaw. For a directory it also sets `slot_limit`, and for
     * a root that lies outside the blocks, `fixed` and `fixed_offset`. */
    fatsh_status (*map)(struct fs *fs, struct inode *inode);

    /* Allocates or frees blocks so that a mapped inode without a flaw can hold `size` bytes, and
     * updates its runs and node.first. node.size is still the old size. The caller sets it, writes
     * the new bytes and calls store(). */
    fatsh_status (*resize)(struct fs *fs, struct inode *inode, uint64_t size);

    /* With `sparse_files`: allocates zeroed blocks for the holes in a range that is about to be
     * written. */
    fatsh_status (*fill)(struct fs *fs, struct inode *inode, uint64_t position, uint64_t size);

    /* Frees every block of a file or directory that is being removed. */
    fatsh_status (*release)(struct fs *fs, struct inode *inode);

    /* Unless `files_are_one_run`: appends the sectors of the FAT or the index that map() reads for
     * this inode. */
    fatsh_status (*mapping_sectors)(struct fs *fs, const struct inode *inode, struct runs *sectors);

    /* Optional. Appends the blocks of the data area that hold the volume's own structures, such as
     * exFAT's bitmap. */
    fatsh_status (*structures)(struct fs *fs, struct runs *blocks);

    /* Optional. Appends the blocks that belong to entries which are not files, in a directory whose
     * entries have just been read. */
    fatsh_status (*other_blocks)(struct fs *fs, struct inode *dir, struct runs *blocks);

    /* Returns the record of free blocks, which is part of the driver's state. */
    struct space *(*space)(struct fs *fs);

    /* Optional. Gives the count of free blocks that the volume records, if it is plausible. */
    fatsh_status (*recorded_free)(struct fs *fs, uint32_t *count, bool *known);

    /* Optional. Sets `*block` to where the volume suggests looking for free blocks, if it does. */
    fatsh_status (*recorded_search_start)(struct fs *fs, uint32_t *block);

    /* Optional. Drops what the state remembers of the disk, after a rollback. After a repair, the
     * volume is mounted afresh instead. */
    void (*forget)(struct fs *fs);

    /* Committing
     *
     * With `mounted_by_others`, a commit writes a sector that both adds and removes twice, first
     * with the additions only. If the commit is interrupted, those systems still find each file old
     * or new. */

    /* Takes the new `bytes` of the sector at `offset`, which both allocates and frees blocks, and
     * undoes in them the changes that free blocks. */
    fatsh_status (*defer_frees)(struct fs *fs, uint64_t offset, uint8_t *bytes);

    /* Returns whether a directory slot with these bytes is part of an entry. */
    bool (*slot_in_use)(const uint8_t *slot);

    /* Checking and repairing
     *
     * The shared code finds flawed, cross-linked and lost blocks. A driver checks only the rules of
     * its own format, and reports and repairs through common/checker.h. */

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

    /* Unless `checks_itself`: after a repair has changed the inode's runs, makes the FAT or the
     * index, and node.first, agree with them. */
    fatsh_status (*store_runs)(struct fs *fs, struct inode *inode);
};

/* The file operations of every driver that has block operations. */
extern const struct file_ops slot_file_ops;

static inline struct space *fs_space(struct fs *fs)
{
    return fs->driver->blocks->space(fs);
}
