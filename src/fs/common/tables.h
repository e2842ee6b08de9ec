/* Telling a damaged volume from one whose tables are no tables at all. Boot disks and games often
 * have a valid boot sector, with code or raw data where the FAT and the root would be. */
#pragma once

#include "fs/driver.h"

struct tables_verdict {
    /* What is plainly not a table, or NULL. Only a repair may then write to the volume. */
    const char *nonsense;
    /* Nothing shows that there ever was a volume, so a repair could only do harm. */
    bool nothing_to_repair;
};

/* What a scan of the owners has found. */
struct owners_seen {
    const struct bitset *lost; /* marked as used, and without an owner */
    bool bad_link;             /* some chain leads to a block that no file can have */
};

/* Reads the root and the whole table of links. A volume with no flaw, lost block or unreadable
 * entry passes, and so need not be asked about. `seen` may be NULL, and has no bearing on
 * `nothing_to_repair`. */
fatsh_status tables_judge(struct fs *fs, const struct owners_seen *seen,
                          struct tables_verdict *verdict);
