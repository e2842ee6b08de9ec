/* Making a directory of a volume like a host folder, as one change. All space is freed before any
 * is taken, so that whatever fits at the end also fits on the way. */
#include "ops/copy/mirror/comparison.h"
#include "volume/dirent.h"

struct mirror {
    struct comparison comparison;
    struct mirror_plan plan;
    fatsh_volume *volume;
    const char *directory;
    unsigned flags;
    struct copy copy;
};

static bool needs_rename(const struct comparison *comparison, uint32_t index)
{
    const uint32_t partner = comparison->source.pairings[index].partner;
    return index > 0 && comparison_same_kind(comparison, index) &&
           strcmp(side_item(&comparison->source, index)->name,
                  side_item(&comparison->target, partner)->name) != 0;
}

/* Whether the target's file for an item of the source stays, but has other bytes or another time.
 */
static bool needs_refresh(const struct comparison *comparison, uint32_t index)
{
    const struct pairing *pairing = &comparison->source.pairings[index];
    return comparison_same_kind(comparison, index) && (pairing->differs || pairing->time_differs);
}

static bool has_work(const struct mirror *mirror)
{
    for (uint32_t i = 0; i < side_count(&mirror->comparison.source); i++)
        if (needs_refresh(&mirror->comparison, i) || needs_rename(&mirror->comparison, i))
            return true;
    return mirror->plan.actions[0] != ACTION_SKIP || mirror->plan.removals.count > 0;
}

static fatsh_status remove_item(struct mirror *mirror, uint32_t index)
{
    struct place place;
    struct vnode *vnode;
    TRY(comparison_place(&mirror->comparison, &mirror->comparison.target, index, &place));
    TRY(path_open(mirror->volume, place.path, &vnode));
    const fatsh_status status = dirent_remove(vnode, FATSH_FORCE);
    vnode_release(vnode);
    return error_prefix(mirror->volume->fs.env, place.path, status);
}

/* Gives an entry the source's spelling of its name. A dry run only reports that. */
static fatsh_status respell(struct mirror *mirror, uint32_t index, struct vnode *vnode,
                            struct place old)
{
    const char *name = side_item(&mirror->comparison.source, index)->name;
    text_buffer path = {0};
    fatsh_status status = vnode_path(vnode_parent(vnode), &path);
    if (status == FATSH_OK)
        status = text_join(mirror->volume->fs.env, &path, name);
    if (status == FATSH_OK && (mirror->flags & FATSH_DRY_RUN))
        report_change(mirror->volume->context, FATSH_CHANGE_MOVED, old,
                      (struct place){mirror->volume, path.items});
    else if (status == FATSH_OK)
        status = move_entry(vnode, vnode_parent(vnode), name, NULL, 0);
    array_free(&path);
    return status;
}

/* Empties a file that is to be replaced. If only its time differs, it gets the new time, so that
 * the next quick mirror need not read it. That has the result of a copy, and is reported as one. */
static fatsh_status refresh(struct mirror *mirror, uint32_t index, struct vnode *vnode,
                            struct place place)
{
    struct comparison *comparison = &mirror->comparison;
    const struct timespec modified = side_item(&comparison->source, index)->modified;
    const struct stamp time = fs_stamp(&mirror->volume->fs, modified);
    const bool differs = comparison->source.pairings[index].differs;
    if (!differs) {
        struct place source;
        TRY(comparison_place(comparison, &comparison->source, index, &source));
        report_change(comparison->context, FATSH_CHANGE_COPIED, source, place);
    }
    if (mirror->flags & FATSH_DRY_RUN)
        return FATSH_OK;
    return differs ? prepare_overwrite(vnode, 0, time, FATSH_FORCE) : dirent_touch(vnode, time);
}

typedef bool needs_update_fn(const struct comparison *comparison, uint32_t index);
typedef fatsh_status update_fn(struct mirror *mirror, uint32_t index, struct vnode *vnode,
                               struct place place);

/* Calls `update` with the target's entry for each item of the source that needs it. */
static fatsh_status update_each(struct mirror *mirror, needs_update_fn *needs, update_fn *update)
{
    struct comparison *comparison = &mirror->comparison;
    for (uint32_t i = 0; i < side_count(&comparison->source); i++) {
        if (!needs(comparison, i))
            continue;
        struct place place;
        struct vnode *vnode;
        TRY(comparison_place(comparison, &comparison->target,
                             comparison->source.pairings[i].partner, &place));
        TRY(path_open(mirror->volume, place.path, &vnode));
        const fatsh_status status = update(mirror, i, vnode, place);
        vnode_release(vnode);
        TRY(error_prefix(mirror->volume->fs.env, place.path, status));
    }
    return FATSH_OK;
}

