/* Checking and repairing a volume: the steps that are the same for every format.
 *
 * A check is one pass over the volume. In it, each file and directory claims its blocks in
 * `checker.claimed`. A block that is claimed twice is cross-linked, and an allocated block that
 * nobody claims is lost. check.c runs the steps of a pass in this order:
 *
 *    1. the partition table around the volume                 check.c
 *    2. boot sectors, copies of the FAT and the like          the driver's check_volume()
 *    3. in a repair: rebuild broken chains                    salvage.h
 *    4. walk the tree. For each directory:
 *         claim its blocks, or cut its chain                  claims.c
 *         check its slots                                     the driver's check_directory()
 *         check its names                                     bad_names.c
 *       A sound file claims its blocks; a damaged one waits   claims.c
 *    5. the damaged files claim what is left                  claims.c
 *    6. is the image shorter than the volume?                 missing_end.c
 *    7. mark every claimed block as allocated                 lost_blocks.c
 *    8. in a repair: copy the blocks that files share         claims.c
 *    9. save lost directories and chains in FOUND.000         hidden_entries.c, lost_blocks.c
 *   10. the recorded count of free blocks and the like        the driver's check_totals()
 *
 * A repair is one transaction of several passes, since mending one thing can uncover another.
 * It repeats passes with STAGE_BLOCKS, which leave out the names and step 10, until one finds no
 * damage. Then it runs a pass with STAGE_NAMES, which has only steps 2, 4 and 10 and claims
 * nothing; if that mends anything, it starts over. Last, a plain check reports what remains, and
 * the transaction is committed.
 *
 * To add a kind of check or repair:
 *
 * - A rule of one format goes in that driver's check_volume(), check_directory() or
 *   check_totals(). A rule for all formats gets a file in this folder, a declaration below, and a
 *   call in check.c at its place in the order.
 * - Call found_damage(), and mend the damage only if that returns true. The next pass must not
 *   find the same damage again. A rule in this folder first calls check_set_path(); for a driver's
 *   rule that has been done.
 * - Allocate blocks only after step 7, or under STAGE_NAMES. Until then a block that is marked
 *   free may hold a file's data.
 * - If an ordinary change could destroy what the repair relies on, name its kind in
 *   must_precede_changes() in volume/damage_scan.c.
 * - Add the kind to fs/common/finding.h, and list it in the manual. */
#pragma once

#include "fs/common/checker.h"
#include "volume/owner_scan.h"

/* A file whose chain has a flaw, or that shares blocks. Such files wait until the sound ones have
 * claimed theirs, so that a sound file never loses a block to a damaged one. */
struct damaged_file {
    struct vnode *vnode;
    char *path;
    char *other_owner;     /* the path of the other owner of `shared_block`, or NULL if unknown */
    uint32_t shared_block; /* its first block that another has claimed, or 0 */
    uint32_t own_prefix;   /* how many of its blocks come before that one */
    struct runs own;       /* the blocks that nobody else has */
};

enum { FOUND_NAME_SIZE = 32 };

/* A change that the salvage made to a chain. It is reported when the walk reaches the file, which
 * has no path until then if its directory was lost. */
struct deferred_finding {
    enum finding_kind kind;
    char text[2 * FAULT_SIZE];
};

/* What one pass of a repair leaves for the next. */
struct repair_memory {
    ARRAY(struct deferred_finding) findings;
    struct map unreported;        /* from a file's first block to an index in `findings` */
    char folder[FOUND_NAME_SIZE]; /* the name of the latest FOUND folder made, or empty */
};

/* The state of one pass. */
struct check {
    struct checker checker; /* first, so that a callback from a driver can cast it to the whole */
    fatsh_volume *volume;
    struct repair_memory *memory; /* NULL in a plain check */
    ARRAY(struct damaged_file) damaged_files;
    bool after_repair;         /* this plain check reports what a repair has left */
    bool data_missing;         /* the volume ends after its image does, and that part is in use */
    bool marked_free_reported; /* some file was reported for using blocks that are marked free */
    bool allocation_checked;   /* step 7 is done */
};

/* Sets the path that the following findings are about. */
fatsh_status check_set_path(struct check *check, const char *path);

/* Whether the format lets a file's blocks lie anywhere, rather than in one run. */
static inline bool check_allows_fragments(const struct fs *fs)
{
    return !fs->files_are_one_run;
}

/* The steps, in the order of a pass. */

/* Step 3. Rebuilds broken chains from the blocks that nobody owns, before any of those can be
 * allocated for something else. */
fatsh_status check_rebuild_chains(struct check *check);

/* Step 4. Claims the blocks of a file or directory, or adds the file to `damaged_files`. */
fatsh_status check_claim(struct owner_scan *scan, struct block_owner *owner);

/* Step 4. Reports illegal and duplicate names. A repair renames them, in `children` too. */
fatsh_status check_names(struct check *check, struct vnode *dir, struct children *children);

/* Step 5. Reports the damaged files, and lets them claim the blocks that nobody else has. A repair
 * mends those that share none. */
fatsh_status check_damaged_files(struct check *check);

/* Step 6. Reports a volume that ends after its image or partition does, and sets `data_missing`. */
fatsh_status check_missing_end(struct check *check);

/* Step 7. Compares the claims with the allocation table. `lost` gets the allocated blocks that
 * nobody claimed. */
fatsh_status check_allocation(struct check *check, struct bitset *lost);

/* Step 8. Gives each cross-linked file a copy of its own, or cuts it if there is no room. */
fatsh_status check_copy_shared_blocks(struct check *check);

/* Step 9. Reports the lost blocks. A repair saves them as directories and files. */
fatsh_status check_lost_blocks(struct check *check, struct bitset *lost);

/* What several steps share. */

/* In a repair, brings back entries that lie behind a stray end marker and own `lost` blocks. */
fatsh_status check_hidden_entries(struct check *check, const struct bitset *lost, bool *found);

/* Visits the top directory of each lost tree, as a mapped inode that has no entry. */
typedef fatsh_status lost_directory_fn(void *user, struct inode *dir);
fatsh_status check_each_lost_directory(struct check *check, lost_directory_fn *visit, void *user);

/* Whether a supposed directory really holds entries. It asks the driver's is_directory(), and then
 * looks further in case only the first slots are damaged. `*size` is as for that call. */
fatsh_status check_holds_entries(struct fs *fs, struct inode *dir, bool *holds, uint64_t *size);

/* Whether the blocks hold only zeros. */
fatsh_status check_is_blank(struct fs *fs, struct run run, bool *blank);

/* Returns the kind under which a flaw is reported. */
enum finding_kind check_flaw_kind(enum flaw flaw);

/* Keeps a finding about a file whose path is not known yet. Its kind is that of the inode's flaw.
 */
PRINTF(3)
fatsh_status check_report_later(struct check *check, const struct inode *inode, const char *format,
                                ...);

/* Reports the findings that were kept for this inode. */
fatsh_status check_report_deferred(struct check *check, const struct inode *inode,
                                   const char *path);

/* Returns the first block that is not wholly within the image, or `block_end`. */
uint32_t check_first_missing_block(const struct fs *fs);

/* Counts the free blocks that can really be allocated. If the volume's end is missing, that part
 * must hold no data. */
fatsh_status check_count_free(struct fs *fs, uint32_t *count);

/* Fails with `summary`, followed by the reason why data is missing. */
fatsh_status check_fail_missing_data(fatsh_volume *volume, const char *summary);
