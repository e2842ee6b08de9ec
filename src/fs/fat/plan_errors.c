/* Saying why a FAT volume cannot be made as it was asked for, and what would work. */
#include "fs/fat/plan.h"

#include <inttypes.h>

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

fatsh_status plan_fail(struct env *env, const struct planner *planner)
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

fatsh_status plan_fail_floppy(struct env *env, const struct planner *planner,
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
