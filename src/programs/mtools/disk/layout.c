/* Chooses the geometry, the type and the sizes of a new FAT volume as mtools does. */
#include "programs/mtools/disk/layout.h"

#include "base/bytes.h"
#include "base/fat_layout.h"
#include "frontend/alloc.h"

#include <assert.h>

enum {
    FAT16_LEAST = 4096, /* clusters */
    LARGEST_CLUSTER = 128,
    LARGEST_USUAL_ROOT = 32,
    LARGEST_FLOPPY = 8640
};

static const struct floppy {
    struct chs geometry;
    uint8_t root_length, cluster, fat_length, media;
} FLOPPIES[] = {
    {{40, 1, 8}, 4, 1, 1, 0xFE},   {{40, 1, 9}, 4, 1, 2, 0xFC},   {{40, 2, 8}, 7, 2, 1, 0xFF},
    {{40, 2, 9}, 7, 2, 2, 0xFD},   {{80, 2, 8}, 7, 2, 2, 0xFB},   {{80, 2, 9}, 7, 2, 3, 0xF9},
    {{80, 2, 15}, 14, 1, 7, 0xF9}, {{80, 2, 18}, 14, 1, 9, 0xF0}, {{80, 2, 36}, 15, 2, 9, 0xF0},
    {{80, 1, 8}, 7, 2, 2, 0xFA},   {{80, 1, 9}, 7, 2, 2, 0xF8},
};

static struct chs with_cylinders(struct chs geometry, uint64_t sectors)
{
    const uint64_t cylinder = (uint64_t)geometry.heads * geometry.sectors;
    geometry.cylinders = (uint32_t)((sectors + cylinder - 1) / cylinder);
    return geometry;
}

struct chs geometry_of_disk(uint64_t sectors)
{
    uint32_t heads = 16;
    while (heads < 256 && sectors >= heads * UINT64_C(63) * 1024)
        heads *= 2;
    return with_cylinders((struct chs){0, heads < 256 ? heads : 255, 63}, sectors);
}

struct chs geometry_complete(struct chs given, uint64_t sectors)
{
    if (given.cylinders && given.heads && given.sectors)
        return given;
    if (sectors <= LARGEST_FLOPPY && sectors % 40 == 0 && sectors > 0) {
        const uint32_t tracks = sectors <= 540 ? 40 : 80;
        if (sectors <= 540 || (sectors <= 1080 && given.heads == 1))
            return (struct chs){tracks, 1, (uint32_t)sectors / tracks};
        const uint32_t cylinders = sectors <= 1080 ? 40 : 80;
        return (struct chs){cylinders, 2, (uint32_t)sectors / (cylinders * 2)};
    }
    return given.heads && given.sectors ? with_cylinders(given, sectors)
                                        : geometry_of_disk(sectors);
}

bool geometry_of_floppy(uint64_t kib, struct chs *geometry)
{
    for (size_t i = 0; i < COUNT_OF(FLOPPIES); i++) {
        *geometry = FLOPPIES[i].geometry;
        if (geometry->cylinders * geometry->heads * geometry->sectors / 2 == kib)
            return true;
    }
    return false;
}

static struct fat_layout as_fat(const struct layout *layout)
{
    return (struct fat_layout){.bits = layout->bits,
                               .sector_size = layout->sector_size,
                               .cluster_sectors = layout->cluster,
                               .reserved = layout->reserved,
                               .fats = layout->fats,
                               .fat_sectors = layout->fat_length,
                               .root_slots =
                                   layout->root_length * (layout->sector_size / SLOT_SIZE),
                               .sectors = layout->total};
}

static uint64_t clusters_of(const struct layout *layout)
{
    const struct fat_layout fat = as_fat(layout);
    return fat_clusters(&fat);
}

static bool fat_suffices(const struct layout *layout)
{
    const struct fat_layout fat = as_fat(layout);
    return fat_tables_suffice(&fat);
}

static uint32_t usual_root_length(const struct layout *layout)
{
    if (layout->total < 1200)
        return layout->geometry.heads == 1 ? 4 : 7;
    if (layout->total <= 3840)
        return 14;
    return layout->total <= 7680 ? 15 : LARGEST_USUAL_ROOT;
}

/* Returns the request completed for one type and cluster size, whether or not that works. */
static struct layout candidate(const struct layout *request, uint32_t bits, uint32_t cluster)
{
    struct layout layout = *request;
    const uint64_t cylinder = (uint64_t)layout.geometry.heads * layout.geometry.sectors;
    layout.bits = bits;
    layout.cluster = cluster;
    if (!layout.fats)
        layout.fats = 2;
    if (!layout.reserved)
        layout.reserved = bits == 32 ? USUAL_FAT32_RESERVED : 1;
    if (bits == 32)
        layout.root_length = 0;
    else if (!layout.root_length)
        layout.root_length = usual_root_length(&layout);
    if (!layout.media)
        layout.media = layout.hidden == 0 && layout.total % cylinder == 0 ? 0xF0 : 0xF8;
    if (layout.fat_length)
        return layout;
    /* Each sector of the FAT stands for itself, its copies and the clusters that it covers. */
    const uint64_t covered =
        (uint64_t)cluster * layout.sector_size * 8 + layout.fats * (uint64_t)bits;
    const struct fat_layout without_tables = as_fat(&layout);
    uint64_t sectors =
        layout.total - MIN(layout.total, fat_data_start(&without_tables)) + 2 * (uint64_t)cluster;
    /* An odd sector can become part of neither a pair of FATs nor an even cluster. */
    if (layout.fats % 2 == 0 && cluster % 2 == 0)
        sectors -= sectors % 2;
    layout.fat_length = (uint32_t)((sectors * bits + covered - 1) / covered);
    return layout;
}

