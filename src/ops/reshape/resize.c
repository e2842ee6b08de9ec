/* Resizing a volume. */
#include "base/bytes.h"
#include "ops/partition/room.h"
#include "ops/reshape/plan.h"
#include "ops/reshape/sound_volume.h"

/* ---- The layout ---- */

/* Choosing the type and the block size of a resized volume, and finding the sizes that work. */

enum { MAX_TYPES = 3, MAX_DOUBLINGS = 18, MAX_CHOICES = MAX_TYPES * (2 * MAX_DOUBLINGS + 1) };

#define SIZE_LIMIT (UINT64_C(1) << 60) /* no format reaches it */

/* A type and a block size. */
struct choice {
    const char *type;
    uint32_t block_size;
    /* The blocks of all but the root and the bitmaps, whose sizes depend on the rest of the layout,
     * and how many bitmaps there are. They are counted when first needed. */
    bool counted;
    uint64_t blocks, bitmaps;
};

/* The choices, from the one that changes the least. */
struct layout_search {
    const struct reshape_plan *plan;
    const struct resize_limits *limits;
    struct choice choices[MAX_CHOICES];
    size_t count;
};

static void add_choice(struct layout_search *search, const char *type, uint64_t block_size)
{
    if (block_size > 0 && block_size <= UINT32_MAX)
        search->choices[search->count++] =
            (struct choice){.type = type, .block_size = (uint32_t)block_size};
}

static void add_type(struct layout_search *search, const char *type)
{
    const uint64_t current = search->plan->sides[BEFORE].fs.block_size;
    add_choice(search, type, current);
    for (unsigned shift = 1; shift <= MAX_DOUBLINGS && !search->limits->boot.has_code; shift++) {
        add_choice(search, type, current << shift);
        add_choice(search, type, current >> shift);
    }
}

static void search_start(struct layout_search *search, const struct reshape_plan *plan,
                         const struct resize_limits *limits, bool other_types)
{
    const char *current = plan->sides[BEFORE].fs.type;
    *search = (struct layout_search){.plan = plan, .limits = limits};
    add_type(search, current);
    for (const char *const *type = plan->ops->types; *type && other_types; type++)
        if (strcmp(*type, current) != 0 && !limits->boot.has_code)
            add_type(search, *type);
}

/* Returns the blocks of a layout that overlap a run of the volume as it is. */
static struct run resize_translate(const struct fs *fs, struct run run,
                                   const struct volume_layout *layout)
{
    const uint64_t start = MAX(block_offset(fs, run.block), layout->heap) - layout->heap;
    const uint64_t end = MAX(block_offset(fs, run.block + run.count), layout->heap) - layout->heap;
    const uint64_t first = MIN(start / layout->block_size, layout->blocks);
    const uint64_t last = MIN(divide_up(end, layout->block_size), layout->blocks);
    return (struct run){0, fs->first_block + (uint32_t)first, (uint32_t)(last - first)};
}

static uint64_t bad_blocks(const struct reshape_plan *plan, const struct volume_layout *layout)
{
    const struct plan_side *before = &plan->sides[BEFORE];
    uint64_t count = 0;
    uint32_t counted_to = 0;
    for (size_t i = 0; i < before->bad.count; i++) {
        const struct run run = resize_translate(&before->fs, before->bad.items[i], layout);
        count += run.block + run.count - MAX(run.block, counted_to);
        counted_to = run.block + run.count;
    }
    return count;
}

static uint64_t blocks_needed(const struct layout_search *search, struct choice *choice,
                              const struct volume_layout *layout)
{
    const struct reshape_plan *plan = search->plan;
    for (size_t i = ROOT_ITEM + 1; i < plan->items.count && !choice->counted; i++) {
        if (plan->items.items[i].kind == OWNER_BITMAP)
            choice->bitmaps++;
        else
            choice->blocks += item_blocks(plan, &plan->items.items[i], layout);
    }
    choice->counted = true;
    return choice->blocks + item_blocks(plan, &plan->items.items[ROOT_ITEM], layout) +
           choice->bitmaps * item_blocks(plan, &(struct plan_item){.kind = OWNER_BITMAP}, layout) +
           bad_blocks(plan, layout) +
           MAX(divide_up(search->limits->slack, layout->block_size), layout->spare_blocks);
}

