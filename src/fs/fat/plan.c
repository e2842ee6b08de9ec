/* Planning a new FAT volume. */
#include "fs/fat/plan.h"

#include <assert.h>
#include <inttypes.h>
#include <strings.h>

static struct fat_layout fat_layout_exact(const struct mkfs_parameters *parameters);

/* ---- The request ---- */

/* Validating the fields of the boot sector that the user has chosen for a new FAT volume. */

enum {
    MAX_FATS = 4,
    FAT32_MIN_RESERVED = 2 /* the boot sector and FSInfo */
};

/* Returns whether the fields that the user chose are possible on FAT32. */
static bool plan_fields_allow_fat32(const struct layout_request *asked)
{
    return !asked->root_slots && (!asked->reserved || asked->reserved >= FAT32_MIN_RESERVED);
}

static fatsh_status check_root(struct env *env, const struct planner *planner)
{
    const uint32_t slots = planner->parameters->asked.root_slots;
    const uint32_t per_sector = planner->parameters->sector_size / SLOT_SIZE;
    const uint64_t needed = planner->needs.root_bytes / SLOT_SIZE;
    /* Systems disagree on where the clusters start if the root ends within a sector. */
    if (slots % per_sector != 0 || slots > MAX_ROOT_SLOTS)
        return fail(env, FATSH_E_INVALID,
                    "the number of root entries is a multiple of %" PRIu32 ", from %" PRIu32
                    " to %d",
                    per_sector, per_sector, MAX_ROOT_SLOTS);
    if (slots && needed > slots)
        return fail(env, FATSH_E_NO_SPACE,
                    "the contents need %" PRIu64 " root entries, and there are to be %" PRIu32,
                    needed, slots);
    return FATSH_OK;
}

/* Fails if a field that the user chose has a value that FAT does not allow. */
static fatsh_status plan_check_fields(struct env *env, const struct planner *planner)
{
    const struct layout_request *asked = &planner->parameters->asked;
    const bool fat32 = planner->asked_type && planner->asked_type->bits == 32;
    const uint32_t reserved = asked->reserved ? asked->reserved : USUAL_FAT32_RESERVED;
    if (asked->fats > MAX_FATS)
        return fail(env, FATSH_E_INVALID, "a volume has 1 to %d FATs", MAX_FATS);
    if (asked->reserved > UINT16_MAX)
        return fail(env, FATSH_E_INVALID, "a volume has 1 to %d reserved sectors", UINT16_MAX);
    if (asked->media && asked->media != 0xF0 && (asked->media < 0xF8 || asked->media > 0xFF))
        return fail(env, FATSH_E_INVALID, "a media descriptor is F0, or from F8 to FF");
    if (fat32 && asked->root_slots)
        return fail(env, FATSH_E_INVALID, "the root of fat32 has no fixed number of entries");
    if (fat32 && reserved < FAT32_MIN_RESERVED)
        return fail(env, FATSH_E_INVALID, "fat32 needs %d reserved sectors", FAT32_MIN_RESERVED);
    if (asked->backup_sector &&
        (asked->backup_sector < FAT32_MIN_RESERVED || asked->backup_sector >= reserved))
        return fail(env, FATSH_E_INVALID,
                    "the backup boot sector is one of the reserved sectors, after the first two");
    return check_root(env, planner);
}

/* Readers tell the types apart by the number of clusters. Most of them, though, know FAT32 by its
 * boot sector, so a small one is usable. */
static fatsh_status check_cluster_count(struct env *env, const struct fat_layout *layout)
{
    const uint32_t clusters = fat_clusters(layout);
    const uint32_t least = layout->bits == 16 ? FAT12_CLUSTERS_MAX + 1 : 1;
    const uint32_t most = fat_clusters_max(layout->bits);
    if (clusters < least || clusters > most)
        return fail(env, FATSH_E_INVALID,
                    "this layout has %" PRIu32 " clusters, and %s has %" PRIu32 " to %" PRIu32,
                    clusters, fat_type_name(layout->bits), least, most);
    if (layout->bits == 32 && clusters <= FAT16_CLUSTERS_MAX)
        env_notice(env, FATSH_NOTICE_WARNING,
                   "fat32 should have over %d clusters, and this volume has %" PRIu32
                   "; Windows and UEFI firmware may not read it",
                   FAT16_CLUSTERS_MAX, clusters);
    return FATSH_OK;
}

/* Accepts or refuses a request that gives the length of the FAT, and so leaves nothing to choose.
 */