/* Gives the standard layout for the request's geometry, unless the request rules that out. */
static bool find_floppy(const struct layout *request, struct layout *layout)
{
    const struct chs *geometry = &request->geometry;
    for (const struct floppy *floppy = FLOPPIES; floppy < FLOPPIES + COUNT_OF(FLOPPIES); floppy++) {
        if (floppy->geometry.cylinders != geometry->cylinders ||
            floppy->geometry.heads != geometry->heads ||
            floppy->geometry.sectors != geometry->sectors || request->bits > 12 ||
            request->reserved > 1 ||
            (request->root_length && request->root_length != floppy->root_length) ||
            (request->cluster && request->cluster != floppy->cluster))
            continue;
        struct layout standard = *request;
        standard.root_length = floppy->root_length;
        standard.fat_length = floppy->fat_length;
        standard.media = request->media ? request->media : floppy->media;
        *layout = candidate(&standard, 12, floppy->cluster);
        return true;
    }
    return false;
}

bool layout_outgrows_floppy(const struct layout *request)
{
    struct layout layout;
    return find_floppy(request, &layout) && !fat_suffices(&layout);
}

static bool works(const struct layout *layout)
{
    const uint64_t clusters = clusters_of(layout);
    return clusters >= (layout->bits == 16 ? FAT16_LEAST : 1) &&
           clusters <= fat_clusters_max(layout->bits) && fat_suffices(layout);
}

static bool is_small_fat32(const struct layout *layout)
{
    return clusters_of(layout) <= FAT16_CLUSTERS_MAX;
}

/* Tries a type with each cluster size in a range, or with just the one that was asked for. */
static bool search(const struct layout *request, uint32_t bits, uint32_t first, uint32_t last,
                   struct layout *layout)
{
    if (request->bits && request->bits != bits)
        return false;
    if (request->cluster)
        first = last = request->cluster;
    for (uint32_t cluster = first; cluster <= last; cluster *= 2) {
        *layout = candidate(request, bits, cluster);
        if (works(layout))
            return true;
    }
    return false;
}

static bool search_fat32(const struct layout *request, struct layout *layout)
{
    uint32_t cluster = 8;
    while (cluster < 64 && request->total >= cluster * (UINT32_C(1) << 21))
        cluster *= 2;
    for (; cluster > 1; cluster /= 2) {
        *layout = candidate(request, 32, cluster);
        if (!is_small_fat32(layout))
            break;
    }
    return search(request, 32, cluster, LARGEST_CLUSTER, layout) &&
           (request->bits == 32 || !is_small_fat32(layout));
}

/* A size can give too many clusters for one type and too few for the next. The smaller type is then
 * kept, and its root, its FATs or its reserved sectors take up the excess. */
static bool pad(const struct layout *request, uint32_t bits, struct layout *layout)
{
    if (request->bits)
        return false;
    const struct layout larger = candidate(request, bits == 12 ? 16 : 32, request->cluster);
    *layout = candidate(request, bits, request->cluster);
    if (clusters_of(&larger) >= (bits == 12 ? FAT16_LEAST : FAT16_CLUSTERS_MAX + 1))
        return false;
    while (clusters_of(layout) > fat_clusters_max(bits)) {
        if (!request->root_length && layout->root_length < LARGEST_USUAL_ROOT)
            layout->root_length++;
        else if (bits == 12 && !request->fat_length)
            layout->fat_length++;
        else
            layout->reserved++;
    }
    return works(layout);
}

/* Where the options rule out the usual layouts, tries any cluster size, and padding. */
static bool search_unusual(struct layout request, struct layout *layout)
{
    const uint32_t last = request.cluster ? request.cluster : LARGEST_CLUSTER;
    for (request.cluster = request.cluster ? request.cluster : 1; request.cluster <= last;
         request.cluster *= 2) {
        if (search(&request, 16, 0, 0, layout) || search(&request, 12, 0, 0, layout) ||
            pad(&request, 12, layout) || pad(&request, 16, layout))
            return true;
    }
    return false;
}

bool layout_choose(struct layout *layout)
{
    const struct layout request = *layout;
    assert(request.geometry.heads && request.geometry.sectors && request.sector_size);
    if (find_floppy(&request, layout) && works(layout))
        return true;
    const uint32_t smallest = request.geometry.heads == 2 && request.total < 2400 ? 2 : 1;
    return search(&request, 12, smallest, 8, layout) || search(&request, 16, 1, 64, layout) ||
           search_fat32(&request, layout) || search_unusual(request, layout);
}
