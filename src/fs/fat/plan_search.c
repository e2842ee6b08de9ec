/* Searching for a type and a cluster size that suit a size, or for the smallest volume that
 * holds the contents. */
#include "fs/fat/plan.h"

enum {
    SIZE_STEP_SECTORS = 32, /* the size of a volume that is fitted to its contents is a multiple */
    FATFS_MIN_CLUSTERS = 33
};

static uint64_t clusters_needed(const struct planner *planner, const struct fat_type *type,
                                uint32_t cluster)
{
    const uint64_t root =
        type->bits == 32 ? divide_up(MAX(planner->needs.root_bytes, 1), cluster) : 0;
    const uint64_t needed = tree_size_blocks(&planner->needs, cluster) + root;
    const uint32_t min_clusters =
        MAX(type->min_clusters, planner->for_fatfs ? FATFS_MIN_CLUSTERS : 0);
    return MAX(needed, min_clusters);
}

bool plan_works(const struct planner *planner, const struct fat_type *type, uint32_t cluster,
                uint64_t size)
{
    const struct fat_layout layout = fat_layout_for_size(planner->parameters, type, cluster, size);
    return (!planner->asked_type || type == planner->asked_type) &&
           cluster >= planner->smallest_cluster && cluster <= planner->largest_cluster &&
           fat_clusters(&layout) <= type->max_clusters &&
           (!planner->for_fatfs || layout.sectors >= FATFS_MIN_SECTORS) &&
           (type->bits == 32 ? plan_fields_allow_fat32(&planner->parameters->asked)
                             : layout.root_slots <= MAX_ROOT_SLOTS) &&
           fat_clusters(&layout) >= clusters_needed(planner, type, cluster);
}

struct choice plan_smallest(const struct planner *planner)
{
    struct choice best = {.size = UINT64_MAX};
    const uint64_t step = (uint64_t)SIZE_STEP_SECTORS * planner->parameters->sector_size;
    const uint32_t track = planner->parameters->geometry.track_sectors;
    for (const struct fat_type *type = fat_types; type < fat_types + COUNT_OF(fat_types); type++) {
        for (uint32_t cluster = planner->smallest_cluster; cluster <= planner->largest_cluster;
             cluster *= 2) {
            const uint64_t clusters = clusters_needed(planner, type, cluster);
            if (clusters > type->max_clusters)
                continue;
            struct fat_layout layout = fat_layout_outline(planner->parameters, type->bits, cluster);
            fat_layout_size_tables(&layout, clusters);
            const uint64_t sectors =
                MAX(fat_data_start(&layout) + clusters * layout.cluster_sectors, FATFS_MIN_SECTORS);
            uint64_t size = round_up(round_up(sectors, track) * layout.sector_size, step);
            /* A floppy's size would bring a floppy's layout with it. */
            if (floppy_of_size(size))
                size += step;
            /* The spare clusters of the rounding can tip the tables into another sector. */
            if (!plan_works(planner, type, cluster, size))
                size += MAX(2 * step, 2ULL * cluster);
            if (size < best.size && plan_works(planner, type, cluster, size))
                best = (struct choice){type, cluster, size};
        }
    }
    return best;
}

/* The defaults of Microsoft's specification, which a volume keeps unless they do not work. */
static uint32_t usual_cluster(unsigned bits, uint64_t size)
{
    if (bits == 12)
        return 512;
    if (bits == 16)
        return size <= 16 * MIB ? 1024 : 2048;
    if (size <= 260 * MIB)
        return 512;
    if (size <= 8 * GIB)
        return 4096;
    if (size <= 16 * GIB)
        return 8192;
    return size <= 32 * GIB ? 16384 : 32768;
}

/* Returns the index in fat_types of the type to try first. */
static size_t usual_type(uint64_t size)
{
    if (size < 8 * MIB)
        return 0;
    return size < 512 * MIB ? 1 : 2;
}

struct choice plan_for_size(const struct planner *planner, uint64_t size)
{
    for (size_t i = 0; i < COUNT_OF(fat_types); i++) {
        const struct fat_type *type = &fat_types[(usual_type(size) + i) % COUNT_OF(fat_types)];
        const uint32_t usual = usual_cluster(type->bits, size);
        for (uint32_t factor = 1; factor <= CLUSTER_MAX / 512; factor *= 2) {
            if (usual * factor >= planner->smallest_cluster &&
                plan_works(planner, type, usual * factor, size))
                return (struct choice){type, usual * factor, size};
            if (usual / factor >= planner->smallest_cluster &&
                plan_works(planner, type, usual / factor, size))
                return (struct choice){type, usual / factor, size};
        }
    }
    return (struct choice){0};
}
