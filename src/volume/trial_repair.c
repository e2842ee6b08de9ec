/* Trying a repair, and seeing what it depends on. */
#include "volume/trial_repair.h"

#include "fs/common/space.h"
#include "volume/check.h"
#include "volume/open_file.h"

#include <inttypes.h>
#include <stdio.h>

struct trial {
    fatsh_volume *volume;
    const char *flaw;
    bool unreadable;
    uint32_t blocks_taken;
    char hazard[MESSAGE_SIZE / 2]; /* "" while there is none */
};

/* These repairs draw on slots that look free, on another copy of the table, or on which clusters
 * are free when they judge the length in an unreadable entry. Any change could alter those. */
static bool must_precede_changes(const struct trial *trial, enum finding_kind kind)
{
    return kind == FINDING_EARLY_END || (kind == FINDING_FAT_COPIES && trial->flaw) ||
           (kind == FINDING_BAD_SIZE && trial->unreadable);
}

static void note_finding(void *user, const struct finding *finding)
{
    struct trial *trial = user;
    if (!*trial->hazard && must_precede_changes(trial, finding->kind))
        snprintf(trial->hazard, sizeof trial->hazard,
                 "%s has damage (%s) that a repair can mend only before other changes",
                 finding->path, finding_name(finding->kind));
}

/* A block that the repair put to use without writing it holds something that the repair saved. */
static fatsh_status find_saved_block(struct trial *trial, const struct bitset *used_before,
                                     struct bitset *used)
{
    struct fs *fs = &trial->volume->fs;
    struct space *space = fs_space(fs);
    uint32_t free_count;
    TRY(bitset_reserve(fs->env, used, fs->block_end));
    TRY(space->ops->count_free(space, used, &free_count));
    bitset_subtract(used, used_before);
    for (uint64_t block = 0;
         (block = bitset_find(used, block, fs->block_end, true)) < fs->block_end; block++) {
        bool untouched;
        trial->blocks_taken++;
        TRY(disk_is_unchanged(fs->disk, block_offset(fs, (uint32_t)block), fs->block_size,
                              &untouched));
        if (untouched && block >= space->floor) {
            snprintf(trial->hazard, sizeof trial->hazard,
                     "block %" PRIu64 " is marked free, but holds data that a repair can save",
                     block);
            break;
        }
    }
    return FATSH_OK;
}

static fatsh_status try_repair(struct trial *trial, const struct bitset *used_before)
{
    const unsigned long guesses = trial->volume->guesses;
    const fatsh_status status = volume_check(trial->volume, true, note_finding, trial);
    /* Damage that remains is no failure here. */
    if (status != FATSH_OK && status != FATSH_E_DAMAGED)
        return status;
    /* A guess depends on which blocks the other files have. */
    if (trial->volume->guesses != guesses)
        snprintf(trial->hazard, sizeof trial->hazard,
                 "%s, and a repair can rebuild that only before other changes",
                 trial->flaw ? trial->flaw : "a lost file is incomplete");
    TRY(volume_enter(trial->volume));
    struct bitset used = {0};
    const fatsh_status found =
        *trial->hazard ? FATSH_OK : find_saved_block(trial, used_before, &used);
    bitset_free(&used);
    return found;
}

/* Open files and the caller's callbacks must see nothing of the trial. */
static fatsh_status try_and_roll_back(struct trial *trial, const struct bitset *used)
{
    fatsh_volume *volume = trial->volume;
    struct env *env = volume->fs.env;
    fatsh_notice_fn *on_notice = env->on_notice;
    fatsh_change_fn *on_change = volume->context->on_change;
    fatsh_file *files = volume->files;
    const struct transaction_record before = volume->transaction;
    TRY(fatsh_begin(volume->context));
    files_detach(volume);
    volume->files = NULL;
    env->on_notice = NULL;
    volume->context->on_change = NULL;
    fatsh_status status = try_repair(trial, used);
    fatsh_rollback(volume->context);
    /* No change comes before the scan, so only an earlier repair can have freed blocks. */
    volume->transaction = before;
    if (!volume_did(volume, DID_REPAIR))
        disk_forget_allocations(&volume->disk);
    if (status == FATSH_OK)
        status = volume_enter(volume);
    env->on_notice = on_notice;
    volume->context->on_change = on_change;
    volume->files = files;
    volume->files_detached = true;
    return status == FATSH_OK ? files_attach(volume) : status;
}

fatsh_status trial_repair_find_hazard(fatsh_volume *volume, const struct damage_seen *seen,
                                      char **hazard, uint32_t *blocks_taken)
{
    struct trial trial = {.volume = volume, .flaw = seen->flaw, .unreadable = seen->unreadable};
    /* What is unaccounted for may belong to the missing part, and no repair is possible. */
    if (volume->fs.size > volume->disk.size)
        strcpy(trial.hazard, "the image is truncated, and the rest of the volume is not sound");
    else
        TRY(try_and_roll_back(&trial, seen->used));
    *blocks_taken = trial.blocks_taken;
    if (!*trial.hazard)
        return FATSH_OK;
    *hazard = strdup(trial.hazard);
    return *hazard ? FATSH_OK : fail_memory(volume->fs.env);
}
