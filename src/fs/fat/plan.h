/* What the plan*.c files share. Together they choose the type, the cluster size and the size of
 * a new FAT volume. Cluster sizes here are in bytes. */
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

/* plan_layout.c */

extern const struct fat_type fat_types[FAT_TYPE_COUNT];

/* Returns the type with a name such as "fat16", or NULL for any other name or none. */
const struct fat_type *fat_type_named(const char *type);

/* Returns a layout that lacks only the sizes of the volume and of its FATs. */
struct fat_layout fat_layout_outline(const struct mkfs_parameters *parameters, unsigned bits,
                                     uint32_t cluster);

/* Makes the FATs large enough for so many clusters. */
void fat_layout_size_tables(struct fat_layout *layout, uint64_t clusters);

/* Returns the layout with the most clusters that fits in `size` bytes. */
struct fat_layout fat_layout_for_size(const struct mkfs_parameters *parameters,
                                      const struct fat_type *type, uint32_t cluster, uint64_t size);

/* Returns a floppy's layout, with the changes that were asked for. */
struct fat_layout fat_layout_of_floppy(const struct mkfs_parameters *parameters,
                                       const struct floppy *floppy);

/* Returns the layout of a request that gives the length of the FAT. */
struct fat_layout fat_layout_exact(const struct mkfs_parameters *parameters);

/* plan_request.c */

/* Fails if a field that the user chose has a value that FAT does not allow. */
fatsh_status plan_check_fields(struct env *env, const struct planner *planner);

/* Returns whether the fields that the user chose are possible on FAT32. */
bool plan_fields_allow_fat32(const struct layout_request *asked);

/* Accepts or refuses a request that gives the length of the FAT, and so leaves nothing to choose.
 */
fatsh_status plan_exactly(struct env *env, const struct planner *planner);

/* plan_search.c */

/* Returns whether a volume of this type, cluster size and size satisfies the planner. */
bool plan_works(const struct planner *planner, const struct fat_type *type, uint32_t cluster,
                uint64_t size);

/* Finds the smallest volume that works. */
struct choice plan_smallest(const struct planner *planner);

/* Finds the volume of this size that works and is nearest to the usual type and cluster size. */
struct choice plan_for_size(const struct planner *planner, uint64_t size);

/* plan_errors.c */

/* Fails, after a search has found nothing. */
fatsh_status plan_fail(struct env *env, const struct planner *planner);

/* Fails, because the contents do not fit on the floppy. */
fatsh_status plan_fail_floppy(struct env *env, const struct planner *planner,
                              const struct floppy *floppy);
