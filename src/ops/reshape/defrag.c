/* fatsh_defragment(): choosing the files, and telling what becomes of them. */
#include "ops/reshape/plan.h"
#include "ops/reshape/sound_volume.h"

#include <inttypes.h>

struct request {
    const char *const *paths;
    size_t count;
    unsigned flags;
    fatsh_defragment_fn *callback;
    void *user;
};

static fatsh_status select_items(const struct reshape_plan *plan, const struct request *request)
{
    plan->items.items[ROOT_ITEM].selected = request->count == 0;
    for (size_t i = 0; i < request->count; i++) {
        struct plan_item *item;
        TRY(item_find(plan, request->paths[i], &item));
        item->selected = item->named = true;
    }
    FOR_ITEMS(item, plan)
    item->selected |= plan->items.items[item->parent].selected;
    return FATSH_OK;
}

static fatsh_status report_item(const struct reshape_plan *plan, const struct request *request,
                                const struct plan_item *item, text_buffer *path)
{
    const uint32_t runs = item->runs[AFTER].count;
    const bool moves = request->callback && item_changes_runs(plan, item);
    const bool in_pieces = item->selected && runs > 1;
    if ((item->kind != OWNER_FILE && item->kind != OWNER_DIRECTORY) || (!moves && !in_pieces))
        return FATSH_OK;
    TRY(item_path(plan, item, path));
    if (moves)
        request->callback(request->user, path->items, item->runs[BEFORE].count, runs);
    if (in_pieces && defrag_leaves(item))
        env_notice(plan->env, FATSH_NOTICE_WARNING,
                   "%s: stays in %" PRIu32
                   " runs, since a system file is moved only if it is named",
                   path->items, runs);
    else if (in_pieces)
        env_notice(plan->env, FATSH_NOTICE_WARNING,
                   "%s: stays in %" PRIu32
                   " runs, since system files or bad blocks leave no run that is long enough",
                   path->items, runs);
    return FATSH_OK;
}

static fatsh_status report(const struct reshape_plan *plan, const struct request *request)
{
    text_buffer path = {0};
    fatsh_status status = FATSH_OK;
    for (size_t i = 0; i < plan->items.count && status == FATSH_OK; i++)
        status = report_item(plan, request, &plan->items.items[i], &path);
    array_free(&path);
    return status;
}

static bool moves_anything(const struct reshape_plan *plan)
{
    FOR_ITEMS(item, plan)
    if (item_changes_runs(plan, item))
        return true;
    return false;
}

static fatsh_status defragment(fatsh_volume *volume, const struct request *request,
                               struct reshape_plan *plan)
{
    TRY(reshape_plan_start(volume, plan));
    TRY(select_items(plan, request));
    /* Where every file must be one run, it is the free space that falls into pieces. */
    TRY(!volume->fs.files_are_one_run ? defrag_place(plan) : defrag_compact(plan));
    TRY(report(plan, request));
    if ((request->flags & FATSH_DRY_RUN) || !moves_anything(plan))
        return FATSH_OK;
    TRY(fatsh_begin(volume->context));
    return change_end(volume, image_name(volume->image), reshape_apply(plan));
}

static fatsh_status require_possible(fatsh_volume *volume, unsigned flags)
{
    const struct fs *fs = &volume->fs;
    TRY(volume_check_flags(volume, flags, FATSH_DRY_RUN));
    TRY(volume_enter(volume));
    if (!fs->driver->reshape)
        return fail(fs->env, FATSH_E_UNSUPPORTED,
                    "%s cannot be defragmented; only FAT, exFAT and contiguous can", fs->type);
    return flags & FATSH_DRY_RUN ? fatsh_check(volume, 0, NULL, NULL)
                                 : require_sound_volume(volume);
}

fatsh_status fatsh_defragment(fatsh_volume *volume, const char *const *paths, size_t count,
                              unsigned flags, fatsh_defragment_fn *callback, void *user)
{
    const struct request request = {paths, count, flags, callback, user};
    struct reshape_plan plan = {0};
    if (!(flags & FATSH_DRY_RUN))
        TRY(volume_require_writable(volume));
    fatsh_status status = require_possible(volume, flags);
    if (status == FATSH_OK)
        status = defragment(volume, &request, &plan);
    reshape_plan_free(&plan);
    return error_prefix(volume->fs.env, image_name(volume->image), status);
}
