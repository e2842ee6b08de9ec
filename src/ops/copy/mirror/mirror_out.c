/* Making a host folder like a directory of a volume. Whatever is removed is reached from the
 * target one name at a time, and never through a symbolic link. */
#include "base/bytes.h"
#include "host/folder.h"
#include "ops/copy/mirror/comparison.h"
#include "volume/check.h"
#include "volume/verification.h"

#include <errno.h>
#include <libgen.h>

struct mirror {
    struct comparison comparison;
    struct mirror_plan plan;
    fatsh_volume *volume;
    const char *directory, *host_folder;
    unsigned flags;
    struct copy copy;
};

static fatsh_status remove_item(struct mirror *mirror, uint32_t index)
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
static bool replaces_file(const struct mirror *mirror, uint32_t index)
{
    return mirror->plan.actions[index] == ACTION_REPLACE &&
           !mirror->comparison.source.pairings[index].unsound;
}

static bool replaces_any_file(const struct mirror *mirror)
{
    for (uint32_t i = 1; i < side_count(&mirror->comparison.source); i++)
        if (mirror->plan.actions[i] == ACTION_REPLACE)
            return true;
    return false;
}

/* Whether listing or comparing the volume has met damage. */
static bool has_met_damage(const struct mirror *mirror)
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
static bool drop_replacements(struct mirror *mirror, bool all)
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
static fatsh_status protect_last_copies(struct mirror *mirror, const char **withheld)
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

static fatsh_status note_contradicted(struct mirror *mirror)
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

static fatsh_status apply_plan(struct mirror *mirror)
{
    if (mirror->flags & FATSH_DRY_RUN) {
        const bool unreported = has_met_damage(mirror) && mirror->copy.problems.count == 0;
        TRY(mirror_plan_report_removals(&mirror->plan, &mirror->comparison));
        TRY(copy_to_nowhere(&mirror->copy, NULL, mirror->host_folder));
        return unreported ? fail_damaged(mirror->volume->fs.env, "the volume is damaged")
                          : FATSH_OK;
    }
    for (size_t i = 0; i < mirror->plan.removals.count; i++)
        TRY(remove_item(mirror, mirror->plan.removals.items[i]));
    return copy_to_host(&mirror->copy, mirror->host_folder);
}

/* A missing folder is an empty target, which the mirror will make if the one above it exists. */
static fatsh_status list_target(struct mirror *mirror, const struct listing_rules *rules)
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

static fatsh_status run_mirror(struct mirror *mirror, const char **withheld)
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
    return apply_plan(mirror);
}

fatsh_status fatsh_mirror_out(fatsh_volume *volume, const char *directory, const char *host_folder,
                              unsigned flags)
{
    TRY(volume_verify_reads(volume));
    TRY(mirror_enter(volume, flags));
    struct mirror mirror = {.comparison = {.context = volume->context,
                                           .quick = flags & FATSH_QUICK,
                                           .tolerates_damage = true},
                            .volume = volume,
                            .directory = directory,
                            .host_folder = host_folder,
                            .flags = flags,
                            .copy.context = volume->context};
    const char *withheld = NULL;
    const fatsh_status status = copy_end(&mirror.copy, run_mirror(&mirror, &withheld));
    bitset_free(&mirror.copy.contradicted);
    mirror_plan_free(&mirror.plan);
    comparison_free(&mirror.comparison);
    if (withheld && status == FATSH_OK)
        return fail_damaged(volume->fs.env, "the volume is damaged, so %s", withheld);
    if (withheld)
        env_append(volume->fs.env, "; %s", withheld);
    return status;
}
