/* fatsh_resize(): from the request to a size, and changing the volume and its room in order.
 */
#include "base/bytes.h"
#include "ops/partition/room.h"
#include "ops/reshape/plan.h"
#include "ops/reshape/sound_volume.h"

struct resize {
    struct reshape_plan plan;
    struct resize_limits limits;
    struct room room;
    struct volume_layout layout;
    uint64_t old_size;
    bool force;
};

static fatsh_status choose_size(const struct resize *resize, fatsh_resize_mode mode,
                                uint64_t amount, uint64_t *size)
{
    const struct reshape_plan *plan = &resize->plan;
    const uint64_t old = resize->old_size, room = resize->room.size;
    /* Someone who made an image of 10M and adds 1M expects 11M, though the formatter may have left
     * a little of it unused. */
    const bool fills = room >= old && room - old <= unused_end_max(&plan->volume->fs);
    const uint64_t base = fills ? room : old;
    switch (mode) {
    case FATSH_RESIZE_TO:
        *size = amount;
        return FATSH_OK;
    case FATSH_RESIZE_GROW:
        *size = base + MIN(amount, INT64_MAX);
        return FATSH_OK;
    case FATSH_RESIZE_SHRINK:
        *size = base - MIN(base, amount);
        return FATSH_OK;
    case FATSH_RESIZE_MAX:
        *size = MAX(old, resize->room.available);
        return FATSH_OK;
    case FATSH_RESIZE_MIN:
        *size = resize_smallest_size(plan, &resize->limits);
        if (resize->limits.slack == 0)
            *size = MIN(*size, old);
        if (*size != UINT64_MAX)
            return FATSH_OK;
        return fail(plan->env, FATSH_E_LIMIT, "no size of %s%s leaves %s free",
                    plan->volume->fs.type,
                    resize->limits.boot.has_code ? " with these clusters" : "",
                    size_text(resize->limits.slack).text);
    }
    return fail(plan->env, FATSH_E_INVALID, "there is no such way of resizing");
}

/* The tables cannot avoid a bad block. In a file, the mark only tells of the disk that it was read
 * from. */
static fatsh_status check_bad_blocks(const struct resize *resize)
{
    const struct reshape_plan *plan = &resize->plan;
    const struct plan_side *before = &plan->sides[BEFORE];
    const struct image *image = plan->volume->image;
    const unsigned long block = runs_first_block(&before->bad);
    if (block == 0 || block_offset(&before->fs, (uint32_t)block) >= resize->layout.heap)
        return FATSH_OK;
    if (image_is_device(image))
        return fail(plan->env, FATSH_E_LIMIT,
                    "the larger FAT would cover cluster %lu, which is marked as bad", block);
    env_notice(plan->env, FATSH_NOTICE_WARNING,
               "%s: the larger FAT covers cluster %lu, which was marked as bad", image_name(image),
               block);
    return FATSH_OK;
}

static void warn_of_new_format(const struct resize *resize)
{
    const struct reshape_plan *plan = &resize->plan;
    const struct fs *old = &plan->sides[BEFORE].fs;
    const struct volume_layout *new = &resize->layout;
    const char *name = image_name(plan->volume->image);
    if (strcmp(old->type, new->type) != 0)
        env_notice(plan->env, FATSH_NOTICE_WARNING, "%s: the type changes from %s to %s", name,
                   old->type, new->type);
    if (old->block_size != new->block_size)
        env_notice(plan->env, FATSH_NOTICE_WARNING, "%s: the cluster size changes from %s to %s",
                   name, size_text(old->block_size).text, size_text(new->block_size).text);
}

static fatsh_status warn_of_system_files(const struct reshape_plan *plan)
{
    text_buffer path = {0};
    fatsh_status status = FATSH_OK;
    FOR_ITEMS(item, plan)
    {
        if (!item->system || item->kind != OWNER_FILE || item_moved_bytes(plan, item) == 0)
            continue;
        status = item_path(plan, item, &path);
        if (status != FATSH_OK)
            break;
        env_notice(plan->env, FATSH_NOTICE_WARNING,
                   "%s: this system file moves; a boot loader that remembers its sectors must be "
                   "installed again",
                   path.items);
    }
    array_free(&path);
    return status;
}

