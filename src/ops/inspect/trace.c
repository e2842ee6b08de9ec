/* Tracing the sectors that a call reads and writes. */
#include "base/bytes.h"
#include "ops/deleted/view.h"
#include "ops/explain/area_map.h"
#include "volume/volume.h"

#include <string.h>

struct sector_use {
    uint64_t start, end; /* on the disk, in bytes */
    const char *use;     /* one word, such as "table" */
    char *detail;        /* a path or the name of a structure; may be NULL */
};

struct use_list {
    struct sector_use *items;
    size_t count, capacity;
};

struct sector_uses {
    struct env *env;
    uint64_t origin;
    struct use_list structures; /* these come first where both lists have a sector */
    struct use_list extents;    /* sorted */
};

/* Lists as much as the volume's state allows. It leaves the volume's cache and counters alone. */
static void sector_uses_list(fatsh_volume *volume, struct sector_uses *uses);
static void sector_uses_free(struct sector_uses *uses);

/* ---- The uses of sectors ---- */

/* Finding what each part of a volume is used for, from its field tables and its extents. */

/* When memory runs out, the sectors are left without a description. */
static void add(struct env *env, struct use_list *list, uint64_t start, uint64_t size,
                const char *use, const char *detail)
{
    if (size > 0 && array_reserve(env, list, 1) == FATSH_OK)
        list->items[list->count++] =
            (struct sector_use){start, start + size, use, detail ? strdup(detail) : NULL};
}

static const char *use_of_area(const struct area_map *area_map, const struct area *area)
{
    const struct area *links = area_map_find(area_map, AREA_LINKS);
    if (area->role == AREA_BITMAP)
        return "bitmap";
    /* A copy of the table has the same records. */
    if (links && area->record_bits == links->record_bits && area->size == links->size)
        return "table";
    return "metadata";
}

static void add_area(struct sector_uses *uses, const struct area_map *area_map,
                     const struct area *area)
{
    const char *use = use_of_area(area_map, area);
    const char *name = strstr(area->name, use) ? NULL : area->name;
    if (!area->inode) {
        add(uses->env, &uses->structures, area->start, area->size, use, name);
        return;
    }
    FOR_RUNS_FROM (run, &area->inode->runs, 0)
        add(uses->env, &uses->structures, block_offset(area_map->fs, run.block),
            (uint64_t)run.count * area_map->fs->block_size, use, name);
}

static void add_extent(void *user, fatsh_use use, uint64_t offset, uint64_t length, uint64_t block,
                       const char *path, uint64_t position)
{
    static const char *const WORDS[] = {[FATSH_USE_METADATA] = "metadata",
                                        [FATSH_USE_DIRECTORY] = "directory",
                                        [FATSH_USE_FILE] = "data",
                                        [FATSH_USE_FREE] = "free",
                                        [FATSH_USE_LOST] = "lost"};
    struct sector_uses *uses = user;
    (void)block, (void)position;
    if (use != FATSH_USE_HOLE)
        add(uses->env, &uses->extents, uses->origin + offset, length,
            use == FATSH_USE_METADATA && path ? "index" : WORDS[use], path);
}

static int compare_starts(const void *left, const void *right)
{
    return compare_numbers(((const struct sector_use *)left)->start,
                           ((const struct sector_use *)right)->start);
}

static void list_uses(fatsh_volume *copy, struct sector_uses *uses)
{
    struct area_map area_map;
    if (area_map_of_volume(copy, &area_map) == FATSH_OK)
        for (size_t i = 0; i < area_map.areas.count; i++)
            add_area(uses, &area_map, &area_map.areas.items[i]);
    array_free(&area_map.areas);
    if (copy->fs.state)
        (void)fatsh_extents(copy, NULL, add_extent, uses);
    array_sort(&uses->extents, compare_starts);
}

static void sector_uses_list(fatsh_volume *volume, struct sector_uses *uses)
{
    const struct fs *fs = &volume->fs;
    const struct env before = *fs->env;
    fatsh_volume *copy; /* a second mount of the volume, with a cache and counters of its own */
    *uses = (struct sector_uses){.env = fs->env, .origin = fs->origin};
    const struct driver *driver = format_driver(fs);
    if (!driver || volume_is_gone(volume) || image_is_broken(volume->image))
        return;
    fs->env->on_notice = NULL;
    if (volume_flush(volume) == FATSH_OK &&
        volume_new(volume->context, volume->image, volume->disk.start, volume->disk.size,
                   volume->codepage.number, &copy) == FATSH_OK) {
        copy->fs.driver = driver;
        if (fs->state)
            (void)volume_start(copy, driver, fs->asked_type);
        list_uses(copy, uses);
        volume_free(copy);
    }
    *fs->env = before;
}

static void free_list(struct use_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i].detail);
    array_free(list);
}

static void sector_uses_free(struct sector_uses *uses)
{
    free_list(&uses->structures);
    free_list(&uses->extents);
}

/* Returns the use of the sector of `size` bytes at `offset`. The detail belongs to the list. */
static struct sector_use sector_uses_find(const struct sector_uses *uses, uint64_t offset,
                                          uint32_t size)
{
    for (size_t i = 0; i < uses->structures.count; i++) {
        const struct sector_use *structure = &uses->structures.items[i];
        if (structure->start < offset + size && offset < structure->end)
            return *structure;
    }
    size_t low = 0, high = uses->extents.count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (uses->extents.items[middle].start <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    if (low > 0 && offset < uses->extents.items[low - 1].end)
        return uses->extents.items[low - 1];
    return (struct sector_use){.use = "unknown"};
}

/* ---- Recording ---- */

/* Recording the sectors that the counters count, and then saying what each one is. */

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
