/* Tracing: recording the sectors that the counters count, and then saying what each one is. */
#include "base/bytes.h"
#include "ops/inspect/sector_uses.h"

struct traced_volume {
    fatsh_volume *volume;
    bool listed; /* the uses are listed only for a volume that the trace has touched */
    struct sector_uses uses;
};

fatsh_status fatsh_trace_begin(fatsh_context *context)
{
    struct env *env = &context->env;
    if (env->access_log)
        return fail(env, FATSH_E_BUSY, "a trace has been begun already");
    env->access_log = calloc(1, sizeof *env->access_log);
    return env->access_log ? FATSH_OK : fail_memory(env);
}

/* Calls back for each run of the access whose sectors have one use. */
static void report(struct traced_volume *traced, const struct sector_access *access,
                   fatsh_trace_fn *callback, void *user)
{
    fatsh_volume *volume = traced->volume;
    if (!traced->listed)
        sector_uses_list(volume, &traced->uses);
    traced->listed = true;
    const uint32_t size = access->sector_size;
    const uint64_t start = access->offset - volume->disk.start, origin = volume->fs.origin;
    for (uint64_t done = 0, count; done < access->count; done += count) {
        const uint64_t offset = start + done * size;
        const struct sector_use first = sector_uses_find(&traced->uses, offset, size);
        for (count = 1; offset >= origin && done + count < access->count; count++) {
            const struct sector_use next =
                sector_uses_find(&traced->uses, offset + count * size, size);
            if (next.use != first.use || next.detail != first.detail)
                break;
        }
        callback(user, volume, access->kind == SECTORS_WRITTEN,
                 offset < origin ? FATSH_HEADER_SECTOR : (offset - origin) / size, count, first.use,
                 first.detail ? first.detail : "");
    }
}

static fatsh_status report_all(fatsh_context *context, const struct access_log *log,
                               fatsh_trace_fn *callback, void *user)
{
    ARRAY(struct traced_volume) volumes = {0};
    fatsh_status status = log->incomplete ? fail_memory(&context->env) : FATSH_OK;
    for (fatsh_volume *each = context->volumes; each && status == FATSH_OK; each = each->next)
        status = array_push(&context->env, &volumes, (struct traced_volume){.volume = each});
    for (size_t i = 0; i < log->accesses.count && status == FATSH_OK; i++)
        for (size_t k = 0; k < volumes.count; k++)
            if (log->accesses.items[i].io == &volumes.items[k].volume->disk.io)
                report(&volumes.items[k], &log->accesses.items[i], callback, user);
    for (size_t k = 0; k < volumes.count; k++)
        sector_uses_free(&volumes.items[k].uses);
    array_free(&volumes);
    return status;
}

fatsh_status fatsh_trace_end(fatsh_context *context, fatsh_trace_fn *callback, void *user)
{
    struct access_log *log = context->env.access_log;
    if (!log)
        return FATSH_OK;
    context->env.access_log = NULL;
    const fatsh_status status = callback ? report_all(context, log, callback, user) : FATSH_OK;
    array_free(&log->accesses);
    free(log);
    return status;
}
