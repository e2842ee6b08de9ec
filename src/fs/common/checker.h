/* What a driver uses to report and repair violations of its format's rules during a check. */
#pragma once

#include "base/text.h"
#include "fs/block_ops.h"
#include "fs/common/finding.h"

/* A check has two stages. STAGE_BLOCKS finds out who owns each block. STAGE_NAMES checks the
 * rest, and its repairs may allocate blocks. A plain check runs both at once. A repair runs one
 * after the other, because nothing may be allocated until the allocation is known to be right. */
enum { STAGE_BLOCKS = 1, STAGE_NAMES = 2 };

enum { FAULT_SIZE = 128 }; /* room for the words that say what is wrong with a chain */

struct checker {
    struct fs *fs;
    bool repair;
    unsigned stages;       /* the STAGE_ bits that are running */
    text_buffer path;      /* of the directory that is being checked */
    struct bitset claimed; /* blocks that have an owner */
    unsigned long damage;  /* how many findings so far are not notes */
    finding_fn *report;
    void *report_user;
    fatsh_facts *location; /* of the next finding, or NULL; see fields/locate.h */

    /* Counts the files that are flawed as the driver now reads the disk. */
    fatsh_status (*count_flawed)(struct checker *checker, unsigned long *count);
};

/* Reports damage, and returns whether the caller is to repair it. `name` is a file in the directory
 * that is being checked, or NULL for that directory itself. */
PRINTF(4)
bool found_damage(struct checker *checker, enum finding_kind kind, const char *name,
                  const char *format, ...);

/* Reports damage that cannot be repaired. */
PRINTF(4)
void found_unrepairable(struct checker *checker, enum finding_kind kind, const char *name,
                        const char *format, ...);

/* Reports something unusual that is not damage. A repair reports no notes. */
PRINTF(4)
void found_note(struct checker *checker, enum finding_kind kind, const char *name,
                const char *format, ...);

/* Records that the blocks have an owner, so that they do not count as lost. */
void checker_claim(struct checker *checker, const struct runs *runs);
