/* The index of one directory, in memory: its names by hash, and which slots are in use.
 *
 * A large index logs its latest edits. A rollback undoes those and saves the index for when the
 * directory is next used, because reading the whole directory again would make each rollback as
 * slow as the directory is large. */
#pragma once

#include "base/bitset.h"
#include "fs/common/inode.h"

enum { INDEX_HINTS = 22 /* the longest FAT name takes 21 slots */, MAX_SAVED_INDEXES = 8 };

/* What a driver that invents aliases remembers for as long as the index lasts. Starts as zeros. */
struct alias_memory {
    uint32_t next_tail;          /* counts the numeric tails past ~9 that have been tried */
    uint8_t exhausted_basis[11]; /* the latest 8.3 name for which ~1 to ~9 were all in use */
};

/* The parts of an index that the log saves whole before each edit. */
struct index_totals {
    uint32_t end;   /* no slot from here on has been read or used */
    uint32_t named; /* how many files and directories there are */
    struct alias_memory aliases;
};

struct slot_range {
    uint32_t first, count;
};

struct index {
    struct map names;            /* hash of a name's or alias's key -> its entry's slot */
    struct bitset used;          /* the slots that are in use */
    uint32_t hints[INDEX_HINTS]; /* no run of n free slots starts below hints[n] */
    struct index_totals totals;
    char *damage; /* why the index is incomplete, or NULL */

    /* Where the entry of a move in progress should go, and where it should not. */
    struct slot_range preferred, avoided;

    ARRAY(struct index_edit) edits;
    bool logging;               /* the current edit goes into the log */
    unsigned long logged_since; /* the log has every edit after this value of fs->changes */
    uint32_t directory;         /* the first block of its directory, while it is saved */
};

struct saved_indexes {
    struct index *items[MAX_SAVED_INDEXES];
    size_t count;
};

/* Starts an edit, and counts it in fs->changes. Call it before the next four functions and
 * before any change to the totals, except while the index is being built. */
void index_begin_edit(struct fs *fs, struct index *index);

fatsh_status index_add_name(struct fs *fs, struct index *index, uint64_t hash, uint32_t slot);
void index_remove_name(struct fs *fs, struct index *index, uint64_t hash, uint32_t slot);
fatsh_status index_take_slots(struct fs *fs, struct index *index, struct slot_range slots);
void index_free_slots(struct fs *fs, struct index *index, struct slot_range slots);

/* Returns how many names a directory's index has room for, as a measure of its memory. */
size_t directory_index_size(const struct inode *dir);

/* Frees an index, which may be NULL. */
void index_free(struct index *index);

/* Takes the index from a directory that is about to be forgotten, if it is worth keeping. */
void index_save(struct fs *fs, struct inode *dir);

/* Gives a directory its saved index, if there is one. */
void index_restore(struct fs *fs, struct inode *dir);

/* Takes the saved indexes back to when fs->changes had this value, or else drops them. */
void indexes_roll_back(struct fs *fs, unsigned long changes);
/* Frees all the saved indexes. */
void indexes_drop(struct fs *fs);