static fatsh_status plan_exactly(struct env *env, const struct planner *planner)
{
    struct mkfs_parameters *parameters = planner->parameters;
    if (!planner->asked_type || !parameters->block_size || !parameters->size)
        return fail(env, FATSH_E_INVALID,
                    "the length of the FAT goes with a type of FAT, a size and a cluster size");
    const struct fat_layout layout = fat_layout_exact(parameters);
    if (layout.bits != 32 && layout.fat_sectors > UINT16_MAX)
        return fail(env, FATSH_E_INVALID, "a FAT of %s has 1 to %d sectors", parameters->type,
                    UINT16_MAX);
    if (!fat_tables_suffice(&layout))
        return fail(env, FATSH_E_INVALID,
                    "a FAT of %" PRIu32 " sectors is too short for %" PRIu32 " clusters",
                    layout.fat_sectors, fat_clusters(&layout));
    parameters->partition_type = planner->asked_type->partition_type;
    return check_cluster_count(env, &layout);
}

/* ---- The layout ---- */

/* Computing where the FATs, the root and the clusters of a new volume go, given its type, its
 * cluster size and its size. */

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

/* Returns a layout that lacks only the sizes of the volume and of its FATs. */
static struct fat_layout fat_layout_outline(const struct mkfs_parameters *parameters, unsigned bits,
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

/* Returns a floppy's layout, with the changes that were asked for. */
static struct fat_layout fat_layout_of_floppy(const struct mkfs_parameters *parameters,
                                              const struct floppy *floppy)
{
    struct fat_layout layout = with_requests(&parameters->asked, floppy_layout(floppy));
    while (!fat_tables_suffice(&layout))
        layout.fat_sectors++;
    return layout;
}

/* Returns the layout of a request that gives the length of the FAT. */
static struct fat_layout fat_layout_exact(const struct mkfs_parameters *parameters)
{
    const struct fat_type *type = fat_type_named(parameters->type);
    assert(type && parameters->asked.fat_sectors);
    struct fat_layout layout = fat_layout_outline(parameters, type->bits, parameters->block_size);
    layout.sectors = (uint32_t)MIN(parameters->size / layout.sector_size, UINT32_MAX);
    layout.fat_sectors = parameters->asked.fat_sectors;
    return layout;
}

/* Makes the FATs large enough for so many clusters. */
static void fat_layout_size_tables(struct fat_layout *layout, uint64_t clusters)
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

/* Returns the layout with the most clusters that fits in `size` bytes. */
static struct fat_layout fat_layout_for_size(const struct mkfs_parameters *parameters,
                                             const struct fat_type *type, uint32_t cluster,
                                             uint64_t size)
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

/* ---- Searching ---- */

/* Searching for a type and a cluster size that suit a size, or for the smallest volume that
 * holds the contents. */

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

/* Returns whether a volume of this type, cluster size and size satisfies the planner. */
static bool plan_works(const struct planner *planner, const struct fat_type *type, uint32_t cluster,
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

/* Finds the smallest volume that works. */
static struct choice plan_smallest(const struct planner *planner)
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

/* Finds the volume of this size that works and is nearest to the usual type and cluster size. */
static struct choice plan_for_size(const struct planner *planner, uint64_t size)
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

/* ---- Errors ---- */

/* Saying why a FAT volume cannot be made as it was asked for, and what would work. */

/* Finds a volume that works with any cluster size, or failing that, with any type too. If `size`
 * is 0, it finds the smallest. */
static struct choice alternative(const struct planner *planner, uint64_t size)
{
    struct planner relaxed = *planner;
    struct choice other = {0};
    relaxed.smallest_cluster = planner->parameters->sector_size;
    relaxed.largest_cluster = AUTOMATIC_CLUSTER_MAX;
    for (int round = 0; round < 2 && !other.type; round++, relaxed.asked_type = NULL)
        other = size ? plan_for_size(&relaxed, size) : plan_smallest(&relaxed);
    return other;
}

static void describe_failure(struct env *env, const struct planner *planner)
{
    const struct mkfs_parameters *parameters = planner->parameters;
    const struct fat_type *asked_type = planner->asked_type;
    const uint64_t largest =
        asked_type ? (uint64_t)asked_type->max_clusters * planner->largest_cluster / MIB * MIB : 0;
    env_describe(env, "%s%s cannot ", parameters->type,
                 parameters->block_size ? " with that cluster size" : "");
    if (parameters->size)
        env_describe(env, "%smake a volume of %s%s", env->message, size_text(parameters->size).text,
                     parameters->contents ? " with these contents" : "");
    else
        env_describe(env, "%shold these contents", env->message);
    if (asked_type && largest < parameters->size &&
        plan_works(planner, asked_type, planner->largest_cluster, largest))
        env_describe(env, "%s (it ends at %s)", env->message,
                     figure_size(largest, SIZE_AS_TYPED).text);
}

/* Fails, after a search has found nothing. */
static fatsh_status plan_fail(struct env *env, const struct planner *planner)
{
    const struct mkfs_parameters *parameters = planner->parameters;
    const struct choice smallest = plan_smallest(planner);
    if (smallest.type && smallest.size > parameters->size)
        return mkfs_too_small(env, parameters, smallest.size);
    struct choice other = alternative(planner, parameters->size);
    const bool resized = !other.type;
    if (resized)
        other = alternative(planner, 0);
    if (!other.type && !plan_fields_allow_fat32(&parameters->asked))
        return fail(env, FATSH_E_LIMIT,
                    "this needs fat32, which has no fixed root and at least 2 reserved sectors");
    if (!other.type)
        return fail(env, FATSH_E_LIMIT, "no FAT volume can hold these contents; exfat can");
    describe_failure(env, planner);
    return fail(env, FATSH_E_LIMIT, "%s; %s with clusters of %s can%s%s", env->message,
                fat_type_name(other.type->bits), figure_size(other.cluster, SIZE_AS_TYPED).text,
                resized ? ", at a size of " : "",
                resized ? figure_size(other.size + parameters->overhead, SIZE_AS_TYPED).text : "");
}

/* Fails, because the contents do not fit on the floppy. */
static fatsh_status plan_fail_floppy(struct env *env, const struct planner *planner,
                                     const struct floppy *floppy)
{
    const struct fat_layout layout = fat_layout_of_floppy(planner->parameters, floppy);
    const uint64_t slots = planner->needs.root_bytes / SLOT_SIZE;
    const uint64_t clusters = tree_size_blocks(&planner->needs, floppy->cluster_sectors * 512U);
    const struct choice smallest = plan_smallest(planner);
    if (smallest.size > planner->parameters->size)
        return plan_fail(env, planner);
    const bool root_full = slots > layout.root_slots;
    return fail(env, FATSH_E_NO_SPACE,
                "the contents need %" PRIu64 " %s, and a %uK floppy has %" PRIu32
                "; a size that is no floppy's works, from %s",
                root_full ? slots : clusters, root_full ? "root directory entries" : "clusters",
                floppy->kib, root_full ? layout.root_slots : fat_clusters(&layout),
                figure_size(smallest.size, SIZE_AS_TYPED).text);
}

/* ---- The plan ---- */

/* The driver's plan(): validating a request for a new FAT volume, and choosing between a
 * floppy's layout and a computed one. */

/* The floppy that has the size asked for, unless something else that was asked rules it out. */
static const struct floppy *floppy_asked_for(const struct planner *planner)
{
    const struct mkfs_parameters *parameters = planner->parameters;
    const struct floppy *floppy = floppy_to_format(parameters->size);
    if (!floppy || parameters->start != 0 ||
        (planner->asked_type && planner->asked_type->bits != 12) ||
        (planner->sector_size_given && parameters->sector_size != floppy->sector_size) ||
        (parameters->block_size &&
         parameters->block_size != floppy->cluster_sectors * floppy->sector_size))
        return NULL;
    return floppy;
}

/* Takes a floppy's layout and returns true, if the contents fit in it. */
static bool plan_floppy(const struct planner *planner, const struct fat_layout *layout)
{
    struct mkfs_parameters *parameters = planner->parameters;
    const uint32_t cluster = layout->cluster_sectors * layout->sector_size;
    if (planner->needs.root_bytes / SLOT_SIZE > layout->root_slots ||
        MAX(tree_size_blocks(&planner->needs, cluster), 1) > fat_clusters(layout))
        return false;
    parameters->floppy = true;
    parameters->type = fat_type_name(12);
    parameters->sector_size = layout->sector_size;
    parameters->block_size = cluster;
    parameters->root_slots = layout->root_slots;
    return true;
}

/* Finds a volume of the size that was asked for. If need be, it gives up ending with a whole
 * track, and then being usable by FatFs. */
static struct choice plan_with_concessions(struct env *env, const struct planner *planner)
{
    struct mkfs_parameters *parameters = planner->parameters;
    struct choice choice = plan_for_size(planner, parameters->size);
    if (choice.type)
        return choice;
    parameters->whole_tracks = false;
    choice = plan_for_size(planner, parameters->size);
    if (choice.type)
        return choice;
    struct planner lenient = *planner;
    lenient.for_fatfs = false;
    choice = plan_for_size(&lenient, parameters->size);
    if (choice.type)
        mkfs_warn_of_fatfs(env, "128 sectors and 33 clusters");
    else
        parameters->whole_tracks = true;
    return choice;
}

static fatsh_status choose(struct env *env, struct planner *planner)
{
    struct mkfs_parameters *parameters = planner->parameters;
    const uint64_t slots = round_up(planner->needs.root_bytes, parameters->sector_size) / SLOT_SIZE;
    parameters->root_slots =
        (uint32_t)MAX(USUAL_ROOT_SLOTS, MIN(slots + SPARE_ROOT_SLOTS, MAX_SLOTS));
    TRY(plan_check_fields(env, planner));
    if (parameters->asked.fat_sectors)
        return plan_exactly(env, planner);
    parameters->whole_tracks = true;
    const struct floppy *floppy = floppy_asked_for(planner);
    if (floppy) {
        const struct fat_layout layout = fat_layout_of_floppy(parameters, floppy);
        if (plan_floppy(planner, &layout))
            return FATSH_OK;
        if (floppy_of_size(parameters->size))
            return plan_fail_floppy(env, planner, floppy);
        /* A rare floppy's size may be meant as no more than a size, so its layout can give way. */
        if (floppy->sector_size == parameters->sector_size && !parameters->asked.heads)
            parameters->geometry = (struct geometry){floppy->heads, floppy->track_sectors};
    }
    const struct choice choice =
        parameters->size ? plan_with_concessions(env, planner) : plan_smallest(planner);
    if (!choice.type)
        return plan_fail(env, planner);
    parameters->type = fat_type_name(choice.type->bits);
    parameters->block_size = choice.cluster;
    parameters->size = choice.size;
    parameters->partition_type = choice.type->partition_type;
    return FATSH_OK;
}

static fatsh_status check_request(struct env *env, const struct mkfs_parameters *parameters)
{
    if (!is_power_of_two_in(parameters->sector_size, 512, 4096))
        return fail(env, FATSH_E_INVALID, "a FAT sector is 512, 1024, 2048 or 4096 bytes");
    const uint32_t largest = MIN(CLUSTER_MAX * (parameters->sector_size / 512), 512 * 1024);
    if (parameters->block_size &&
        !is_power_of_two_in(parameters->block_size, parameters->sector_size, largest))
        return fail(env, FATSH_E_INVALID,
                    "a FAT cluster is a power of two from %" PRIu32 " to %" PRIu32 " bytes",
                    parameters->sector_size, largest);
    /* One sector over is let through, so that a round 2T works. */
    if (parameters->size / parameters->sector_size > (uint64_t)UINT32_MAX + 1)
        return fail(env, FATSH_E_LIMIT, "FAT with %" PRIu32 "-byte sectors ends at %s; use exfat%s",
                    parameters->sector_size,
                    size_text((UINT32_MAX + 1ULL) * parameters->sector_size).text,
                    parameters->sector_size < 4096 ? ", or sectors of 4096 bytes" : "");
    return mkfs_require_size(env, parameters);
}

fatsh_status fat_plan(struct env *env, struct mkfs_parameters *parameters)
{
    const bool sector_size_given = parameters->sector_size != 0;
    if (!sector_size_given)
        parameters->sector_size = 512;
    TRY(check_request(env, parameters));
    const uint32_t cluster = parameters->block_size;
    struct planner planner = {.parameters = parameters,
                              .asked_type = fat_type_named(parameters->type),
                              .smallest_cluster = cluster ? cluster : parameters->sector_size,
                              .largest_cluster = cluster ? cluster : AUTOMATIC_CLUSTER_MAX,
                              .sector_size_given = sector_size_given,
                              .for_fatfs = true};
    /* A type that was asked for by name is worth the largest clusters. */
    if (!cluster && parameters->size && (planner.asked_type || parameters->size > 4096 * GIB))
        planner.largest_cluster = CLUSTER_MAX;
    parameters->type = planner.asked_type ? fat_type_name(planner.asked_type->bits) : "fat";
    const struct tree_rules rules = {.slot_size = SLOT_SIZE,
                                     .dot_slots = 2,
                                     .root_slots = (parameters->labelled ? 1U : 0U) +
                                                   (parameters->slack ? SLACK_ROOT_SLOTS : 0U),
                                     .slots_for = fat_slots_for};
    fatsh_status status =
        tree_size_measure(env, &planner.needs, parameters->contents, parameters->slack, &rules);
    if (status == FATSH_OK)
        status = choose(env, &planner);
    tree_size_free(&planner.needs);
    return status;
}
