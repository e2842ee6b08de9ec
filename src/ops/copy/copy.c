/* Running a copy, and the public calls that start one. copy.h gives the outline. */
#include "ops/copy/copy.h"

#include "volume/report.h"
#include "volume/verification.h"

/* ---- The steps ---- */

/* Taking the items of a copy, parents first, through the steps that copy.h describes. */

fatsh_status copy_list(struct copy *copy, size_t first, size_t count,
                       const struct listing_rules *rules)
{
    struct env *env = copy_env(copy);
    TRY(array_reserve(env, &copy->listings, 1));
    struct listing *listing = calloc(1, sizeof *listing);
    if (!listing)
        return fail_memory(env);
    copy->listings.items[copy->listings.count++] = listing;
    return list_sources(env, copy->sources + first, count, rules, listing);
}

fatsh_status copy_list_all(struct copy *copy)
{
    for (size_t first = 0, end = 0; copy->sources && first < copy->count; first = end) {
        const fatsh_volume *volume = copy->sources[first].volume;
        const struct listing_rules rules = {.flags = copy->flags,
                                            .exclusions = exclusions_of(copy->context, volume),
                                            .problems = &copy->problems,
                                            .any_size = true};
        while (end < copy->count && copy->sources[end].volume == volume)
            end++;
        TRY(copy_list(copy, first, end - first, &rules));
    }
    return FATSH_OK;
}

fatsh_status step_rename(struct copy *copy, struct step *step, const char *name)
{
    step->name = name;
    text_cut(&copy->to, step->dir_length);
    return name ? text_join(copy_env(copy), &copy->to, name) : FATSH_OK;
}

fatsh_status copy_skip(struct copy *copy, struct step *step, fatsh_status status)
{
    const bool goes_on =
        copy->volume ? (copy->flags & FATSH_KEEP_GOING) && copy->volume->fs.changes == step->changes
                     : (copy->flags & FATSH_KEEP_GOING) || status == FATSH_E_DAMAGED;
    if (status == FATSH_OK || !goes_on || status == FATSH_E_CANCELLED ||
        status == FATSH_E_NO_MEMORY)
        return status;
    problems_add(&copy->problems, copy_env(copy), status);
    if (status == FATSH_E_NO_SPACE) {
        copy->problems.status = status;
        copy->stopped = true;
    }
    step->action = ACTION_SKIP;
    return FATSH_OK;
}

static fatsh_status run_step(struct copy *copy, struct step *step);

static fatsh_status run_children(struct copy *copy, const struct step *parent)
{
    const size_t from_length = copy->from.count, to_length = copy->to.count;
    for (uint32_t index = parent->item->first_child; index && !copy->stopped;
         index = listing_item(parent->listing, index)->next_sibling) {
        struct step step = {.listing = parent->listing,
                            .top = parent->top,
                            .origin = {parent->origin.listing, index},
                            .item = listing_item(parent->listing, index),
                            .depth = parent->depth + 1,
                            .dir_length = to_length,
                            .input = -1};
        TRY(text_join(copy_env(copy), &copy->from, step.item->name));
        TRY(step_rename(copy, &step, step.item->name));
        TRY(run_step(copy, &step));
        text_cut(&copy->from, from_length);
    }
    text_cut(&copy->to, to_length);
    return FATSH_OK;
}

static fatsh_status run_step(struct copy *copy, struct step *step)
{
    struct env *env = copy_env(copy);
    step->changes = copy->volume ? copy->volume->fs.changes : 0;
    /* Both calls may move `to`, so it is read only after them. */
    const fatsh_status decided = decide(copy, step);
    TRY(error_prefix(env, copy->to.items, decided));
    if (step->action != ACTION_SKIP) {
        const fatsh_status status = copy->ops->put(copy, step);
        TRY(error_prefix(env, copy->to.items, status));
    }
    if (step->action == ACTION_SKIP || !item_is_dir(step->item))
        return FATSH_OK;
    TRY(run_children(copy, step));
    TRY(copy->ops->leave(copy, step));
    return env_progress(env, 0);
}

static fatsh_status run_top(struct copy *copy, uint32_t number, const struct top *top)
{
    struct listing *listing = copy->listings.items[number];
    const int *descriptor = top->source ? top->source->descriptor : NULL;
    struct step step = {.listing = listing,
                        .top = top,
                        .origin = {number, top->item},
                        .item = listing_item(listing, top->item),
                        .name = copy->nameless ? NULL : top->name,
                        .input = descriptor ? *descriptor : -1};
    text_cut(&copy->from, 0);
    text_cut(&copy->to, 0);
    TRY(text_join(copy_env(copy), &copy->from, step.item->name));
    TRY(copy->ops->choose(copy, &step, copy->count <= 1));
    step.dir_length = copy->to.count;
    TRY(step_rename(copy, &step, step.name));
    return run_step(copy, &step);
}

