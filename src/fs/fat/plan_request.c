/* Validating the fields of the boot sector that the user has chosen for a new FAT volume. */
#include "fs/fat/plan.h"

#include <inttypes.h>

enum {
    MAX_FATS = 4,
    FAT32_MIN_RESERVED = 2 /* the boot sector and FSInfo */
};

bool plan_fields_allow_fat32(const struct layout_request *asked)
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

fatsh_status plan_check_fields(struct env *env, const struct planner *planner)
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

fatsh_status plan_exactly(struct env *env, const struct planner *planner)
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
