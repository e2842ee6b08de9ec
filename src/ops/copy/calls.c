/* The public calls that copy and move. Each only sets up a struct copy; see copy.h. */
#include "ops/copy/copy.h"
#include "volume/verification.h"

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