static enum layout_fit try_size(const struct layout_search *search, struct choice *choice,
                                uint64_t size, struct volume_layout *layout)
{
    const struct reshape_plan *plan = search->plan;
    *layout = (struct volume_layout){
        .type = choice->type, .size = size, .block_size = choice->block_size};
    if (size > MIN(search->limits->boot.largest, SIZE_LIMIT))
        return LAYOUT_TOO_LARGE;
    const enum layout_fit fit = plan->ops->lay_out(&plan->volume->fs, &plan->needs, layout);
    if (fit == LAYOUT_FITS && blocks_needed(search, choice, layout) > layout->blocks)
        return LAYOUT_TOO_SMALL;
    return fit;
}

/* Searches for the size at which a choice stops being too small or, with `upper`, for the last one
 * before it is too large. Returns that size if it works, and else 0. */
static uint64_t bound(const struct layout_search *search, struct choice *choice, bool upper)
{
    const uint64_t step = search->limits->step;
    struct volume_layout layout;
    uint64_t low = 0, high = SIZE_LIMIT / step;
    while (high - low > 1) {
        const uint64_t middle = low + (high - low) / 2;
        const enum layout_fit fit = try_size(search, choice, middle * step, &layout);
        if (fit == LAYOUT_IMPOSSIBLE)
            return 0;
        if (fit == LAYOUT_TOO_SMALL || (upper && fit == LAYOUT_FITS))
            low = middle;
        else
            high = middle;
    }
    const uint64_t size = (upper ? low : high) * step;
    return try_size(search, choice, size, &layout) == LAYOUT_FITS ? size : 0;
}

/* Returns the smallest size above `size` at which a choice starts to work, or UINT64_MAX. */
static uint64_t next_larger(struct layout_search *search, uint64_t size)
{
    uint64_t best = UINT64_MAX;
    for (size_t i = 0; i < search->count; i++) {
        const uint64_t smallest = bound(search, &search->choices[i], false);
        if (smallest > size)
            best = MIN(best, smallest);
    }
    return best;
}

/* Returns the largest size below `size` at which a choice stops working, or 0. */
static uint64_t next_smaller(struct layout_search *search, uint64_t size)
{
    uint64_t best = 0;
    for (size_t i = 0; i < search->count; i++) {
        const uint64_t largest = bound(search, &search->choices[i], true);
        if (largest < size)
            best = MAX(best, largest);
    }
    return best;
}

static bool find_layout(struct layout_search *search, uint64_t size, struct volume_layout *layout)
{
    for (size_t i = 0; i < search->count; i++)
        if (try_size(search, &search->choices[i], size, layout) == LAYOUT_FITS)
            return true;
    return false;
}

/* Says why a size does not work, without naming one that does. */
static void describe_obstacle(const struct layout_search *search, uint64_t size, bool too_small)
{
    const struct reshape_plan *plan = search->plan;
    const struct resize_limits unbound = {
        search->limits->slack, search->limits->step, {.largest = UINT64_MAX}};
    struct layout_search wider;
    struct volume_layout layout;
    search_start(&wider, plan, &unbound, true);
    if (size > search->limits->boot.largest)
        env_describe(plan->env, "a size of %s would be recorded where its boot code is",
                     figure_size(size, SIZE_AS_TYPED).text);
    else if (search->limits->boot.has_code && find_layout(&wider, size, &layout))
        env_describe(
            plan->env, "%s would make it %s with clusters of %s, which its boot code may not read",
            figure_size(size, SIZE_AS_TYPED).text, layout.type, size_text(layout.block_size).text);
    else if (size == 0)
        env_describe(plan->env, "that would leave nothing of the volume");
    else if (too_small)
        env_describe(plan->env, "%s is too small for the volume and what it holds%s",
                     figure_size(size, SIZE_AS_TYPED).text,
                     unbound.slack ? ", with that slack" : "");
    else
        env_describe(plan->env, "%s is too large for %s", figure_size(size, SIZE_AS_TYPED).text,
                     plan->volume->fs.driver->types[0]);
}

/* Chooses the layout for a size, or fails and says which size would work. */
static fatsh_status resize_choose_layout(const struct reshape_plan *plan,
                                         const struct resize_limits *limits, uint64_t size,
                                         struct volume_layout *layout)
{
    struct layout_search search;
    search_start(&search, plan, limits, true);
    if (find_layout(&search, size, layout))
        return FATSH_OK;
    const uint64_t larger = next_larger(&search, size), smaller = next_smaller(&search, size);
    if (larger == UINT64_MAX && smaller == 0)
        return fail(plan->env, FATSH_E_LIMIT, "no size of %s leaves %s free%s",
                    plan->volume->fs.type, size_text(limits->slack).text,
                    limits->boot.has_code ? " with the clusters that its boot code expects" : "");
    describe_obstacle(&search, size, larger != UINT64_MAX);
    if (larger == UINT64_MAX)
        env_append(plan->env, "; the largest size that works is %s",
                   figure_size(smaller, SIZE_AS_TYPED).text);
    else
        env_append(plan->env, "; the %s size that works is %s", smaller ? "next" : "smallest",
                   figure_size(larger, SIZE_AS_TYPED).text);
    return FATSH_E_LIMIT;
}

