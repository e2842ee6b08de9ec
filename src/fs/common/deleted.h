/* What a driver knows about the entries that deletion leaves behind. The shared code in
 * ops/deleted/ does the rest. None of these operations reads the disk. */
#pragma once

#include "fs/driver.h"

enum {
    DELETED_SLOT_SIZE = 32,
    MAX_DELETED_SLOTS = 24 /* the most that one entry is taken to have */
};

struct deleted_entry {
    struct entry entry;     /* node.slots is set, and node.slot is not */
    bool lost_first_letter; /* the name has an underscore in its place */
    bool unverified;        /* its fields may not be those that the file had */
};

/* What the start of a free block looks like. */
enum block_look {
    LOOK_DATA,    /* anything but the following */
    LOOK_BLANK,   /* all zeros, or all ones as on erased flash memory */
    LOOK_PIECE,   /* slots that could be a directory's, but no whole entry */
    LOOK_ENTRIES, /* entries of a directory */
    LOOK_START    /* the entries with which a directory begins, such as FAT's `.` and `..` */
};

/* What LOOK_START says about its directory. */
struct directory_start {
    uint32_t parent; /* its first block, or 0 for the root */
    struct stamp created;
};

struct deleted_ops {
    /* Whether a slot ends its directory. */
    bool (*is_end)(const uint8_t *slot);

    /* Decodes the deleted entry that begins at the first of `count` slots, or returns false. With
     * `abandoned`, the directory itself is deleted, so entries that are still in use count too. */
    bool (*decode)(const struct fs *fs, const uint8_t *slots, uint32_t count, bool abandoned,
                   struct deleted_entry *found);

    /* Judges the first `count` slots of a block that is not blank. */
    enum block_look (*look)(const struct fs *fs, uint32_t block, const uint8_t *slots,
                            uint32_t count, struct directory_start *start);

    /* Makes a slot, in memory, what it would be in a directory whose files have all been deleted.
     * `number` is its place in the directory. */
    void (*mark_deleted)(uint8_t *slot, uint32_t number);

    /* The most bytes that a directory can have whose entry records no size. */
    uint32_t largest_directory;

    /* Whether a directory's first block always has LOOK_START. */
    bool marks_start;

    /* Some systems store only the remainder of a deleted entry's first block, divided by this. It
     * is 0 if none does. */
    uint32_t first_block_modulus;
};