/* The room is large enough for both layouts while the data moves. */
static fatsh_status change_layout(struct resize *resize)
{
    struct reshape_plan *plan = &resize->plan;
    fatsh_volume *volume = plan->volume;
    const struct volume_layout *layout = &resize->layout;
    const bool grows = layout->size > MIN(resize->old_size, volume->disk.size);
    const uint8_t type = strcmp(layout->type, volume->fs.type) != 0 ? layout->partition_type : 0;
    plan->blank_from = image_size(volume->image) - volume->disk.start;
    if (grows)
        TRY(room_resize(volume, resize->old_size, layout->size, type, resize->force));
    TRY(check_bad_blocks(resize));
    TRY(resize_place(plan, layout));
    warn_of_new_format(resize);
    TRY(warn_of_system_files(plan));
    TRY(reshape_apply(plan));
    if (grows)
        return FATSH_OK;
    TRY(room_resize(volume, resize->old_size, layout->size, type, resize->force));
    return plan->ops->back_up_own_entry ? plan->ops->back_up_own_entry(&volume->fs) : FATSH_OK;
}

/* A volume that has the size already may be in a file of another length. */
static fatsh_status keep_layout(const struct resize *resize)
{
    fatsh_volume *volume = resize->plan.volume;
    const uint64_t size = resize->old_size;
    if (resize->room.size == size || (volume->partition && resize->room.size > size))
        return FATSH_OK;
    return room_resize(volume, size, size, 0, resize->force);
}

static bool layout_stays(const struct resize *resize)
{
    const struct fs *fs = &resize->plan.volume->fs;
    const struct volume_layout *layout = &resize->layout;
    return layout->size == resize->old_size && layout->block_size == fs->block_size &&
           layout->blocks == fs->block_end - fs->first_block;
}

/* A size that suits neither the format nor the room is refused for the lower of their limits, so
 * that the size in the message does work. */
static fatsh_status choose_layout(struct resize *resize, uint64_t size)
{
    const struct reshape_plan *plan = &resize->plan;
    const uint64_t limit = resize->room.limit;
    if (size > limit &&
        resize_choose_layout(plan, &resize->limits, size, &resize->layout) != FATSH_OK &&
        resize_choose_layout(plan, &resize->limits, limit, &resize->layout) == FATSH_OK)
        return room_fail_limit(plan->env, &resize->room);
    return resize_choose_layout(plan, &resize->limits, size, &resize->layout);
}

static fatsh_status resize_volume(fatsh_volume *volume, fatsh_resize_mode mode, uint64_t amount,
                                  struct resize *resize)
{
    struct fs *fs = &volume->fs;
    const struct reshape_ops *ops = fs->driver->reshape;
    const uint32_t sector = volume->disk.io.sector_size;
    uint64_t size;
    resize->old_size = ops->size(fs);
    resize->limits.step = MAX(sector, KIB);
    TRY(room_measure(volume, &resize->room));
    TRY(ops->inspect_boot(fs, &resize->limits.boot));
    TRY(reshape_plan_start(volume, &resize->plan));
    TRY(choose_size(resize, mode, amount, &size));
    size -= size % sector;
    const bool as_it_is = size == resize->old_size && resize->limits.slack == 0;
    if (!as_it_is)
        TRY(choose_layout(resize, size));
    TRY(fatsh_begin(volume->context));
    return change_end(volume, image_name(volume->image),
                      as_it_is || layout_stays(resize) ? keep_layout(resize)
                                                       : change_layout(resize));
}

static fatsh_status require_possible(fatsh_volume *volume)
{
    const struct fs *fs = &volume->fs;
    if (!can_resize(fs))
        return fail(fs->env, FATSH_E_UNSUPPORTED, "%s cannot be resized; only FAT and exFAT can",
                    fs->type);
    return require_sound_volume(volume);
}

fatsh_status fatsh_resize(fatsh_volume *volume, fatsh_resize_mode mode, uint64_t size,
                          uint64_t slack, unsigned flags)
{
    struct resize resize = {.limits.slack = MIN(slack, INT64_MAX), .force = flags & FATSH_FORCE};
    TRY(volume_check_flags(volume, flags, FATSH_FORCE));
    TRY(volume_require_writable(volume));
    fatsh_status status = require_possible(volume);
    if (status == FATSH_OK)
        status = resize_volume(volume, mode, size, &resize);
    reshape_plan_free(&resize.plan);
    return error_prefix(volume->fs.env, image_name(volume->image), status);
}
