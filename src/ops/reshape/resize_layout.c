/* Choosing the type and the block size of a resized volume, and finding the sizes that work. */
#include "base/bytes.h"
#include "ops/reshape/plan.h"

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

struct run resize_translate(const struct fs *fs, struct run run, const struct volume_layout *layout)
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

fatsh_status resize_choose_layout(const struct reshape_plan *plan,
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

uint64_t resize_smallest_size(const struct reshape_plan *plan, const struct resize_limits *limits)
{
    struct layout_search search;
    search_start(&search, plan, limits, false);
    return next_larger(&search, 0);
}
