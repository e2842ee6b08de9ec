/* Defragmenting a volume. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "ops/reshape/plan.h"
#include "ops/reshape/sound_volume.h"

#include <inttypes.h>

/* ---- Placing the files ---- */

/* Choosing where files go so that each is one run. Several strategies are tried, from the one that
 * disturbs the least, and the first that leaves the fewest files in pieces is taken. */

enum strategy {
    INTO_FREE_BLOCKS,  /* no block that is in use is overwritten */
    OVER_OWN_BLOCKS,   /* the fragmented files share out their blocks and the free ones */
    DISPLACING_OTHERS, /* they go first, and the files that were there go where there is room */
    REPACKING,         /* every file is placed afresh, the largest first */
    COMPACTING         /* every file is placed afresh, in the order in which they lie */
};

/* An item that waits for its place. Those with the highest priority go first. */
struct waiting {
    uint32_t item, priority;
};

struct placement {
    struct reshape_plan *plan;
    enum strategy strategy;
    struct bitset taken;
    struct free_runs free_runs;
    ARRAY(struct waiting) queue;
};

/* Whether a selected item is left where it is for its system attribute. */
static bool defrag_leaves(const struct plan_item *item)
{
    return item->system && !item->named;
}

static bool is_movable(const struct plan_item *item)
{
    return item->runs[BEFORE].count > 0 && !defrag_leaves(item);
}

static bool is_wanted(const struct plan_item *item)
{
    return item->selected && is_movable(item) && item->runs[BEFORE].count > 1;
}

static uint32_t blocks_of(const struct reshape_plan *plan, const struct plan_item *item)
{
    const struct runs runs = item_runs(plan, item, BEFORE);
    return runs_end(&runs);
}

static fatsh_status stay(struct reshape_plan *plan, struct plan_item *item)
{
    const struct runs runs = item_runs(plan, item, BEFORE);
    for (size_t i = 0; i < runs.count; i++)
        TRY(item_append(plan, item, AFTER, runs.items[i].block, runs.items[i].count));
    return FATSH_OK;
}

static fatsh_status enqueue(struct placement *placement, const struct plan_item *item)
{
    const struct reshape_plan *plan = placement->plan;
    const struct runs runs = item_runs(plan, item, BEFORE);
    const struct waiting waiting = {
        (uint32_t)(item - plan->items.items),
        placement->strategy == COMPACTING ? UINT32_MAX - runs_first_block(&runs) : runs_end(&runs)};
    return array_push(plan->env, &placement->queue, waiting);
}

static int compare_waiting(const void *left, const void *right)
{
    const struct waiting *a = left;
    const struct waiting *b = right;
    if (a->priority != b->priority)
        return compare_numbers(b->priority, a->priority);
    return compare_numbers(a->item, b->item);
}

/* Places the items of the queue: first those for which there is one run, and then the rest. */
static fatsh_status place_queue(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    struct fs *fs = &plan->volume->fs;
    /* The missing end of a truncated image is left unused. */
    const uint64_t present = (fs->disk->size - MIN(fs->disk->size, fs->heap)) / fs->block_size;
    const uint32_t end = (uint32_t)MIN(fs->first_block + present, fs->block_end);
    array_sort(&placement->queue, compare_waiting);
    TRY(free_runs_build(plan->env, &placement->free_runs, &placement->taken, fs_space(fs)->floor,
                        end));
    for (size_t i = 0; i < placement->queue.count; i++) {
        struct plan_item *item = &plan->items.items[placement->queue.items[i].item];
        if (blocks_of(plan, item) <= free_runs_longest(&placement->free_runs))
            TRY(free_runs_give(&placement->free_runs, plan, item, blocks_of(plan, item)));
    }
    for (size_t i = 0; i < placement->queue.count; i++) {
        struct plan_item *item = &plan->items.items[placement->queue.items[i].item];
        if (item->runs[AFTER].count == 0)
            TRY(placement->strategy == INTO_FREE_BLOCKS
                    ? stay(plan, item)
                    : free_runs_give(&placement->free_runs, plan, item, blocks_of(plan, item)));
        bitset_fill_runs(&placement->taken, item_runs(plan, item, AFTER), true);
    }
    placement->queue.count = 0;
    return FATSH_OK;
}

static bool is_displaced(const struct placement *placement, const struct plan_item *item)
{
    const struct runs runs = item_runs(placement->plan, item, BEFORE);
    return runs_meet(&runs, &placement->taken);
}

/* Leaves each item that has no place yet where it is, unless another has been put there. */
static fatsh_status place_others(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    FOR_ITEMS(item, plan)
    {
        if (item->runs[AFTER].count > 0)
            continue;
        TRY(is_displaced(placement, item) ? enqueue(placement, item) : stay(plan, item));
        bitset_fill_runs(&placement->taken, item_runs(plan, item, AFTER), true);
    }
    return place_queue(placement);
}

static fatsh_status follow_strategy(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    const enum strategy strategy = placement->strategy;
    TRY(bitset_reserve(plan->env, &placement->taken, plan->used.size));
    bitset_unite(&placement->taken, &plan->used);
    plan->sides[AFTER].runs.count = 0;
    FOR_ITEMS(item, plan)
    {
        const bool may_move = strategy >= DISPLACING_OTHERS ? is_movable(item) : is_wanted(item);
        item->runs[AFTER].count = 0;
        if (!may_move) {
            TRY(stay(plan, item));
            continue;
        }
        if (strategy != INTO_FREE_BLOCKS)
            bitset_fill_runs(&placement->taken, item_runs(plan, item, BEFORE), false);
        if (strategy != DISPLACING_OTHERS || is_wanted(item))
            TRY(enqueue(placement, item));
    }
    TRY(place_queue(placement));
    return strategy == DISPLACING_OTHERS ? place_others(placement) : FATSH_OK;
}

static fatsh_status place(struct reshape_plan *plan, enum strategy strategy)
{
    struct placement placement = {.plan = plan, .strategy = strategy};
    TRY(env_progress(plan->env, 0));
    const fatsh_status status = follow_strategy(&placement);
    bitset_free(&placement.taken);
    free_runs_free(&placement.free_runs);
    array_free(&placement.queue);
    return status;
}

/* Counts the files that are still in pieces, or returns SIZE_MAX if one is in more than before. */
static size_t count_failures(const struct reshape_plan *plan)
{
    size_t count = 0;
    FOR_ITEMS(item, plan)
    {
        if (item->runs[AFTER].count > item->runs[BEFORE].count)
            return SIZE_MAX;
        if (is_wanted(item) && item->runs[AFTER].count > 1)
            count++;
    }
    return count;
}

/* Gives the items their new runs, so that as many selected ones as possible have only one. */
static fatsh_status defrag_place(struct reshape_plan *plan)
{
    enum strategy best = INTO_FREE_BLOCKS;
    size_t fewest = SIZE_MAX;
    for (enum strategy strategy = INTO_FREE_BLOCKS; strategy <= REPACKING; strategy++) {
        TRY(place(plan, strategy));
        const size_t failures = count_failures(plan);
        if (failures == 0)
            return FATSH_OK;
        if (failures < fewest) {
            fewest = failures;
            best = strategy;
        }
    }
    return place(plan, best);
}

/* Gives the items their new runs, so that all the free blocks come last. */
static fatsh_status defrag_compact(struct reshape_plan *plan)
{
    return place(plan, COMPACTING);
}

/* ---- The public call ---- */

/* fatsh_defragment(): choosing the files, and telling what becomes of them. */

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
