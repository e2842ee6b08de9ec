/* What a check finds. */
#pragma once

#include "fatsh.h"

/* The manual lists these by their names, on which scripts rely. */
enum finding_kind {
    FINDING_BAD_ENTRY,
    FINDING_BAD_LINK,
    FINDING_BAD_NAME,
    FINDING_BAD_SIZE,
    FINDING_BOOT_REGION,
    FINDING_CONTAINER,
    FINDING_CROSS_LINKED,
    FINDING_DIRECTORY_CYCLE,
    FINDING_DIRTY,
    FINDING_DOT_ENTRY,
    FINDING_DUPLICATE_NAME,
    FINDING_EARLY_END,
    FINDING_EMPTY_SECTOR,
    FINDING_FAT_COPIES,
    FINDING_FAT_WIDTH,
    FINDING_FREE_COUNT,
    FINDING_LABEL,
    FINDING_LONG_CHAIN,
    FINDING_LOOP,
    FINDING_LOST,
    FINDING_MARKED_FREE,
    FINDING_MEDIA_BYTE,
    FINDING_MEDIA_FAILURE,
    FINDING_NAME_HASH,
    FINDING_ODD_ENTRY,
    FINDING_ODD_NAME,
    FINDING_ODD_SIZE,
    FINDING_ODD_SUPERBLOCK,
    FINDING_ODD_TABLE,
    FINDING_ODD_TIME,
    FINDING_ORPHANED_NAME,
    FINDING_PARTITION_TABLE,
    FINDING_RESERVED_ENTRY,
    FINDING_SHORT_CHAIN,
    FINDING_SMALL_FAT,
    FINDING_TRUNCATED,
    FINDING_UNREADABLE,
    FINDING_UPCASE_TABLE,
    FINDING_VERSION,
    FINDING_KIND_COUNT
};

/* Returns the word by which programs recognise the kind, such as "bad-link". */
const char *finding_name(enum finding_kind kind);

struct finding {
    fatsh_severity severity;
    enum finding_kind kind;
    const char *path, *text;
};

typedef void finding_fn(void *user, const struct finding *finding);