fatsh_status copy_run(struct copy *copy, size_t first)
{
    uint64_t bytes = 0;
    for (size_t i = first; i < copy->listings.count; i++)
        bytes += copy->listings.items[i]->tree.bytes;
    env_expect(copy_env(copy), copy->planned ? copy->planned_bytes : bytes);
    for (uint32_t number = (uint32_t)first; number < copy->listings.count; number++) {
        const struct listing *listing = copy->listings.items[number];
        fatsh_status status = FATSH_OK;
        for (size_t i = 0; i < listing->tops.count && status == FATSH_OK && !copy->stopped; i++)
            status = run_top(copy, number, &listing->tops.items[i]);
        TRY(copy->ops->finish(copy, status));
    }
    return FATSH_OK;
}

fatsh_status copy_end(struct copy *copy, fatsh_status status)
{
    for (size_t i = 0; copy->sources && i < copy->listings.count; i++) {
        listing_free(copy->listings.items[i]);
        free(copy->listings.items[i]);
    }
    array_free(&copy->listings);
    array_free(&copy->from);
    array_free(&copy->to);
    return problems_finish(&copy->problems, copy_env(copy), status, "copied");
}

/* ---- A copy without a destination ---- */

static fatsh_status choose_nowhere(struct copy *copy, struct step *step, bool alone)
{
    (void)step, (void)alone;
    return text_join(copy_env(copy), &copy->to, *(const char **)copy->destination);
}

static fatsh_status find_nowhere(struct copy *copy, struct step *step)
{
    if (copy->planned && copy->planned[step->origin.item] == ACTION_MERGE)
        step->occupant = (struct occupant){.exists = true, .kind = NODE_DIRECTORY};
    return FATSH_OK;
}

static fatsh_status put_nowhere(struct copy *copy, struct step *step)
{
    const struct place from = {step->listing->volume, copy->from.items};
    const struct place to = {copy->volume, copy->to.items};
    if (!(copy->flags & FATSH_DRY_RUN) || step->action == ACTION_MERGE)
        return FATSH_OK;
    if (item_is_dir(step->item))
        report_change(copy->context, FATSH_CHANGE_MADE, NO_PLACE, to);
    else
        report_change(copy->context, FATSH_CHANGE_COPIED, from, to);
    return FATSH_OK;
}

static fatsh_status leave_nowhere(struct copy *copy, const struct step *step)
{
    (void)copy, (void)step;
    return FATSH_OK;
}

static fatsh_status finish_nowhere(struct copy *copy, fatsh_status status)
{
    (void)copy;
    return status;
}

fatsh_status copy_to_nowhere(struct copy *copy, fatsh_volume *volume, const char *target)
{
    static const struct destination_ops OPS = {choose_nowhere, find_nowhere,   put_nowhere,
                                               leave_nowhere,  finish_nowhere, NULL};
    copy->ops = &OPS;
    copy->destination = &target;
    copy->volume = volume;
    fatsh_status status = copy_list_all(copy);
    if (status == FATSH_OK)
        status = copy_run(copy, 0);
    copy->destination = NULL;
    return status;
}

/* ---- The public calls ---- */

/* The public calls that copy and move. Each only sets up a struct copy; see copy.h. */

enum {
    IN_FLAGS = COPY_FLAGS | FATSH_NEW_TIMES | FATSH_NO_FOLDER_LINKS,
    TRANSFER_FLAGS = IN_FLAGS | FATSH_KEEP_GOING | FATSH_ONE_LEVEL | FATSH_STORED_ORDER
};

/* Makes a source's volume ready to be read, or to be moved from. */
static fatsh_status enter_source(const struct copy *copy, const fatsh_source *source,
                                 const fatsh_volume *to)
{
    fatsh_volume *from = source->volume;
    const bool moves = copy->flags & FATSH_MOVE;
    if (!from && moves)
        return fail_at(copy_env(copy), FATSH_E_INVALID, source->path, "host files are not moved");
    if (!from)
        return FATSH_OK;
    if (from->context != copy->context)
        return fail(copy_env(copy), FATSH_E_INVALID, "the volumes belong to different contexts");
    if (!moves && (!to || to->writable))
        TRY(volume_verify_reads(from));
    return error_prefix(copy_env(copy), source->path,
                        moves ? volume_require_changeable(from) : volume_enter(from));
}

static fatsh_status enter_sources(const struct copy *copy, const fatsh_volume *to)
{
    for (size_t i = 0; i < copy->count; i++)
        if (i == 0 || copy->sources[i].volume != copy->sources[i - 1].volume)
            TRY(enter_source(copy, &copy->sources[i], to));
    return FATSH_OK;
}

