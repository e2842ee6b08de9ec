/* One pass over who owns which block. */
#include "volume/survey.h"

#include "fs/common/space.h"
#include "volume/traverse.h"

#include <inttypes.h>
#include <string.h>

/* A quick survey takes a few milliseconds at most. */
enum { QUICK_ENTRIES = 4096, QUICK_BLOCKS = 262144 };

struct survey {
    fatsh_volume *volume;
    bool quick, incomplete;
    struct bitset owned;
    uint64_t entries, blocks;
    unsigned long flawed;
};

fatsh_status survey_spend(const struct fs *fs, uint64_t *spent, const struct inode *inode)
{
    enum { TIMES_OVER = 8, ALLOWANCE = 1 << 24 };
    *spent += runs_end(&inode->runs);
    if (*spent <= (uint64_t)TIMES_OVER * fs->block_end + ALLOWANCE)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_LIMIT,
                "the volume is damaged: too many files share the same blocks to go on");
}

static fatsh_status note_hazard(struct survey *survey, const char *path, uint32_t block)
{
    fatsh_volume *volume = survey->volume;
    struct env *env = volume->fs.env;
    if (volume->hazard)
        return FATSH_OK;
    env_describe(env, "%s uses block %" PRIu32 ", which is marked free", path, block);
    return (volume->hazard = strdup(env->message)) ? FATSH_OK : fail_memory(env);
}

static fatsh_status note_shared(struct survey *survey, struct run run, bool *shares)
{
    fatsh_volume *volume = survey->volume;
    const uint64_t end = run.block + run.count;
    for (uint64_t from = run.block; (from = bitset_find(&survey->owned, from, end, true)) < end;) {
        const uint64_t to = bitset_find(&survey->owned, from, end, false);
        TRY(bitset_reserve(volume->fs.env, &volume->shared, volume->fs.block_end));
        bitset_fill(&volume->shared, from, to - from, true);
        *shares = true;
        from = to;
    }
    bitset_fill(&survey->owned, run.block, run.count, true);
    return FATSH_OK;
}

static fatsh_status note_owner(struct survey *survey, const struct inode *inode, const char *name,
                               bool *shares)
{
    struct fs *fs = &survey->volume->fs;
    struct space *space = fs->driver->space(fs);
    FOR_OWNED_RUNS (run, fs, inode) {
        uint32_t block;
        TRY(space->ops->first_free(space, run, &block));
        if (block < run.block + run.count)
            TRY(note_hazard(survey, name, block));
        TRY(note_shared(survey, run, shares));
    }
    return FATSH_OK;
}

static fatsh_status visit(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct survey *survey = traversal->user;
    struct fs *fs = &survey->volume->fs;
    struct inode *inode = &vnode->inode;
    traversal->stop = survey->quick && ++survey->entries > QUICK_ENTRIES;
    if (traversal->stop ||
        (survey->quick && survey->blocks + inode->node.size / fs->block_size > QUICK_BLOCKS)) {
        survey->incomplete = true;
        return FATSH_OK;
    }
    bool shares = false;
    TRY(inode_map(fs, inode));
    TRY(survey_spend(fs, &survey->blocks, inode));
    TRY(note_owner(survey, inode, traversal->path.items, &shares));
    survey->flawed += shares || inode->flaw != FLAW_NONE;
    /* A directory that a file points into still has its own children. */
    *enter = vnode_is_dir(vnode);
    return FATSH_OK;
}

static fatsh_status note_structures(struct survey *survey)
{
    struct fs *fs = &survey->volume->fs;
    struct inode all = {0};
    bool shares = false;
    fatsh_status status = fs->driver->structures ? fs->driver->structures(fs, &all.runs) : FATSH_OK;
    if (status == FATSH_OK)
        status = note_owner(survey, &all, "the volume itself", &shares);
    inode_clear(&all);
    return status;
}

void survey_forget(fatsh_volume *volume)
{
    bitset_free(&volume->shared);
    free(volume->hazard);
    volume->hazard = NULL;
    volume->surveyed = SURVEYED_NOT;
}

static fatsh_status run_survey(struct survey *survey)
{
    fatsh_volume *volume = survey->volume;
    struct traversal traversal = {.visit = visit, .user = survey, .ignore_damage = true};
    survey_forget(volume);
    fatsh_status status = bitset_reserve(volume->fs.env, &survey->owned, volume->fs.block_end);
    if (status == FATSH_OK)
        status = note_structures(survey);
    if (status == FATSH_OK)
        status = traverse_volume(&traversal, volume);
    bitset_free(&survey->owned);
    if (status == FATSH_OK)
        volume->surveyed = survey->incomplete ? SURVEYED_PARTLY : SURVEYED_FULLY;
    return status;
}

static fatsh_status require_safe(fatsh_volume *volume, bool thorough)
{
    struct fs *fs = &volume->fs;
    /* A driver that does its whole check itself has judged the volume when mounting. */
    if (!fs->damage && fs->driver->adopt &&
        volume->surveyed < (thorough ? SURVEYED_FULLY : SURVEYED_PARTLY))
        TRY(run_survey(&(struct survey){.volume = volume, .quick = !thorough}));
    if (!fs->damage && !volume->hazard)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_DAMAGED,
                "the volume is damaged, so it is left alone: %s; see check",
                fs->damage ? fs->damage : volume->hazard);
}

fatsh_status survey_before_change(fatsh_volume *volume)
{
    return require_safe(volume, volume->fs.dirty);
}

fatsh_status survey_require_own(struct vnode *vnode, bool thorough)
{
    fatsh_volume *volume = vnode->volume;
    struct fs *fs = &volume->fs;
    TRY(inode_require_sound(fs, &vnode->inode));
    if (thorough && vnode->inode.runs.count > 0)
        TRY(require_safe(volume, true));
    if (volume->shared.size == 0)
        return FATSH_OK;
    FOR_OWNED_RUNS (run, fs, &vnode->inode) {
        const uint64_t block = bitset_find(&volume->shared, run.block, run.block + run.count, true);
        if (block < run.block + run.count)
            return fail(fs->env, FATSH_E_DAMAGED,
                        "damaged%s: it shares block %" PRIu64 " with another file; see check",
                        vnode_is_dir(vnode) ? " directory" : "", block);
    }
    return FATSH_OK;
}

fatsh_status survey_count_flawed(fatsh_volume *volume, unsigned long *count)
{
    struct survey survey = {.volume = volume};
    vnodes_drop(volume);
    const fatsh_status status = run_survey(&survey);
    vnodes_drop(volume);
    survey_forget(volume);
    *count = survey.flawed;
    return status;
}
