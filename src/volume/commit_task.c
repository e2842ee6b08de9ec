/* Running the volumes' tasks around a commit. */
#include "volume/commit_task.h"

#include <assert.h>

void commit_task_set(fatsh_volume *volume, const struct commit_task *task)
{
    assert(volume->context->depth > 0 && (!volume->task || volume->task == task));
    if (volume->task)
        return;
    volume->task = task;
    volume->task_set_at = ++volume->fs.changes;
}

bool commit_has_only_tasks(const fatsh_context *context)
{
    FOR_VOLUMES (volume, context) {
        const unsigned long changes = volume->fs.changes - volume->savepoints[0].changes;
        if (changes > (volume->task ? 1 : 0) || image_has_changes(volume->image))
            return false;
    }
    return true;
}

fatsh_status commit_tasks_before(fatsh_context *context)
{
    FOR_VOLUMES (volume, context)
        if (volume->task)
            TRY(volume->task->before(volume, volume->fs.changes != volume->task_set_at));
    return FATSH_OK;
}

fatsh_status commit_tasks_after(fatsh_context *context, bool only_tasks)
{
    assert(context->depth == 0);
    fatsh_status status = FATSH_OK;
    FOR_VOLUMES (volume, context) {
        const struct commit_task *task = volume->task;
        volume->task = NULL;
        if (!task || status != FATSH_OK)
            continue;
        status = task->after(volume);
        if (status != FATSH_OK && !only_tasks) {
            env_notice(&context->env, FATSH_NOTICE_WARNING, "%s; the other changes are made",
                       context->env.message);
            status = FATSH_OK;
        }
    }
    return status;
}
