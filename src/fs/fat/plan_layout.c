/* Computing where the FATs, the root and the clusters of a new volume go, given its type, its
 * cluster size and its size. */
#include "fs/fat/plan.h"

#include <assert.h>
#include <strings.h>

enum {
    TRACK_LOSS_DIVISOR = 16 /* a sixteenth of a volume may be given up to end with a whole track */
};

/* Readers disagree by a few clusters on where one type ends and the next begins, so new volumes
 * keep clear of each boundary. */
const struct fat_type fat_types[FAT_TYPE_COUNT] = {
    {12, 1, 4078, 0x01}, {16, 4096, 65518, 0x0E}, {32, 65536, 0x0FFFFFEE, 0x0C}};

const struct fat_type *fat_type_named(const char *type)
{
    for (size_t i = 0; type && i < COUNT_OF(fat_types); i++)
        if (strcasecmp(type, fat_type_name(fat_types[i].bits)) == 0)
            return &fat_types[i];
    return NULL;
}

static struct fat_layout with_requests(const struct layout_request *asked, struct fat_layout layout)
{
    if (asked->reserved)
        layout.reserved = asked->reserved;
    if (asked->fats)
        layout.fats = asked->fats;
    if (asked->root_slots && layout.bits != 32)
        layout.root_slots = asked->root_slots;
    if (asked->media)
        layout.media = (uint8_t)asked->media;
    return layout;
}

struct fat_layout fat_layout_outline(const struct mkfs_parameters *parameters, unsigned bits,
                                     uint32_t cluster)
{
    assert(parameters->sector_size > 0);
    const struct fat_layout usual = {.bits = bits,
                                     .sector_size = parameters->sector_size,
                                     .cluster_sectors = cluster / parameters->sector_size,
                                     .reserved = bits == 32 ? USUAL_FAT32_RESERVED : 1,
                                     .fats = 2,
                                     .root_slots = bits == 32 ? 0 : parameters->root_slots,
                                     .media = 0xF8};
    struct fat_layout layout = with_requests(&parameters->asked, usual);
    /* Clusters that start on their own size suit flash memory and the host's page cache. Older
     * boot code expects a single reserved sector, so only FAT32 is padded. */
    layout.padded = bits == 32 && !parameters->asked.reserved;
    return layout;
}

struct fat_layout fat_layout_of_floppy(const struct mkfs_parameters *parameters,
                                       const struct floppy *floppy)
{
    struct fat_layout layout = with_requests(&parameters->asked, floppy_layout(floppy));
    while (!fat_tables_suffice(&layout))
        layout.fat_sectors++;
    return layout;
}

struct fat_layout fat_layout_exact(const struct mkfs_parameters *parameters)
{
    const struct fat_type *type = fat_type_named(parameters->type);
    assert(type && parameters->asked.fat_sectors);
    struct fat_layout layout = fat_layout_outline(parameters, type->bits, parameters->block_size);
    layout.sectors = (uint32_t)MIN(parameters->size / layout.sector_size, UINT32_MAX);
    layout.fat_sectors = parameters->asked.fat_sectors;
    return layout;
}

void fat_layout_size_tables(struct fat_layout *layout, uint64_t clusters)
{
    layout->fat_sectors = fat_sectors_for(layout, clusters);
    if (layout->padded) {
        const uint32_t unit = MAX(layout->cluster_sectors, 4096 / layout->sector_size);
        const uint64_t tables = (uint64_t)layout->fats * layout->fat_sectors;
        layout->reserved = (uint32_t)(round_up(USUAL_FAT32_RESERVED + tables, unit) - tables);
    }
}

static uint32_t end_with_track(const struct mkfs_parameters *parameters, uint32_t sectors)
{
    const uint32_t rest = sectors % parameters->geometry.track_sectors;
    return parameters->whole_tracks && rest <= sectors / TRACK_LOSS_DIVISOR ? sectors - rest
                                                                            : sectors;
}

struct fat_layout fat_layout_for_size(const struct mkfs_parameters *parameters,
                                      const struct fat_type *type, uint32_t cluster, uint64_t size)
{
    assert(type);
    struct fat_layout layout = fat_layout_outline(parameters, type->bits, cluster);
    layout.sectors =
        end_with_track(parameters, (uint32_t)MIN(size / layout.sector_size, UINT32_MAX));
    /* A binary search finds the most clusters that fit beside their own tables. */
    uint32_t low = 0, high = layout.sectors / layout.cluster_sectors;
    while (low < high) {
        const uint32_t middle = high - (high - low) / 2;
        fat_layout_size_tables(&layout, middle);
        if (fat_clusters(&layout) >= middle)
            low = middle;
        else
            high = middle - 1;
    }
    /* Readers count every cluster that fits, so the tables must cover any that are left over. */
    fat_layout_size_tables(&layout, low);
    while (!fat_tables_suffice(&layout))
        fat_layout_size_tables(&layout, ++low);
    /* Round sizes tend to fall between two types, and ending a little early keeps the smaller one.
     */
    const uint32_t clusters = fat_clusters(&layout);
    if (clusters > type->max_clusters && clusters - type->max_clusters <= MAX_UNUSED_CLUSTERS) {
        layout.sectors -= (clusters - type->max_clusters) * layout.cluster_sectors;
        layout.sectors = end_with_track(parameters, layout.sectors);
    }
    return layout;
}

const struct floppy *fat_planned_floppy(const struct mkfs_parameters *parameters)
{
    return parameters->floppy ? floppy_to_format(parameters->size) : NULL;
}

struct fat_layout fat_planned_layout(const struct mkfs_parameters *parameters)
{
    const struct floppy *floppy = fat_planned_floppy(parameters);
    if (parameters->asked.fat_sectors)
        return fat_layout_exact(parameters);
    return floppy ? fat_layout_of_floppy(parameters, floppy)
                  : fat_layout_for_size(parameters, fat_type_named(parameters->type),
                                        parameters->block_size, parameters->size);
}