/* The files are emptied first, since a new spelling can make a directory grow. */
static fatsh_status update_entries(struct mirror *mirror)
{
    TRY(update_each(mirror, needs_refresh, refresh));
    return update_each(mirror, needs_rename, respell);
}

static fatsh_status copy_items(struct mirror *mirror)
{
    struct lookup top;
    fatsh_status status =
        lookup_open(mirror->volume, mirror->directory, dirent_create_directory, &top);
    if (status == FATSH_OK && !top.vnode)
        status = dirent_create_directory(top.dir, top.name, &top.vnode);
    if (status == FATSH_OK)
        status = copy_to_directory(&mirror->copy, top.vnode, NULL, false);
    lookup_close(&top);
    return status;
}

static fatsh_status apply_plan(struct mirror *mirror)
{
    for (size_t i = 0; i < mirror->plan.removals.count; i++) {
        TRY(remove_item(mirror, mirror->plan.removals.items[i]));
        TRY(env_progress(mirror->volume->fs.env, 0));
    }
    TRY(update_entries(mirror));
    return mirror->plan.actions[0] != ACTION_SKIP ? copy_items(mirror) : FATSH_OK;
}

/* Lets a dry run fail on a name or a directory that the real one could not store. */
static fatsh_status check_new_names(struct mirror *mirror)
{
    struct comparison *comparison = &mirror->comparison;
    const struct fs *fs = &mirror->volume->fs;
    for (uint32_t i = 1; i < side_count(&comparison->source); i++) {
        struct place place;
        if (!comparison_needs_copy(comparison, i))
            continue;
        TRY(comparison_place(comparison, &comparison->source, i, &place));
        if (item_is_dir(side_item(&comparison->source, i)) &&
            !(fs->traits & FATSH_TRAIT_DIRECTORIES))
            return fail_at(fs->env, FATSH_E_UNSUPPORTED, place.path,
                           "this %s volume has no subdirectories", fs->type);
        TRY(error_prefix(fs->env, place.path,
                         name_check(fs, side_item(&comparison->source, i)->name)));
    }
    return FATSH_OK;
}

static fatsh_status report_plan(struct mirror *mirror)
{
    const struct side *target = &mirror->comparison.target;
    TRY(check_new_names(mirror));
    TRY(mirror_plan_report_removals(&mirror->plan, &mirror->comparison));
    TRY(update_entries(mirror));
    return copy_to_nowhere(&mirror->copy, mirror->volume,
                           side_count(target) > 0 ? side_item(target, 0)->name : mirror->directory);
}

/* A missing directory is an empty target, which the mirror will make. */
static fatsh_status scan_target(void *user)
{
    struct mirror *mirror = user;
    fatsh_volume *volume = mirror->volume;
    const struct listing_rules rules = {.flags = FATSH_RECURSIVE,
                                        .exclusions = exclusions_of(volume->context, volume)};
    const fatsh_status status = list_path(volume->fs.env, volume, mirror->directory, &rules,
                                          &mirror->comparison.target.listing);
    return status == FATSH_E_NOT_FOUND ? FATSH_OK : status;
}

static fatsh_status run_mirror(struct mirror *mirror, const char *host_folder)
{
    fatsh_volume *volume = mirror->volume;
    struct env *env = volume->fs.env;
    struct comparison *comparison = &mirror->comparison;
    const struct listing_rules rules = {.flags = FATSH_RECURSIVE,
                                        .avoid = volume->image,
                                        .meanwhile = scan_target,
                                        .user = mirror,
                                        .exclusions = exclusions_of(volume->context, volume)};
    TRY(list_path(env, NULL, host_folder, &rules, &comparison->source.listing));
    TRY(mirror_plan_make(&mirror->plan, comparison, &volume->fs, mirror->flags));
    TRY(mirror_plan_prepare_copy(&mirror->plan, comparison, mirror->flags, &mirror->copy));
    if (mirror->flags & FATSH_DRY_RUN)
        return report_plan(mirror);
    if (!has_work(mirror))
        return FATSH_OK;
    TRY(change_begin(volume, mirror->directory));
    return change_end(volume, mirror->directory, apply_plan(mirror));
}

fatsh_status fatsh_mirror_in(fatsh_volume *volume, const char *host_folder, const char *directory,
                             unsigned flags)
{
    TRY(mirror_enter(volume, flags));
    if (!(flags & FATSH_DRY_RUN))
        TRY(error_prefix(volume->fs.env, directory, volume_require_writable(volume)));
    struct mirror mirror = {.comparison = {.context = volume->context,
                                           .quick = flags & FATSH_QUICK,
                                           .refuses_clashes = true},
                            .volume = volume,
                            .directory = directory,
                            .flags = flags,
                            .copy.context = volume->context};
    const fatsh_status status = copy_end(&mirror.copy, run_mirror(&mirror, host_folder));
    mirror_plan_free(&mirror.plan);
    comparison_free(&mirror.comparison);
    return status;
}
