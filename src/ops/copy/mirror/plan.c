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

fatsh_status mirror_plan_make(struct mirror_plan *plan, struct comparison *comparison,
                              unsigned flags)
{
    const struct side *source = &comparison->source;
    plan->visited = calloc(side_count(source), sizeof *plan->visited);
    if (!plan->visited)
        return fail_memory(&comparison->context->env);
    for (uint32_t i = side_count(source); i-- > 0;) {
        if (comparison_needs_copy(comparison, i)) {
            plan->visited[i] = true;
            plan->bytes += side_item(source, i)->size;
        }
        plan->visited[side_item(source, i)->parent] |= plan->visited[i];
    }
    plan->has_copies = plan->visited[0];
    return plan_removals(plan, comparison, flags);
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

/* `path` holds the target's top, and gets the path that the source's item will have. */
static fatsh_status report_copy(struct comparison *comparison, uint32_t index, text_buffer *path)
{
    const struct side *source = &comparison->source;
    struct place from;
    TRY(comparison_place(comparison, source, index, &from));
    const char *below = from.path + strlen(side_item(source, 0)->name);
    if (index > 0)
        TRY(text_join(&comparison->context->env, path, below + strspn(below, "/")));
    const struct place to = {comparison->target.volume, path->items};
    if (side_item(source, index)->is_dir)
        report_change(comparison->context, FATSH_CHANGE_MADE, NO_PLACE, to);
    else
        report_change(comparison->context, FATSH_CHANGE_COPIED, from, to);
    return FATSH_OK;
}

/* Reports an item and, on the host, its children, in the order in which they would be copied. */
static fatsh_status report_copies_from(struct comparison *comparison, uint32_t index,
                                       text_buffer *path)
{
    const struct tree_item *item = side_item(&comparison->source, index);
    const size_t length = path->count;
    if (comparison_needs_copy(comparison, index))
        TRY(report_copy(comparison, index, path));
    text_cut(path, length);
    for (uint32_t child = 0; child < item->child_count; child++)
        TRY(report_copies_from(comparison, item->first_child + child, path));
    return FATSH_OK;
}

fatsh_status mirror_plan_report_copies(struct comparison *comparison, const char *top)
{
    /* A volume's items do not list their children, but are in the right order already. */
    const uint32_t starts = comparison->source.volume ? side_count(&comparison->source) : 1;
    text_buffer path = {0};
    fatsh_status status = text_append(&comparison->context->env, &path, top, strlen(top));
    for (uint32_t i = 0; i < starts && status == FATSH_OK; i++)
        status = report_copies_from(comparison, i, &path);
    array_free(&path);
    return status;
}

void mirror_plan_free(struct mirror_plan *plan)
{
    array_free(&plan->removals);
    free(plan->visited);
}