static fatsh_status run(struct copy *copy, fatsh_volume *to, const char *target)
{
    if (!target)
        return copy_to_nowhere(copy, NULL, "");
    if (!to)
        return copy_to_host(copy, target);
    return copy->flags & FATSH_MOVE ? move_to_volume(copy, to, target)
                                    : copy_to_volume(copy, to, target);
}

fatsh_status fatsh_transfer(fatsh_context *context, const fatsh_source *sources, size_t count,
                            fatsh_volume *to, const char *target, unsigned flags,
                            fatsh_item_fn *callback, void *user)
{
    struct env *env = &context->env;
    const bool moves = flags & FATSH_MOVE;
    struct copy copy = {.context = context,
                        .flags = flags,
                        .asks = true,
                        .callback = callback,
                        .user = user,
                        .sources = sources,
                        .count = count};
    if (flags & ~(unsigned)(moves ? COPY_FLAGS | FATSH_MOVE : TRANSFER_FLAGS))
        return fail(env, FATSH_E_INVALID, "a flag is not one that this transfer takes");
    if (moves && (!to || !target || callback))
        return fail(env, FATSH_E_INVALID, "a move needs a target in a volume, and no callback");
    if (to && to->context != context)
        return fail(env, FATSH_E_INVALID, "the volumes belong to different contexts");
    for (size_t i = 0; i < count; i++)
        if (!sources[i].path || (sources[i].volume && sources[i].descriptor))
            return fail(env, FATSH_E_INVALID,
                        "a source needs a path, and one in a volume takes no descriptor");
    TRY(enter_sources(&copy, to));
    if (target && !to)
        TRY(require_distinct_sources(&copy, NULL));
    return copy_end(&copy, run(&copy, to, target));
}

/* Copies paths that are all in the volume `from`, or on the host. */
static fatsh_status copy_paths(fatsh_volume *from, const char *const *paths, size_t count,
                               fatsh_volume *to, const char *target, unsigned flags)
{
    fatsh_context *context = (to ? to : from)->context;
    fatsh_source *sources = calloc(count + 1, sizeof *sources);
    if (!sources)
        return fail_memory(&context->env);
    for (size_t i = 0; i < count; i++)
        sources[i] = (fatsh_source){.volume = from, .path = paths[i]};
    struct copy copy = {
        .context = context, .flags = flags, .asks = true, .sources = sources, .count = count};
    fatsh_status status = enter_sources(&copy, to);
    if (status == FATSH_OK)
        status = copy_end(&copy, run(&copy, to, target));
    free(sources);
    return status;
}

fatsh_status fatsh_copy_in(fatsh_volume *volume, const char *const *host_paths, size_t count,
                           const char *target, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, IN_FLAGS));
    return copy_paths(NULL, host_paths, count, volume, target, flags & IN_FLAGS);
}

fatsh_status fatsh_copy_out(fatsh_volume *volume, const char *const *paths, size_t count,
                            const char *host_target, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, COPY_FLAGS | FATSH_NEW_TIMES));
    return copy_paths(volume, paths, count, NULL, host_target,
                      flags & (COPY_FLAGS | FATSH_NEW_TIMES));
}

fatsh_status fatsh_copy(fatsh_volume *from, const char *path, fatsh_volume *to, const char *target,
                        unsigned flags)
{
    TRY(volume_check_flags(to, flags, COPY_FLAGS));
    return copy_paths(from, &path, 1, to, target, flags & COPY_FLAGS);
}

fatsh_status fatsh_move(fatsh_volume *from, const char *path, fatsh_volume *to, const char *target,
                        unsigned flags)
{
    TRY(volume_check_flags(to, flags, COPY_FLAGS));
    return copy_paths(from, &path, 1, to, target, (flags & COPY_FLAGS) | FATSH_MOVE);
}

fatsh_status fatsh_copy_stream(fatsh_volume *volume, int descriptor, const char *path,
                               unsigned flags)
{
    const fatsh_source source = {.path = "the input", .descriptor = &descriptor};
    struct copy copy = {.context = volume->context,
                        .flags = (flags & COPY_FLAGS) | FATSH_NEW_TIMES,
                        .asks = true,
                        .sources = &source,
                        .count = 1,
                        .nameless = true};
    TRY(volume_check_flags(volume, flags, COPY_FLAGS));
    return copy_end(&copy, copy_to_volume(&copy, volume, path));
}

fatsh_status fatsh_export(fatsh_volume *volume, uint64_t block, const char *host_path)
{
    struct listing listing = {0};
    struct copy copy = {.context = volume->context, .asks = true};
    TRY(volume_verify_reads(volume));
    TRY(volume_enter(volume));
    fatsh_status status = list_chain(volume, block, &listing);
    if (status == FATSH_OK)
        status = array_push(volume->fs.env, &copy.listings, &listing);
    if (status == FATSH_OK)
        status = copy_to_host(&copy, host_path);
    listing_free(&listing);
    return copy_end(&copy, status);
}
