/* Asking the caller what to do about a name that is taken. */
#include "ops/copy/clash.h"

#include "volume/pause.h"

#include <sys/stat.h>

void fatsh_on_clash(fatsh_context *context, fatsh_clash_fn *callback, void *user)
{
    context->on_clash = callback;
    context->clash_user = user;
}

static fatsh_status ask(fatsh_context *context, const fatsh_volume *volume, const char *path,
                        bool *keep)
{
    fatsh_pause(context);
    const fatsh_decision decision = context->on_clash(context->clash_user, volume, path);
    *keep = decision != FATSH_CLASH_OVERWRITE;
    TRY(context_end_wait(context));
    /* The callback may have waited for a person, who may have cancelled the call. */
    TRY(env_progress(&context->env, 0));
    if (decision == FATSH_CLASH_FAIL)
        return fail_at(&context->env, FATSH_E_EXISTS, path, "already exists");
    return FATSH_OK;
}

fatsh_status clash_decide(const struct vnode *existing, unsigned flags, bool *keep)
{
    fatsh_context *context = existing->volume->context;
    *keep = flags & FATSH_NO_CLOBBER;
    if (*keep || !context->on_clash || vnode_is_dir(existing))
        return FATSH_OK;
    text_buffer path = {0};
    fatsh_status status = vnode_path(existing, &path);
    if (status == FATSH_OK)
        status = ask(context, existing->volume, path.items, keep);
    array_free(&path);
    return status;
}

fatsh_status clash_decide_on_host(fatsh_context *context, int folder, const char *name,
                                  const char *path, bool *keep)
{
    struct stat file;
    *keep = false;
    if (!context->on_clash || fstatat(folder, name, &file, 0) != 0 || !S_ISREG(file.st_mode))
        return FATSH_OK;
    return ask(context, NULL, path, keep);
}
