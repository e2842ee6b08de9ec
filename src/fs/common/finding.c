/* The names of the kinds of findings. */
#include "fs/common/finding.h"

#include <assert.h>

const char *finding_name(enum finding_kind kind)
{
    static const char *const names[FINDING_KIND_COUNT] = {
        [FINDING_BAD_ENTRY] = "bad-entry",
        [FINDING_BAD_LINK] = "bad-link",
        [FINDING_BAD_NAME] = "bad-name",
        [FINDING_BAD_SIZE] = "bad-size",
        [FINDING_BOOT_REGION] = "boot-region",
        [FINDING_CONTAINER] = "container",
        [FINDING_CROSS_LINKED] = "cross-linked",
        [FINDING_DIRECTORY_CYCLE] = "directory-cycle",
        [FINDING_DIRTY] = "dirty",
        [FINDING_DOT_ENTRY] = "dot-entry",
        [FINDING_DUPLICATE_NAME] = "duplicate-name",
        [FINDING_EARLY_END] = "early-end",
        [FINDING_EMPTY_SECTOR] = "empty-sector",
        [FINDING_FAT_COPIES] = "fat-copies",
        [FINDING_FAT_WIDTH] = "fat-width",
        [FINDING_FREE_COUNT] = "free-count",
        [FINDING_LABEL] = "label",
        [FINDING_LONG_CHAIN] = "long-chain",
        [FINDING_LOOP] = "loop",
        [FINDING_LOST] = "lost",
        [FINDING_MARKED_FREE] = "marked-free",
        [FINDING_MEDIA_BYTE] = "media-byte",
        [FINDING_MEDIA_FAILURE] = "media-failure",
        [FINDING_NAME_HASH] = "name-hash",
        [FINDING_ODD_ENTRY] = "odd-entry",
        [FINDING_ODD_NAME] = "odd-name",
        [FINDING_ODD_SIZE] = "odd-size",
        [FINDING_ODD_SUPERBLOCK] = "odd-superblock",
        [FINDING_ODD_TABLE] = "odd-table",
        [FINDING_ODD_TIME] = "odd-time",
        [FINDING_ORPHANED_NAME] = "orphaned-name",
        [FINDING_PARTITION_TABLE] = "partition-table",
        [FINDING_RESERVED_ENTRY] = "reserved-entry",
        [FINDING_SHORT_CHAIN] = "short-chain",
        [FINDING_SMALL_FAT] = "small-fat",
        [FINDING_TRUNCATED] = "truncated",
        [FINDING_UNREADABLE] = "unreadable",
        [FINDING_UPCASE_TABLE] = "upcase-table",
        [FINDING_VERSION] = "version",
    };
    assert(kind < FINDING_KIND_COUNT && names[kind]);
    return names[kind];
}