/* Returns the smallest size that works with the volume's type, or UINT64_MAX if none does. */
static uint64_t resize_smallest_size(const struct reshape_plan *plan,
                                     const struct resize_limits *limits)
{
    struct layout_search search;
    search_start(&search, plan, limits, false);
    return next_larger(&search, 0);
}

/* ---- Placing the items ---- */

/* Giving the items their blocks in a new layout. A block of the new layout stays with the item
 * whose bytes already fill it, whatever its number has become. The rest go where there is room. */

struct placement {
    struct reshape_plan *plan;
    struct bitset barred; /* the blocks in which no item can stay */
    struct bitset taken;  /* those, and the ones in which items do stay */
    struct free_runs free_runs;
    bool structures_move; /* no structure stays where it is */
};

static uint32_t blocks_of(const struct reshape_plan *plan, const struct plan_item *item)
{
    return (uint32_t)item_blocks(plan, item, plan->layout);
}

/* Returns some of an item's new blocks from `index` on: those in which it can stay, or with a block
 * of 0, those that must go elsewhere. */
static struct run stretch_at(const struct placement *placement, const struct plan_item *item,
                             uint32_t index)
{
    const struct reshape_plan *plan = placement->plan;
    const struct fs *old = &plan->sides[BEFORE].fs, *new = &plan->sides[AFTER].fs;
    const struct inode inode = item_inode(plan, item, BEFORE);
    const uint64_t size = new->block_size, position = index *size;
    uint64_t offset, length, count = blocks_of(plan, item) - index;
    if (!inode_locate(old, &inode, position, &offset, &length))
        return (struct run){index, 0, (uint32_t)count};
    /* Only the item's last block need not be full. */
    if (position + length < inode_extent(old, &inode) && length < size)
        return (struct run){index, 0, 1};
    count = MIN(count, position + length < inode_extent(old, &inode) ? length / size
                                                                     : divide_up(length, size));
    if (offset < new->heap)
        return (struct run){index, 0, (uint32_t)MIN(count, divide_up(new->heap - offset, size))};
    const uint64_t block = new->first_block + (offset - new->heap) / size;
    if ((offset - new->heap) % size != 0 || block >= new->block_end)
        return (struct run){index, 0, (uint32_t)count};
    const bool barred = bitset_has(&placement->barred, block);
    const uint64_t end =
        bitset_find(&placement->barred, block, MIN(block + count, new->block_end), !barred);
    return (struct run){index, barred ? 0 : (uint32_t)block, (uint32_t)(end - block)};
}

/* Like stretch_at(), but it joins all the blocks in a row that must go elsewhere. A structure or a
 * system file is not split, since what reads it may expect one run. */
static struct run piece_at(const struct placement *placement, const struct plan_item *item,
                           uint32_t index)
{
    const uint32_t blocks = blocks_of(placement->plan, item);
    struct run piece = stretch_at(placement, item, index);
    const bool whole = item_is_structure(item) || (item->system && item->runs[BEFORE].count == 1);
    if ((whole && piece.count < blocks) || (item_is_structure(item) && placement->structures_move))
        return (struct run){0, 0, blocks};
    while (piece.block == 0 && index + piece.count < blocks) {
        const struct run next = stretch_at(placement, item, index + piece.count);
        if (next.block != 0)
            break;
        piece.count += next.count;
    }
    return piece;
}

static void take_staying_blocks(struct placement *placement, const struct plan_item *item)
{
    const uint32_t blocks = blocks_of(placement->plan, item);
    for (uint32_t index = 0; index < blocks;) {
        const struct run piece = piece_at(placement, item, index);
        if (piece.block != 0)
            bitset_fill(&placement->taken, piece.block, piece.count, true);
        index += piece.count;
    }
}

static fatsh_status place_item(struct placement *placement, struct plan_item *item)
{
    struct reshape_plan *plan = placement->plan;
    const uint32_t blocks = blocks_of(plan, item);
    for (uint32_t index = 0; index < blocks;) {
        const struct run piece = piece_at(placement, item, index);
        TRY(piece.block != 0 ? item_append(plan, item, AFTER, piece.block, piece.count)
                             : free_runs_give(&placement->free_runs, plan, item, piece.count));
        index += piece.count;
    }
    return FATSH_OK;
}

