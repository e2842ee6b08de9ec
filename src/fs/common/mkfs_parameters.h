/* A request to format a volume, which the driver's plan() completes. */
#pragma once

#include "base/boot_sector.h"
#include "base/geometry.h"
#include "fs/common/tree.h"

/* The options that only some formats have. */
enum {
    MKFS_BLOCK_SIZE = 1 << 0,
    MKFS_SECTOR_SIZE = 1 << 1,
    MKFS_SERIAL = 1 << 2,
    MKFS_BOOT_CODE = 1 << 3,
    MKFS_SHUFFLE = 1 << 4,
    MKFS_PARTITIONED = 1 << 5, /* a partition table has a type for it */
    MKFS_ESP = 1 << 6,         /* it can be an EFI system partition */
    MKFS_FAT_LAYOUT = 1 << 7   /* it follows a struct layout_request */
};

enum { BOOT_CODE_SIZE = BOOT_SIZE };

/* Free space is of no use without room in the root for a name. So many slots hold the longest. */
enum { SLACK_ROOT_SLOTS = 21 };

/* The fields of a FAT boot sector that the user has chosen. 0 leaves the choice to plan(). */
struct layout_request {
    uint32_t heads, track_sectors;
    uint32_t root_slots, fats, reserved, backup_sector, media;
    uint32_t fat_sectors; /* with this, the type and the sizes are taken exactly as they are */
    uint32_t hidden;
    bool hidden_given; /* since 0 is a choice there */
};

struct mkfs_parameters {
    /* These are NULL or 0 where the user left the choice to plan(). */
    const char *type;
    uint64_t size;
    uint32_t block_size, sector_size;
    struct layout_request asked;

    struct geometry geometry; /* of the disk; the heads may change after plan() */
    bool size_is_room;        /* `size` is the room available, and the format may use less */
    uint64_t start;           /* the offset of the volume in its image */
    uint64_t overhead; /* bytes of the image outside the volume, added to sizes in messages */
    const struct tree *contents; /* the files that must fit, or NULL */
    uint64_t slack;              /* the bytes that must stay free besides */
    bool labelled;               /* the volume will be given a label */
    uint32_t serial;
    const uint8_t *boot_code; /* BOOT_CODE_SIZE bytes, or NULL */
    bool shuffle;             /* put the free list in a random order */
    uint64_t seed;            /* of that order */

    /* Set by plan(). */
    uint8_t partition_type; /* for an MBR */
    uint32_t root_slots;
    bool floppy;       /* it has the standard layout for its size */
    bool whole_tracks; /* it is shortened to a whole number of tracks */
};

/* Fails, saying that `needed` bytes of volume would do. */
fatsh_status mkfs_too_small(struct env *env, const struct mkfs_parameters *parameters,
                            uint64_t needed);

/* Warns that the volume is too small for the FatFs library. `minimum` says what that needs. */
void mkfs_warn_of_fatfs(struct env *env, const char *minimum);

/* Fails if there is neither a size nor contents to take one from. */
fatsh_status mkfs_require_size(struct env *env, const struct mkfs_parameters *parameters);

/* Returns the offset to which the boot code's opening jump leads. If there is no jump, it warns
 * and returns `usual`. */
unsigned mkfs_boot_entry(struct env *env, const struct mkfs_parameters *parameters, unsigned usual);
