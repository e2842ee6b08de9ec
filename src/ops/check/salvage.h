/* The salvage finds what a damaged volume still holds, before a repair cuts or allocates anything.
 *
 * A block that the table calls free may hold the rest of a broken file, and a block that is
 * allocated to nobody may hold a directory. So the salvage reads every directory that it can find,
 * reachable or not, and guesses the missing links. salvage.c runs these steps:
 *
 *   1. read the tree, and note each block's owner and each broken chain   salvage.c
 *   2. extend broken directories by blocks that hold their entries        salvage_directories.c
 *   3. uncover entries behind stray end markers, and if so start again    hidden_entries.c
 *   4. find lost directories, and repeat step 2 for those                 salvage_directories.c
 *   5. extend broken files by blocks that nobody owns                     salvage_files.c
 *   6. cut directories whose chains lead into files                       salvage_directories.c
 *
 * Steps 2 and 4 recognise a block of entries by the evidence in salvage.c. */
#pragma once

#include "ops/check/check.h"

/* A file or directory that the salvage has come across. */
struct salvage_item {
    struct inode inode;
    bool unreachable;       /* no path leads to it */
    uint32_t trusted;       /* if broken: how many blocks come before the link that is wrong */
    char fault[FAULT_SIZE]; /* if broken: what was wrong, before any guess */
    uint32_t next_slot;     /* of a directory: the one after the last named entry that was read */
    uint32_t last_child_block; /* of a directory: the first block of that entry */
    uint32_t doubtful;  /* of a directory: the index of a block of junk after its end, or 0 */
    bool open_ended;    /* of a directory: its blocks ran out before an end marker */
    bool ends_in_entry; /* of a directory: they ran out in the middle of an entry */
};

struct salvage_items {
    struct salvage_item *items;
    size_t count, capacity;
};

struct salvage {
    struct check *check;
    struct fs *fs;
    struct space *space;
    uint32_t end;                 /* the first block that the image does not have */
    struct bitset used;           /* blocks that were marked as used at the start */
    struct bitset owned;          /* blocks that some entry leads to */
    struct bitset unreachable;    /* those of them that no path leads to */
    struct bitset in_directories; /* those of them that belong to a directory */
    struct bitset in_files;       /* those of them that belong to a file */
    struct bitset certain;        /* those of them that no wrong link can have led to */
    struct bitset link_targets;   /* blocks that a lost block links to, which start no chain */
    struct inode parent;          /* stands in for every parent, since no entry is written */
    struct salvage_items unread;  /* directories whose entries are still to be read */
    struct salvage_items broken_files;
    struct salvage_items
        broken_in_entry; /* broken directories that end in the middle of an entry */
    struct salvage_items broken_between_entries; /* the other broken directories */
    struct salvage_items lost_directories;       /* the tops of lost trees */
    struct salvage_items doubtful_directories;   /* those with junk after their end marker */
    bool may_write; /* false if it is only looking for lost directories */
    struct walk_limit limit;
    uint64_t steps; /* of guessing */
};

/* salvage.c */

/* Whether a block is marked as used, but has no owner so far. */
static inline bool salvage_is_lost(const struct salvage *salvage, uint32_t block)
{
    return bitset_has(&salvage->used, block) && !bitset_has(&salvage->owned, block);
}

/* Returns the first lost block from `block` on, or `salvage->end`. */
uint32_t salvage_next_lost(const struct salvage *salvage, uint32_t block);

/* Whether the block is marked free now. One that is marked bad is neither free nor used. */
fatsh_status salvage_is_free(struct salvage *salvage, uint32_t block, bool *is_free);

/* Counts one step of guessing. Returns false once there have been far more steps than accidental
 * damage needs, so that no image can make a repair run for hours. */
bool salvage_step(struct salvage *salvage);

/* Records the item as the owner of its blocks from the file's block `index` on. */
void salvage_own(struct salvage *salvage, const struct salvage_item *item, uint32_t index);

/* Reads the entries that a directory has gained, and all the directories below them. */
fatsh_status salvage_read(struct salvage *salvage, struct salvage_item *dir);

/* Moves an item to a list, which then owns its runs. */
fatsh_status salvage_keep(struct salvage *salvage, struct salvage_items *list,
                          struct salvage_item *item);

/* Adds a copy, and leaves the item as it is. */
fatsh_status salvage_keep_copy(struct salvage *salvage, struct salvage_items *list,
                               const struct salvage_item *item);

/* Notes what is wrong with a chain, and adds a copy to the list for its kind of break. */
fatsh_status salvage_keep_broken(struct salvage *salvage, struct salvage_item *item);

/* Returns the list for the item's kind of break. */
struct salvage_items *salvage_broken_list(struct salvage *salvage, const struct salvage_item *item);

/* Writes the item's runs to the table, and has it reported that those after the trusted blocks are
 * a guess. */
fatsh_status salvage_link(struct salvage *salvage, struct salvage_item *item);

/* Counts of the entries in some slots, by how well they fit the volume. */
struct evidence {
    unsigned sound;     /* they describe a lost chain exactly */
    unsigned plausible; /* nothing speaks against them */
    unsigned wrong;
    bool starts_with_name; /* and not with a dot entry or a piece of some other entry */
};

/* Whether the slots are more likely a directory's than a file's bytes. */
bool evidence_favours_entries(const struct evidence *evidence);

/* Counts the entries of a directory that have not been read yet. `referenced`, unless it is NULL,
 * gets the blocks that they lead to. */
fatsh_status evidence_collect(struct salvage *salvage, struct salvage_item *dir,
                              struct evidence *evidence, struct bitset *referenced);

/* Counts the entries that a directory would gain with one more block. */
fatsh_status evidence_collect_with(struct salvage *salvage, struct salvage_item *dir,
                                   uint32_t block, struct evidence *evidence);

/* salvage_directories.c */

/* Cuts a directory where its chain leads into a block that holds no entries. If that block comes
 * after the end marker, the directory is only listed as doubtful. */
fatsh_status salvage_trim_directory(struct salvage *salvage, struct salvage_item *dir);

/* Cuts the doubtful directories that have a flaw or overlap a file, once all files are known. */
fatsh_status salvage_trim_doubtful(struct salvage *salvage);

/* Extends each broken directory as far as blocks of its entries can be found. */
fatsh_status salvage_rebuild_directories(struct salvage *salvage);

/* Finds the directories that no entry leads to, and reads them. */
fatsh_status salvage_find_lost_directories(struct salvage *salvage);

/* salvage_files.c */

/* Extends each broken file to its recorded size, where fitting blocks can be found. */
fatsh_status salvage_rebuild_files(struct salvage *salvage);
