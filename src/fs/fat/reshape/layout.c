/* Choosing where the FATs, the root and the clusters of a resized volume go. */
#include "fs/fat/plan.h"
#include "fs/fat/reshape/reshape.h"

/* Returns the type with its range of clusters. That keeps clear of the next type, unless the volume
 * is already nearer to it. */
static struct fat_type range_of(const struct fs *fs, const struct volume_layout *wanted)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    struct fat_type type = *fat_type_named(wanted->type);
    const uint32_t clusters = fat_clusters(old);
    if (type.bits != old->bits || wanted->block_size != fs->block_size)
        return type;
    if (type.bits == 32 || clusters > FAT12_CLUSTERS_DISPUTED)
        type.min_clusters = MIN(type.min_clusters, clusters);
    if (clusters <= MIN(fat_clusters_max(type.bits), FAT16_CLUSTERS_MAX))
        type.max_clusters = MAX(type.max_clusters, clusters);
    return type;
}

/* Returns a layout that lacks only the size of its FATs. */
static struct fat_layout outline(const struct fs *fs, const struct layout_needs *needs,
                                 const struct volume_layout *wanted, unsigned bits)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    struct fat_layout layout = *old;
    layout.bits = bits;
    layout.cluster_sectors = wanted->block_size / old->sector_size;
    layout.sectors = (uint32_t)MIN(wanted->size / old->sector_size, UINT32_MAX);
    if (bits == 32 && old->bits != 32) {
        layout.reserved = MAX(old->reserved, USUAL_FAT32_RESERVED);
        layout.root_slots = 0;
    } else if (bits != 32 && old->bits == 32) {
        const uint64_t bytes = needs->root_bytes + SPARE_ROOT_SLOTS * SLOT_SIZE;
        layout.reserved = 1;
        layout.root_slots =
            (uint32_t)MAX(USUAL_ROOT_SLOTS, round_up(bytes, old->sector_size) / SLOT_SIZE);
    }
    return layout;
}

/* Makes the FATs the smallest that have an entry for every cluster beside them. */
static void size_tables(struct fat_layout *layout)
{
    uint32_t low = 1, high = layout->sectors;
    while (low < high) {
        layout->fat_sectors = low + (high - low) / 2;
        if (fat_tables_suffice(layout))
            high = layout->fat_sectors;
        else
            low = layout->fat_sectors + 1;
    }
    layout->fat_sectors = low;
}

/* Moves the clusters up by enlarging the FATs. Older boot code expects a single reserved sector, so
 * what cannot be shared among the copies goes to the root where there is one. */
static void pad(struct fat_layout *layout, uint32_t sectors)
{
    layout->fat_sectors += sectors / layout->fats;
    if (layout->bits == 32)
        layout->reserved += sectors % layout->fats;
    else
        layout->root_slots += sectors % layout->fats * (layout->sector_size / SLOT_SIZE);
}

static void place_clusters(const struct fs *fs, const struct fat_type *type,
                           struct fat_layout *layout)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    const uint32_t cluster = layout->cluster_sectors * layout->sector_size;
    size_tables(layout);
    /* A volume that grows keeps a table that has room, so that its clusters keep their numbers. */
    if (layout->bits == old->bits && cluster == fs->block_size && layout->sectors >= old->sectors)
        layout->fat_sectors = MAX(layout->fat_sectors, old->fat_sectors);
    const uint64_t earliest = fat_data_start(layout) * layout->sector_size;
    uint32_t padding =
        (uint32_t)((aligned_heap(fs, earliest, cluster) - earliest) / layout->sector_size);
    struct fat_layout padded = *layout;
    pad(&padded, padding);
    /* Round sizes tend to fall between two types, and a few clusters less keep the smaller one. */
    const uint32_t excess = fat_clusters(&padded) - MIN(fat_clusters(&padded), type->max_clusters);
    if (excess <= MAX_UNUSED_CLUSTERS)
        padding += excess * layout->cluster_sectors;
    pad(layout, padding);
}

static bool is_possible(const struct fs *fs, const struct fat_layout *layout, uint32_t cluster)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    if (cluster != fs->block_size && cluster > MAX(AUTOMATIC_CLUSTER_MAX, fs->block_size))
        return false;
    if (!is_power_of_two_in(layout->cluster_sectors, 1, 128))
        return false;
    if (layout->bits == 32)
        return layout->sector_size >= BOOT_SIZE;
    return old->bits != 32 || layout->root_slots <= MAX_ROOT_SLOTS;
}

enum layout_fit fat_lay_out_resized(const struct fs *fs, const struct layout_needs *needs,
                                    struct volume_layout *wanted)
{
    const struct fat_type type = range_of(fs, wanted);
    struct fat_layout layout = outline(fs, needs, wanted, type.bits);
    const uint64_t sector = layout.sector_size;
    if (!is_possible(fs, &layout, wanted->block_size))
        return LAYOUT_IMPOSSIBLE;
    /* One sector over is let through, so that a round 2T works. */
    if (wanted->size / sector > (uint64_t)UINT32_MAX + 1)
        return LAYOUT_TOO_LARGE;
    if (layout.sectors < MIN(FATFS_MIN_SECTORS, fat_of(fs)->layout.sectors))
        return LAYOUT_TOO_SMALL;
    place_clusters(fs, &type, &layout);
    wanted->blocks = fat_clusters(&layout);
    if (wanted->blocks > type.max_clusters)
        return LAYOUT_TOO_LARGE;
    if (wanted->blocks < type.min_clusters)
        return LAYOUT_TOO_SMALL;
    if (layout.reserved > UINT16_MAX || layout.root_slots > UINT16_MAX)
        return LAYOUT_IMPOSSIBLE;
    wanted->table = layout.reserved * sector;
    wanted->table_size = layout.fat_sectors * sector;
    wanted->root = wanted->table + layout.fats * wanted->table_size;
    wanted->root_size = type.bits == 32 ? 0 : (uint64_t)layout.root_slots * SLOT_SIZE;
    wanted->heap = fat_data_start(&layout) * sector;
    /* mtools refuses a volume in which a chain jumps to the last cluster. */
    wanted->spare_blocks = 1;
    wanted->partition_type = type.partition_type;
    return LAYOUT_FITS;
}
