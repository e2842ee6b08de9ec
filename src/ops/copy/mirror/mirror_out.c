/* Making a host folder like a directory of a volume. Whatever is removed is reached from the
 * target one name at a time, and never through a symbolic link. */
#include "base/bytes.h"
#include "ops/copy/host/host_tree.h"
#include "ops/copy/mirror/comparison.h"
#include "ops/copy/out.h"
#include "volume/verification.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <unistd.h>

struct mirror {
    struct comparison comparison;
    struct mirror_plan plan;
    fatsh_volume *volume;
    const char *directory, *host_folder;
    unsigned flags;
};

/* Opens a folder of the target. Returns 0 or an errno value. */
static int open_folder(const struct side *target, uint32_t index, int *fd)
{
    const struct tree_item *item = side_item(target, index);
    const int flags = O_PATH | O_DIRECTORY | O_CLOEXEC | (index > 0 ? O_NOFOLLOW : 0);
    int parent = AT_FDCWD;
    int fault = index > 0 ? open_folder(target, item->parent, &parent) : 0;
    if (fault)
        return fault;
    *fd = (int)TEMP_FAILURE_RETRY(openat(parent, item->name, flags));
    fault = *fd < 0 ? errno : 0;
    if (index > 0)
        close(parent);
    return fault;
}

static fatsh_status remove_item(struct mirror *mirror, uint32_t index)
{
    const struct side *target = &mirror->comparison.target;
    const struct tree_item *item = side_item(target, index);
    struct place place;
    TRY(comparison_place(&mirror->comparison, target, index, &place));
    int folder = -1;
    int fault = open_folder(target, item->parent, &folder);
    if (!fault) {
        if (unlinkat(folder, item->name, item->is_dir ? AT_REMOVEDIR : 0) != 0)
            fault = errno;
        close(folder);
    }
    if (fault && fault != ENOENT)
        return fail_host(mirror->volume->fs.env, fault, place.path);
    report_change(mirror->volume->context, FATSH_CHANGE_REMOVED, NO_PLACE, place);
    return env_progress(mirror->volume->fs.env, 0);
}

static fatsh_status copy_items(struct mirror *mirror)
{
    const struct side *source = &mirror->comparison.source;
    struct map skipped = {0};
    fatsh_status status = FATSH_OK;
    for (uint32_t i = 1; i < side_count(source) && status == FATSH_OK; i++) {
        /* The copy enters every directory of a damaged tree, so that it names the damage. */
        if (!mirror->plan.visited[i] && !(source->damaged && side_item(source, i)->is_dir))
            status = map_add(mirror->volume->fs.env, &skipped, source->stored.items[i].key,
                             (union map_value){0});
    }
    if (status == FATSH_OK)
        status = export_contents(mirror->volume, mirror->directory, mirror->host_folder, &skipped,
                                 mirror->plan.bytes);
    map_free(&skipped);
    return status;
}

static bool replaces_file(const struct comparison *comparison, uint32_t index)
{
    return comparison->source.pairings[index].differs && comparison_same_kind(comparison, index);
}

static bool replaces_any_file(const struct comparison *comparison)
{
    for (uint32_t i = 1; i < side_count(&comparison->source); i++)
        if (replaces_file(comparison, i))
            return true;
    return false;
}

/* Whether blocks that have no owner may be what a file lacks beside the host's copy of it. */
static bool may_have_lost_blocks(const struct comparison *comparison, uint32_t index)
{
    const struct side *source = &comparison->source;
    const struct runs *runs = &source->stored.items[index].inode.runs;
    uint64_t blocks = 0;
    for (size_t i = 0; i < runs->count; i++)
        blocks += runs->items[i].count;
    return side_item(&comparison->target, source->pairings[index].partner)->size >
           blocks * source->volume->fs.block_size;
}

/* Returns whether it dropped any. */
static bool drop_replacements(struct mirror *mirror, bool all)
{
    struct side *source = &mirror->comparison.source;
    bool dropped = false;
    for (uint32_t i = 1; i < side_count(source); i++) {
        if (!replaces_file(&mirror->comparison, i) ||
            !(all || may_have_lost_blocks(&mirror->comparison, i)))
            continue;
        source->pairings[i].differs = false;
        mirror->plan.visited[i] = false;
        mirror->plan.bytes -= side_item(source, i)->size;
        dropped = true;
    }
    return dropped;
}

/* What a check has found, from the least harmful to the most. */
enum harm { HARM_NONE, HARM_DIRTY_FLAG, HARM_LOST_BLOCKS, HARM_ANY_FILE };

