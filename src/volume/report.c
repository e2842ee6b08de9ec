/* Telling the caller of changes and of problems. */
#include "volume/report.h"

#include <string.h>

/* ---- Changes ---- */

/* Reporting changes to the caller's callback. */

void fatsh_on_change(fatsh_context *context, fatsh_change_fn *callback, void *user)
{
    context->on_change = callback;
    context->change_user = user;
}

void report_change(const fatsh_context *context, fatsh_change change, struct place source,
                   struct place target)
{
    if (context->on_change)
        context->on_change(context->change_user, change, source.volume, source.path, target.volume,
                           target.path);
}

fatsh_status report_vnode(fatsh_change change, struct place source, const struct vnode *target)
{
    if (!report_wanted(target->volume))
        return FATSH_OK;
    text_buffer path = {0};
    const fatsh_status status = vnode_path(target, &path);
    if (status == FATSH_OK)
        report_change(target->volume->context, change, source,
                      (struct place){target->volume, path.items});
    array_free(&path);
    return status;
}

/* ---- Problems ---- */

void problems_add(struct problems *problems, struct env *env, fatsh_status status)
{
    if (++problems->count == 1) {
        problems->status = status;
        problems->cause = env->cause;
        strcpy(problems->first, env->message);
        return;
    }
    if (problems->count == 2)
        env_notice_because(env, FATSH_NOTICE_PROBLEM, problems->cause, "%s", problems->first);
    env_notice_because(env, FATSH_NOTICE_PROBLEM, env->cause, "%s", env->message);
}

fatsh_status problems_finish(struct problems *problems, struct env *env, fatsh_status status,
                             const char *verb)
{
    if (status != FATSH_OK && problems->count == 1)
        env_notice_because(env, FATSH_NOTICE_PROBLEM, problems->cause, "%s", problems->first);
    if (status != FATSH_OK || problems->count == 0)
        return status;
    if (problems->count == 1) {
        env_describe(env, "%s", problems->first);
        env->cause = problems->cause;
    } else {
        env_describe(env, "%lu items could not be %s as they should", problems->count, verb);
    }
    env->has_path = true;
    return problems->status;
}