static fatsh_status list_free_runs(struct placement *placement)
{
    const struct fs *fs = &placement->plan->sides[AFTER].fs;
    return free_runs_build(fs->env, &placement->free_runs, &placement->taken, fs->first_block,
                           fs->block_end);
}

/* Places the structures, and finds whether each is one run. With `displacing`, they take no notice
 * of the other items. */
static fatsh_status place_structures(struct placement *placement, bool displacing, bool *whole)
{
    struct reshape_plan *plan = placement->plan;
    bitset_free(&placement->taken);
    TRY(bitset_reserve(plan->env, &placement->taken, plan->sides[AFTER].fs.block_end));
    bitset_unite(&placement->taken, &placement->barred);
    plan->sides[AFTER].runs.count = 0;
    FOR_ITEMS(item, plan)
    {
        item->runs[AFTER].count = 0;
        if (item_is_structure(item) || !displacing)
            take_staying_blocks(placement, item);
    }
    TRY(list_free_runs(placement));
    *whole = true;
    FOR_ITEMS(item, plan)
    {
        if (!item_is_structure(item))
            continue;
        TRY(place_item(placement, item));
        *whole &= item->runs[AFTER].count == 1;
    }
    return FATSH_OK;
}

/* Places the structures over whatever is in their way, and leaves the free runs that remain. */
static fatsh_status displace_for_structures(struct placement *placement)
{
    const struct reshape_plan *plan = placement->plan;
    bool whole;
    TRY(place_structures(placement, true, &whole));
    /* One that stays can lie in the middle of the only room for another. */
    placement->structures_move = !whole;
    if (!whole)
        TRY(place_structures(placement, true, &whole));
    if (reshape_splits_structure(plan))
        return fail(plan->env, FATSH_E_LIMIT,
                    "at that size, bad blocks leave no room for the volume's own structures");
    bitset_fill_runs(&placement->barred, plan->sides[AFTER].runs, true);
    bitset_unite(&placement->taken, &placement->barred);
    FOR_ITEMS(item, plan)
    if (!item_is_structure(item))
        take_staying_blocks(placement, item);
    return list_free_runs(placement);
}

/* Bars the spare blocks, and the bad ones. A block is bad if any of its bytes was in a bad one. */
static fatsh_status bar_blocks(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    const struct plan_side *before = &plan->sides[BEFORE];
    struct runs *bad = &plan->sides[AFTER].bad;
    TRY(bitset_reserve(plan->env, &placement->barred, plan->sides[AFTER].fs.block_end));
    for (size_t i = 0; i < before->bad.count; i++) {
        const struct run run = resize_translate(&before->fs, before->bad.items[i], plan->layout);
        const uint32_t first = MAX(run.block, runs_last_block(bad) + 1);
        if (first < run.block + run.count)
            TRY(runs_append(plan->env, bad, first, run.block + run.count - first));
    }
    bitset_fill_runs(&placement->barred, *bad, true);
    bitset_fill(&placement->barred, plan->sides[AFTER].fs.block_end - plan->layout->spare_blocks,
                plan->layout->spare_blocks, true);
    return FATSH_OK;
}

static fatsh_status place_items(struct placement *placement)
{
    struct reshape_plan *plan = placement->plan;
    bool whole;
    TRY(bar_blocks(placement));
    TRY(place_structures(placement, false, &whole));
    if (!whole)
        TRY(displace_for_structures(placement));
    /* System files come before the rest, while there are still long runs to be had. */
    FOR_ITEMS(item, plan)
    if (!item_is_structure(item) && item->system)
        TRY(place_item(placement, item));
    FOR_ITEMS(item, plan)
    if (!item_is_structure(item) && !item->system)
        TRY(place_item(placement, item));
    return FATSH_OK;
}

/* Gives the items their runs in a new layout. Each block stays where its bytes are, if it can. */
static fatsh_status resize_place(struct reshape_plan *plan, const struct volume_layout *layout)
{
    struct plan_side *after = &plan->sides[AFTER];
    plan->layout = layout;
    after->fs.type = layout->type;
    after->fs.heap = layout->heap;
    after->fs.block_size = layout->block_size;
    after->fs.block_end = after->fs.first_block + layout->blocks;
    after->root = layout->root;
    after->root_size = layout->root_size;

    struct placement placement = {.plan = plan};
    const fatsh_status status = place_items(&placement);
    bitset_free(&placement.barred);
    bitset_free(&placement.taken);
    free_runs_free(&placement.free_runs);
    return status;
}

/* ---- The public call ---- */

/* fatsh_resize(): from the request to a size, and changing the volume and its room in order.
 */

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