static void note_harm(void *user, fatsh_severity severity, const char *kind, const char *path,
                      const char *text)
{
    enum harm *worst = user, harm = HARM_ANY_FILE;
    (void)path, (void)text;
    if (strcmp(kind, "dirty") == 0)
        harm = HARM_DIRTY_FLAG;
    else if (strcmp(kind, "lost") == 0)
        harm = HARM_LOST_BLOCKS;
    if (severity == FATSH_FINDING_DAMAGE)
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
    *withheld = NULL;
    if (!removes && !replaces_any_file(&mirror->comparison))
        return FATSH_OK;
    const fatsh_status status = fatsh_check(mirror->volume, 0, note_harm, &harm);
    if (status != FATSH_OK && status != FATSH_E_DAMAGED)
        return status;
    /* A check can fail without a finding, as when a container's checksum is wrong. */
    if (mirror->comparison.source.damaged || (status != FATSH_OK && harm == HARM_NONE))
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

static fatsh_status apply_plan(struct mirror *mirror)
{
    struct env *env = mirror->volume->fs.env;
    const bool damaged = mirror->comparison.source.damaged;
    const char *withheld;
    TRY(protect_last_copies(mirror, &withheld));
    fatsh_status status = FATSH_OK;
    if (mirror->flags & FATSH_DRY_RUN) {
        TRY(mirror_plan_report_removals(&mirror->plan, &mirror->comparison));
        TRY(mirror_plan_report_copies(&mirror->comparison, mirror->host_folder));
        if (damaged)
            status = fail_damaged(env, "the volume is damaged");
    } else {
        for (size_t i = 0; i < mirror->plan.removals.count; i++)
            TRY(remove_item(mirror, mirror->plan.removals.items[i]));
        if (mirror->plan.has_copies || damaged)
            status = copy_items(mirror);
    }
    if (withheld && status == FATSH_OK)
        return fail_damaged(env, "the volume is damaged, so %s", withheld);
    if (withheld)
        env_append(env, "; %s", withheld);
    return status;
}

/* Fails unless the folder exists in which a missing target would be made. */
static fatsh_status require_parent(struct env *env, const char *host_folder)
{
    char *copy = strdup(host_folder);
    if (!copy)
        return fail_memory(env);
    const int fault = access(dirname(copy), F_OK) == 0 ? 0 : errno;
    free(copy);
    return fault ? fail_host(env, fault, host_folder) : FATSH_OK;
}

static bool is_host_root(const struct stat *folder)
{
    struct stat root;
    return stat("/", &root) == 0 && root.st_dev == folder->st_dev && root.st_ino == folder->st_ino;
}

/* A missing folder is an empty target, which the mirror will make. */
static fatsh_status scan_target(struct mirror *mirror, const struct host_scan *scan)
{
    struct env *env = mirror->volume->fs.env;
    struct stat top;
    if (stat(mirror->host_folder, &top) != 0)
        return errno == ENOENT ? require_parent(env, mirror->host_folder)
                               : fail_host(env, errno, mirror->host_folder);
    /* Swapped operands, or an empty variable before a slash, are all that lead here. */
    if ((mirror->flags & FATSH_DELETE) && is_host_root(&top))
        return fail_at(env, FATSH_E_INVALID, mirror->host_folder,
                       "is the host's root directory, from which a mirror does not delete");
    return host_tree_scan(env, &mirror->host_folder, 1, scan, &mirror->comparison.target.tree);
}

static fatsh_status run_mirror(struct mirror *mirror)
{
    fatsh_volume *volume = mirror->volume;
    struct env *env = volume->fs.env;
    struct comparison *comparison = &mirror->comparison;
    const struct host_scan scan = {.recursive = true,
                                   .target_of = volume->context,
                                   .exclusions = exclusions_of(volume->context, volume)};
    TRY(side_scan_volume(&comparison->source, mirror->directory, &scan.exclusions));
    TRY(side_require_directory(env, &comparison->source));
    TRY(scan_target(mirror, &scan));
    TRY(side_require_directory(env, &comparison->target));
    TRY(comparison_run(comparison, NULL));
    TRY(mirror_plan_make(&mirror->plan, comparison, mirror->flags));
    return apply_plan(mirror);
}

fatsh_status fatsh_mirror_out(fatsh_volume *volume, const char *directory, const char *host_folder,
                              unsigned flags)
{
    TRY(volume_check_flags(volume, flags, MIRROR_FLAGS));
    TRY(volume_verify_reads(volume));
    TRY(side_require_names(volume));
    struct mirror mirror = {.comparison = {.context = volume->context,
                                           .source = {.volume = volume, .tolerates_damage = true},
                                           .quick = flags & FATSH_QUICK},
                            .volume = volume,
                            .directory = directory,
                            .host_folder = host_folder,
                            .flags = flags};
    const fatsh_status status = run_mirror(&mirror);
    mirror_plan_free(&mirror.plan);
    comparison_free(&mirror.comparison);
    return status;
}
