/* Sparing the next process the scan for damage.
 *
 * Build scripts start one process for each file, and scanning a large volume in each would cost
 * several times as much as the change. So a volume in which the scan found nothing amiss gets a
 * fingerprint: a hash of every byte on which that result depends. Those are the boot sectors, the
 * table that is in use, the volume's own structures, and the entries of all its directories. It is
 * kept in the user's cache folder with the list of the directories' blocks. A later process hashes
 * the same bytes, which is much faster than decoding them, and scans only if they differ.
 *
 * The hash is a sum over pieces of the volume. Each of our own commits takes away the pieces that
 * it changes, as they are stored just then, and adds them as they will be. So it never vouches for
 * what another program wrote, in whatever way, nor for a commit that failed. Every failure here
 * only means that the next process scans. */
#pragma once

#include "fs/driver.h"

struct byte_range {
    uint64_t start, end;
};

struct directory_block {
    uint32_t number;
    uint32_t size; /* how many of its bytes are hashed */
};

struct block_list {
    struct directory_block *items;
    size_t count, capacity;
};

/* All zeros is no fingerprint. */
struct fingerprint {
    int64_t scanned_at; /* seconds since 1970 */
    uint64_t sum;
    ARRAY(struct byte_range) tables; /* on the disk; all but directories */
    struct block_list directories;   /* their blocks, in order */
    unsigned pieces_updated;
};

/* Hashes the stored bytes again. */
bool fingerprint_matches(const struct fingerprint *fingerprint, struct fs *fs);

/* Loads the volume's fingerprint from the cache folder, and returns whether it still matches. */
bool fingerprint_recall(struct fingerprint *fingerprint, struct fs *fs);

/* These take the fingerprint of a volume with no pending change. The first is called for every
 * directory just after the scan has listed it, so that the bytes that were judged are hashed, and
 * need not be read again. The second completes it. */
fatsh_status fingerprint_add_directory(struct fingerprint *fingerprint, struct fs *fs,
                                       const struct inode *dir);
void fingerprint_complete(struct fingerprint *fingerprint, struct fs *fs);

/* Follows the changes to the image that are about to be committed. Any block that they write may
 * have become a directory's, and so is hashed from now on. A change that gives a directory a block
 * without writing to it must call fingerprint_drop(). */
void fingerprint_update(struct fingerprint *fingerprint, struct fs *fs,
                        const struct span_list *changes);

/* Stores the fingerprint in the cache folder, if a commit has changed it. */
void fingerprint_save(const struct fingerprint *fingerprint, const struct fs *fs);

void fingerprint_drop(struct fingerprint *fingerprint);
