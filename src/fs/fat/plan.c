/* The driver's plan(): validating a request for a new FAT volume, and choosing between a
 * floppy's layout and a computed one. */
#include "fs/fat/plan.h"

#include <inttypes.h>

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
