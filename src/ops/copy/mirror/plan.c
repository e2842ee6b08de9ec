/* Deciding what a mirror removes and what it copies, in either direction. */
#include "ops/copy/mirror/comparison.h"

/* Decides about one item of the target. `stays` says that something in it is to be kept, and is
 * set if the item itself is. */
static fatsh_status plan_removal(struct mirror_plan *plan, struct comparison *comparison,
                                 uint32_t index, unsigned flags, bool *stays)
{
    struct env *env = &comparison->context->env;
    const struct side *target = &comparison->target;
    const struct tree_item *item = side_item(target, index);
    const uint32_t partner = target->pairings[index].partner;
    const bool in_the_way = partner != NO_PARTNER && !comparison_same_kind(comparison, partner);
    const bool unwanted = in_the_way || (partner == NO_PARTNER && (flags & FATSH_DELETE));
    *stays = *stays || item->holds_excluded || !unwanted;
    if (!*stays)
        return array_push(env, &plan->removals, index);
    if (!in_the_way)
        return FATSH_OK;
    struct place place;
    TRY(comparison_place(comparison, target, index, &place));
    return with_cause(
        env, flags & FATSH_DELETE ? FATSH_CAUSE_OTHER : FATSH_CAUSE_NOT_DELETING, 0,
        fail_at(env, FATSH_E_NOT_EMPTY, place.path,
                "is a file in the source, but here a directory %s",
                flags & FATSH_DELETE ? "that holds something to be kept" : "that is not empty"));
}

static fatsh_status plan_removals(struct mirror_plan *plan, struct comparison *comparison,
                                  unsigned flags)
{
    const struct side *target = &comparison->target;
    bool *stays = calloc(side_count(target) + 1, sizeof *stays);
    if (!stays)
        return fail_memory(&comparison->context->env);
    fatsh_status status = FATSH_OK;
    for (uint32_t i = side_count(target); i-- > 1 && status == FATSH_OK;) {
        status = plan_removal(plan, comparison, i, flags, &stays[i]);
        stays[side_item(target, i)->parent] |= stays[i];
    }
    free(stays);
    return status;
}

fatsh_status mirror_enter(fatsh_volume *volume, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, MIRROR_FLAGS));
    TRY(volume_enter(volume));
    if (!volume->fs.chooses_names)
        return FATSH_OK;
    return fail(volume->fs.env, FATSH_E_UNSUPPORTED, "files on %s have no names to match",
                volume->fs.type);
}

fatsh_status mirror_plan_make(struct mirror_plan *plan, struct comparison *comparison,
                              const struct fs *rules, unsigned flags)
{
    struct env *env = &comparison->context->env;
    const struct side *source = &comparison->source;
    TRY(listing_require_directory(env, &source->listing));
    TRY(listing_require_directory(env, &comparison->target.listing));
    TRY(comparison_run(comparison, rules));
    plan->actions = calloc(side_count(source), sizeof *plan->actions);
    if (!plan->actions)
        return fail_memory(env);
    for (uint32_t i = side_count(source); i-- > 0;) {
        if (comparison_needs_copy(comparison, i)) {
            plan->actions[i] = comparison_same_kind(comparison, i) ? ACTION_REPLACE : ACTION_NEW;
            plan->bytes += side_item(source, i)->size;
        }
        if (i > 0 && plan->actions[i] != ACTION_SKIP)
            plan->actions[side_item(source, i)->parent] = ACTION_MERGE;
    }
    return plan_removals(plan, comparison, flags);
}

fatsh_status mirror_plan_prepare_copy(const struct mirror_plan *plan, struct comparison *comparison,
                                      unsigned flags, struct copy *copy)
{
    copy->flags = FATSH_FORCE | (flags & FATSH_DRY_RUN);
    copy->planned = plan->actions;
    copy->planned_bytes = plan->bytes;
    return array_push(copy_env(copy), &copy->listings, &comparison->source.listing);
}

fatsh_status mirror_plan_report_removals(const struct mirror_plan *plan,
                                         struct comparison *comparison)
{
    for (size_t i = 0; i < plan->removals.count; i++) {
        struct place place;
        TRY(comparison_place(comparison, &comparison->target, plan->removals.items[i], &place));
        report_change(comparison->context, FATSH_CHANGE_REMOVED, NO_PLACE, place);
    }
    return FATSH_OK;
}

void mirror_plan_free(struct mirror_plan *plan)
{
    array_free(&plan->removals);
    free(plan->actions);
}
