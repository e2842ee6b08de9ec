/* Mirroring a tree into a volume or out of it. */
#include "base/bytes.h"
#include "host/folder.h"
#include "ops/copy/comparison.h"
#include "volume/check.h"
#include "volume/dirent.h"
#include "volume/verification.h"

#include <errno.h>
#include <libgen.h>

/* ---- The plan ---- */

/* Deciding what a mirror removes and what it copies, in either direction. */

/* Decides about one item of the target. `stays` says that something in it is to be kept, and is
 * set if the item itself is. */
static fatsh_status plan_removal(struct mirror_plan *plan, struct comparison *comparison,
                                 uint32_t index, unsigned flags, bool *stays)
{
    struct env *env = &comparison->context->env;
    const struct side *target = &comparison->target;
    const struct tree_item *item = side_item(target, index);
    const uint32_t partner = target->pairings[index].partner;
    const bool in_the_way = partner != NO_PARTNER && !comparison_same_kind(comparison, partner);
    const bool unwanted = in_the_way || (partner == NO_PARTNER && (flags & FATSH_DELETE));
    *stays = *stays || item->holds_excluded || !unwanted;
    if (!*stays)
        return array_push(env, &plan->removals, index);
    if (!in_the_way)
        return FATSH_OK;
    struct place place;
    TRY(comparison_place(comparison, target, index, &place));
    return with_cause(
        env, flags & FATSH_DELETE ? FATSH_CAUSE_OTHER : FATSH_CAUSE_NOT_DELETING, 0,
        fail_at(env, FATSH_E_NOT_EMPTY, place.path,
                "is a file in the source, but here a directory %s",
                flags & FATSH_DELETE ? "that holds something to be kept" : "that is not empty"));
}

static fatsh_status plan_removals(struct mirror_plan *plan, struct comparison *comparison,
                                  unsigned flags)
{
    const struct side *target = &comparison->target;
    bool *stays = calloc(side_count(target) + 1, sizeof *stays);
    if (!stays)
        return fail_memory(&comparison->context->env);
    fatsh_status status = FATSH_OK;
    for (uint32_t i = side_count(target); i-- > 1 && status == FATSH_OK;) {
        status = plan_removal(plan, comparison, i, flags, &stays[i]);
        stays[side_item(target, i)->parent] |= stays[i];
    }
    free(stays);
    return status;
}

/* Fails unless a mirror can be made with these flags. This includes volume_enter(). */
static fatsh_status mirror_enter(fatsh_volume *volume, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, MIRROR_FLAGS));
    TRY(volume_enter(volume));
    if (!volume->fs.chooses_names)
        return FATSH_OK;
    return fail(volume->fs.env, FATSH_E_UNSUPPORTED, "files on %s have no names to match",
                volume->fs.type);
}

/* Pairs the two sides as comparison_run() does, and plans. Of the flags, only FATSH_DELETE counts.
 * Free the plan whatever the result. */
static fatsh_status mirror_plan_make(struct mirror_plan *plan, struct comparison *comparison,
                                     const struct fs *rules, unsigned flags)
{
    struct env *env = &comparison->context->env;
    const struct side *source = &comparison->source;
    TRY(listing_require_directory(env, &source->listing));
    TRY(listing_require_directory(env, &comparison->target.listing));
    TRY(comparison_run(comparison, rules));
    plan->actions = calloc(side_count(source), sizeof *plan->actions);
    if (!plan->actions)
        return fail_memory(env);
    for (uint32_t i = side_count(source); i-- > 0;) {
        if (comparison_needs_copy(comparison, i)) {
            plan->actions[i] = comparison_same_kind(comparison, i) ? ACTION_REPLACE : ACTION_NEW;
            plan->bytes += side_item(source, i)->size;
        }
        if (i > 0 && plan->actions[i] != ACTION_SKIP)
            plan->actions[side_item(source, i)->parent] = ACTION_MERGE;
    }
    return plan_removals(plan, comparison, flags);
}

/* Makes `copy` that of the items which are planned. Of the flags, only FATSH_DRY_RUN counts. */
static fatsh_status mirror_plan_prepare_copy(const struct mirror_plan *plan,
                                             struct comparison *comparison, unsigned flags,
                                             struct copy *copy)
{
    copy->flags = FATSH_FORCE | (flags & FATSH_DRY_RUN);
    copy->planned = plan->actions;
    copy->planned_bytes = plan->bytes;
    return array_push(copy_env(copy), &copy->listings, &comparison->source.listing);
}

