/* Choosing the type, the cluster size and the size of a new FAT volume. Cluster sizes here are in
 * bytes. */
#pragma once

#include "fs/common/mkfs_parameters.h"
#include "fs/fat/fat.h"

enum {
    FAT_TYPE_COUNT = 3,
    MAX_ROOT_SLOTS = 16384,
    SPARE_ROOT_SLOTS = 128, /* in a fixed root that is sized for its contents, as it cannot grow */
    MAX_UNUSED_CLUSTERS = 18, /* so many may be given up to stay within a type */
    FATFS_MIN_SECTORS = 128,  /* the FatFs library mounts no smaller volume */
    CLUSTER_MAX = 65536,
    AUTOMATIC_CLUSTER_MAX = 32768 /* DOS and some firmware cannot read larger ones */
};

/* FAT12, FAT16 or FAT32. */
struct fat_type {
    unsigned bits;
    uint32_t min_clusters, max_clusters;
    uint8_t partition_type;
};

/* What a new volume must satisfy. */
struct planner {
    struct mkfs_parameters *parameters;
    struct tree_size needs;
    const struct fat_type *asked_type; /* NULL if any type will do */
    uint32_t smallest_cluster, largest_cluster;
    bool sector_size_given;
    bool for_fatfs; /* the volume must be large enough for the FatFs library */
};

/* The result of a search. */
struct choice {
    const struct fat_type *type; /* NULL if nothing works */
    uint32_t cluster;
    uint64_t size;
};

extern const struct fat_type fat_types[FAT_TYPE_COUNT];

/* Returns the type with a name such as "fat16", or NULL for any other name or none. */
const struct fat_type *fat_type_named(const char *type);
