/* What a reader knows of who owns the volume's blocks. A wrong link that leads into another file
 * leaves its own file looking sound, and only a scan of all owners shows it.
 *
 * A small read must stay quick on a large volume, so the scan ends when it has cost about as much
 * as the reading that it serves. It gets through a volume of a few hundred files in any case.
 * Beyond that, the file's neighbours are looked at, since a slightly wrong number leads to one of
 * them, and any sign of a cross-link there has the whole volume scanned. */
#pragma once

#include "base/bitset.h"
#include "fs/driver.h"

struct ownership {
    uint64_t effort; /* that the latest scan was allowed; 0 before the first, UINT64_MAX if done */
    unsigned looks;  /* how often neighbours have been looked at since */
    /* The size of each is 0 if no such block is known. */
    struct bitset shared;      /* blocks with several owners */
    struct bitset unallocated; /* with an owner, and marked free */
    struct bitset lost;        /* without an owner, and marked as used */
};

/* Scans as far as is worth it before so many files and bytes are read, unless that has been done.
 * Vnodes may be held. */
fatsh_status ownership_scan(fatsh_volume *volume, uint64_t files, uint64_t bytes);

/* These two scan the whole volume if an inode shows a sign of a cross-link. The first looks at
 * the entries near its own, and near those of the directories above it. The second compares it with
 * the blocks in `seen`, and adds its own to them. Both look for a chain that joins it from just
 * before. */
fatsh_status ownership_look_around(fatsh_volume *volume, const struct inode *inode);
fatsh_status ownership_look_among(fatsh_volume *volume, const struct inode *inode,
                                  struct bitset *seen);

/* Fails if a mapped file or directory has one of these blocks, which have several owners. */
fatsh_status require_unshared(const struct fs *fs, const struct inode *inode,
                              const struct bitset *shared);

/* Fails with FATSH_E_DAMAGED if what is known casts doubt on a mapped file. */
fatsh_status ownership_judge(const fatsh_volume *volume, const struct inode *file);

void ownership_forget(struct ownership *ownership);