/* Reports the removals without doing them. */
static fatsh_status mirror_plan_report_removals(const struct mirror_plan *plan,
                                                struct comparison *comparison)
{
    for (size_t i = 0; i < plan->removals.count; i++) {
        struct place place;
        TRY(comparison_place(comparison, &comparison->target, plan->removals.items[i], &place));
        report_change(comparison->context, FATSH_CHANGE_REMOVED, NO_PLACE, place);
    }
    return FATSH_OK;
}

static void mirror_plan_free(struct mirror_plan *plan)
{
    array_free(&plan->removals);
    free(plan->actions);
}

/* ---- Into a volume ---- */

/* Making a directory of a volume like a host folder, as one change. All space is freed before any
 * is taken, so that whatever fits at the end also fits on the way. */

struct mirror_in {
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

static bool has_work(const struct mirror_in *mirror)
{
    for (uint32_t i = 0; i < side_count(&mirror->comparison.source); i++)
        if (needs_refresh(&mirror->comparison, i) || needs_rename(&mirror->comparison, i))
            return true;
    return mirror->plan.actions[0] != ACTION_SKIP || mirror->plan.removals.count > 0;
}

static fatsh_status remove_from_volume(struct mirror_in *mirror, uint32_t index)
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
static fatsh_status respell(struct mirror_in *mirror, uint32_t index, struct vnode *vnode,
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
static fatsh_status refresh(struct mirror_in *mirror, uint32_t index, struct vnode *vnode,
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
typedef fatsh_status update_fn(struct mirror_in *mirror, uint32_t index, struct vnode *vnode,
                               struct place place);

/* Calls `update` with the target's entry for each item of the source that needs it. */
static fatsh_status update_each(struct mirror_in *mirror, needs_update_fn *needs, update_fn *update)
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
static fatsh_status update_entries(struct mirror_in *mirror)
{
    TRY(update_each(mirror, needs_refresh, refresh));
    return update_each(mirror, needs_rename, respell);
}

static fatsh_status copy_items(struct mirror_in *mirror)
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

static fatsh_status apply_to_volume(struct mirror_in *mirror)
{
    for (size_t i = 0; i < mirror->plan.removals.count; i++) {
        TRY(remove_from_volume(mirror, mirror->plan.removals.items[i]));
        TRY(env_progress(mirror->volume->fs.env, 0));
    }
    TRY(update_entries(mirror));
    return mirror->plan.actions[0] != ACTION_SKIP ? copy_items(mirror) : FATSH_OK;
}

/* Lets a dry run fail on a name or a directory that the real one could not store. */
static fatsh_status check_new_names(struct mirror_in *mirror)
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

static fatsh_status report_plan(struct mirror_in *mirror)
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
    struct mirror_in *mirror = user;
    fatsh_volume *volume = mirror->volume;
    const struct listing_rules rules = {.flags = FATSH_RECURSIVE,
                                        .exclusions = exclusions_of(volume->context, volume)};
    const fatsh_status status = list_path(volume->fs.env, volume, mirror->directory, &rules,
                                          &mirror->comparison.target.listing);
    return status == FATSH_E_NOT_FOUND ? FATSH_OK : status;
}

static fatsh_status run_mirror_in(struct mirror_in *mirror, const char *host_folder)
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
    return change_end(volume, mirror->directory, apply_to_volume(mirror));
}

fatsh_status fatsh_mirror_in(fatsh_volume *volume, const char *host_folder, const char *directory,
                             unsigned flags)
{
    TRY(mirror_enter(volume, flags));
    if (!(flags & FATSH_DRY_RUN))
        TRY(error_prefix(volume->fs.env, directory, volume_require_writable(volume)));
    struct mirror_in mirror = {.comparison = {.context = volume->context,
                                              .quick = flags & FATSH_QUICK,
                                              .refuses_clashes = true},
                               .volume = volume,
                               .directory = directory,
                               .flags = flags,
                               .copy.context = volume->context};
    const fatsh_status status = copy_end(&mirror.copy, run_mirror_in(&mirror, host_folder));
    mirror_plan_free(&mirror.plan);
    comparison_free(&mirror.comparison);
    return status;
}

/* ---- To the host ---- */

/* Making a host folder like a directory of a volume. Whatever is removed is reached from the
 * target one name at a time, and never through a symbolic link. */

struct mirror_out {
    struct comparison comparison;
    struct mirror_plan plan;
    fatsh_volume *volume;
    const char *directory, *host_folder;
    unsigned flags;
    struct copy copy;
};

static fatsh_status remove_from_host(struct mirror_out *mirror, uint32_t index)
{
    struct env *env = mirror->volume->fs.env;
    const struct side *target = &mirror->comparison.target;
    struct host_place place;
    int fault = host_place_open(env, &target->listing.tree, index, HOST_NO_LINK, &place);
    if (!fault)
        fault = item_is_dir(side_item(target, index)) ? host_remove_folder(place.folder, place.name)
                                                      : host_remove_file(place.folder, place.name);
    if (!fault || fault == ENOENT)
        report_change(mirror->volume->context, FATSH_CHANGE_REMOVED, NO_PLACE,
                      (struct place){NULL, place.path.items});
    host_place_close(&place);
    return !fault || fault == ENOENT ? env_progress(env, 0)
                                     : host_item_fail(env, &target->listing.tree, index, fault);
}

/* An unsound file replaces nothing, since the copy only reports it and saves what it can beside. */
static bool replaces_file(const struct mirror_out *mirror, uint32_t index)
{
    return mirror->plan.actions[index] == ACTION_REPLACE &&
           !mirror->comparison.source.pairings[index].unsound;
}

static bool replaces_any_file(const struct mirror_out *mirror)
{
    for (uint32_t i = 1; i < side_count(&mirror->comparison.source); i++)
        if (mirror->plan.actions[i] == ACTION_REPLACE)
            return true;
    return false;
}

/* Whether listing or comparing the volume has met damage. */
static bool has_met_damage(const struct mirror_out *mirror)
{
    for (uint32_t i = 1; i < side_count(&mirror->comparison.source); i++)
        if (mirror->comparison.source.pairings[i].unsound)
            return true;
    return mirror->copy.problems.count > 0;
}

/* Whether blocks that have no owner may be what a file lacks beside the host's copy of it. */
static bool may_have_lost_blocks(const struct comparison *comparison, uint32_t index)
{
    const struct side *source = &comparison->source;
    const struct runs *runs = &source->listing.stored.items[index].inode.runs;
    uint64_t blocks = 0;
    for (size_t i = 0; i < runs->count; i++)
        blocks += runs->items[i].count;
    return side_item(&comparison->target, source->pairings[index].partner)->size >
           blocks * source->listing.volume->fs.block_size;
}

/* Returns whether it dropped any. */
static bool drop_replacements(struct mirror_out *mirror, bool all)
{
    struct side *source = &mirror->comparison.source;
    bool dropped = false;
    for (uint32_t i = 1; i < side_count(source); i++) {
        if (!replaces_file(mirror, i) || !(all || may_have_lost_blocks(&mirror->comparison, i)))
            continue;
        mirror->plan.actions[i] = ACTION_SKIP;
        mirror->plan.bytes -= side_item(source, i)->size;
        dropped = true;
    }
    return dropped;
}

/* What a check has found, from the least harmful to the most. */
enum harm { HARM_NONE, HARM_DIRTY_FLAG, HARM_LOST_BLOCKS, HARM_ANY_FILE };

static void note_harm(void *user, const struct finding *finding)
{
    enum harm *worst = user, harm = HARM_ANY_FILE;
    if (finding->kind == FINDING_DIRTY)
        harm = HARM_DIRTY_FLAG;
    else if (finding->kind == FINDING_LOST)
        harm = HARM_LOST_BLOCKS;
    if (finding->severity == FATSH_FINDING_DAMAGE)
        *worst = MAX(*worst, harm);
}

/* Takes out of the plan whatever could destroy the last good copy of a file. One that a damaged
 * volume seems to lack may only be lost. And a finding about one file may be the only sign of
 * damage that gives others wrong bytes, as a wrong cluster size does. `*withheld` says what was
 * taken out, or is NULL. */
static fatsh_status protect_last_copies(struct mirror_out *mirror, const char **withheld)
{
    const bool removes = mirror->plan.removals.count > 0;
    enum harm harm = HARM_NONE;
    if (!removes && !replaces_any_file(mirror))
        return FATSH_OK;
    const fatsh_status status = volume_check(mirror->volume, false, note_harm, &harm);
    if (status != FATSH_OK && status != FATSH_E_DAMAGED)
        return status;
    /* A check can fail without a finding, as when a container's checksum is wrong. */
    if (has_met_damage(mirror) || (status != FATSH_OK && harm == HARM_NONE))
        harm = HARM_ANY_FILE;
    if (harm == HARM_NONE)
        return FATSH_OK;
    mirror->plan.removals.count = 0;
    if (harm >= HARM_LOST_BLOCKS && drop_replacements(mirror, harm == HARM_ANY_FILE))
        *withheld = harm == HARM_ANY_FILE ? "nothing was deleted or replaced"
                                          : "nothing was deleted, or replaced by a shorter file";
    else if (removes)
        *withheld = "nothing was deleted";
    return FATSH_OK;
}

static fatsh_status note_contradicted(struct mirror_out *mirror)
{
    const struct fs *fs = &mirror->volume->fs;
    const struct side *source = &mirror->comparison.source;
    for (uint32_t i = 1; i < side_count(source); i++) {
        if (!source->pairings[i].contradicted)
            continue;
        TRY(bitset_reserve(fs->env, &mirror->copy.contradicted, fs->block_end));
        FOR_RUNS_FROM (run, &source->listing.stored.items[i].inode.runs, 0)
            bitset_fill(&mirror->copy.contradicted, run.block, run.count, true);
    }
    return FATSH_OK;
}

static fatsh_status apply_to_host(struct mirror_out *mirror)
{
    if (mirror->flags & FATSH_DRY_RUN) {
        const bool unreported = has_met_damage(mirror) && mirror->copy.problems.count == 0;
        TRY(mirror_plan_report_removals(&mirror->plan, &mirror->comparison));
        TRY(copy_to_nowhere(&mirror->copy, NULL, mirror->host_folder));
        return unreported ? fail_damaged(mirror->volume->fs.env, "the volume is damaged")
                          : FATSH_OK;
    }
    for (size_t i = 0; i < mirror->plan.removals.count; i++)
        TRY(remove_from_host(mirror, mirror->plan.removals.items[i]));
    return copy_to_host(&mirror->copy, mirror->host_folder);
}

/* A missing folder is an empty target, which the mirror will make if the one above it exists. */
static fatsh_status list_target(struct mirror_out *mirror, const struct listing_rules *rules)
{
    struct env *env = mirror->volume->fs.env;
    const char *path = mirror->host_folder;
    struct host_status top;
    int fault = host_examine(path, &top);
    if (fault == ENOENT) {
        char *copy = strdup(path);
        fault = copy ? host_check_exists(HOST_WORKING_FOLDER, dirname(copy)) : ENOMEM;
        free(copy);
        return fault ? fail_host(env, fault, path) : FATSH_OK;
    }
    if (fault)
        return fail_host(env, fault, path);
    /* Swapped operands, or an empty variable before a slash, are all that lead here. */
    if ((mirror->flags & FATSH_DELETE) && host_path_leads_to("/", &top))
        return fail_at(env, FATSH_E_INVALID, path,
                       "is the host's root directory, from which a mirror does not delete");
    return list_path(env, NULL, path, rules, &mirror->comparison.target.listing);
}

static fatsh_status run_mirror_out(struct mirror_out *mirror, const char **withheld)
{
    fatsh_volume *volume = mirror->volume;
    struct comparison *comparison = &mirror->comparison;
    const struct listing_rules rules = {.flags = FATSH_RECURSIVE,
                                        .exclusions = exclusions_of(volume->context, volume),
                                        .problems = &mirror->copy.problems,
                                        .target_of = volume->context};
    TRY(list_path(volume->fs.env, volume, mirror->directory, &rules, &comparison->source.listing));
    TRY(listing_require_directory(volume->fs.env, &comparison->source.listing));
    TRY(list_target(mirror, &rules));
    TRY(mirror_plan_make(&mirror->plan, comparison, NULL, mirror->flags));
    TRY(protect_last_copies(mirror, withheld));
    TRY(note_contradicted(mirror));
    TRY(mirror_plan_prepare_copy(&mirror->plan, comparison, mirror->flags, &mirror->copy));
    return apply_to_host(mirror);
}

fatsh_status fatsh_mirror_out(fatsh_volume *volume, const char *directory, const char *host_folder,
                              unsigned flags)
{
    TRY(volume_verify_reads(volume));
    TRY(mirror_enter(volume, flags));
    struct mirror_out mirror = {.comparison = {.context = volume->context,
                                               .quick = flags & FATSH_QUICK,
                                               .tolerates_damage = true},
                                .volume = volume,
                                .directory = directory,
                                .host_folder = host_folder,
                                .flags = flags,
                                .copy.context = volume->context};
    const char *withheld = NULL;
    const fatsh_status status = copy_end(&mirror.copy, run_mirror_out(&mirror, &withheld));
    bitset_free(&mirror.copy.contradicted);
    mirror_plan_free(&mirror.plan);
    comparison_free(&mirror.comparison);
    if (withheld && status == FATSH_OK)
        return fail_damaged(volume->fs.env, "the volume is damaged, so %s", withheld);
    if (withheld)
        env_append(volume->fs.env, "; %s", withheld);
    return status;
}
