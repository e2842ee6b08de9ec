/* The guard that keeps a change from destroying what a repair could save. */
#include "volume/damage_scan.h"

#include "fs/common/space.h"
#include "fs/common/tables.h"
#include "volume/check.h"
#include "volume/open_file.h"
#include "volume/owner_scan.h"
#include "volume/volume.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* What the scan for damage found. */
struct damage_seen {
    const struct bitset *used; /* the blocks that are marked as used or have an owner */
    const char *flaw;          /* describes a flawed file, or is NULL */
    bool unreadable;           /* some directory cannot be read in full */
};

/* ---- The trial repair ---- */

/* Finding out whether a change to a damaged volume could destroy what a repair would save.
 *
 * The repair is tried in a transaction and rolled back, so the answer follows whatever the repair
 * can do, with no second description of it. */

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

/* Sets `*hazard` to the reason why changes must be refused, for the caller to free, or leaves it
 * NULL. In that case `*blocks_taken` is how many free blocks the repair needs. Only open files may
 * hold vnodes. */
static fatsh_status trial_repair_find_hazard(fatsh_volume *volume, const struct damage_seen *seen,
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

/* ---- The scan ---- */

/* Scanning a volume for the owner of each block, and deciding whether changes are safe. */

/* A scan of fewer entries and blocks takes less time than starting a process does. */
enum { ENTRIES_WORTH_RECORDING = 256, BLOCKS_WORTH_RECORDING = 65536 };

struct scan {
    fatsh_volume *volume;
    struct bitset owned, shared;
    bool takes_fingerprint;
    struct fingerprint fingerprint;
    uint64_t owners;
    unsigned long flawed;
    bool bad_link;   /* some owner has FLAW_BAD_LINK */
    bool unreadable; /* some directory cannot be read in full */
    bool flawless;   /* nothing at all is amiss */
    uint32_t blocks_for_repair;
    char *first_flaw, *hazard;
};

/* Sets `*note` to a path followed by `text`, unless it is set already. `name` is a child of `path`,
 * or NULL. */
static fatsh_status keep_first(struct scan *scan, char **note, const char *path, const char *name,
                               const char *text)
{
    struct env *env = scan->volume->fs.env;
    if (*note)
        return FATSH_OK;
    env_describe(env, "%s%s%s%s", path, name && path[1] ? "/" : "", name ? name : "", text);
    *note = strdup(env->message);
    return *note ? FATSH_OK : fail_memory(env);
}

static fatsh_status note_hazard(struct scan *scan, const char *path, const char *name,
                                uint32_t block, const char *problem)
{
    char text[128];
    snprintf(text, sizeof text, " uses block %" PRIu32 ", which %s", block, problem);
    return keep_first(scan, &scan->hazard, path, name, text);
}

static fatsh_status note_flaw(struct scan *scan, const struct inode *inode, const char *path,
                              const char *name)
{
    char text[160] = ": it shares blocks with another file";
    if (inode->flaw != FLAW_NONE)
        inode_describe_flaw(&scan->volume->fs, inode, text + 2, sizeof text - 2);
    scan->flawed++;
    return keep_first(scan, &scan->first_flaw, path, name, text);
}

/* A driver may assume the runs of a flawed inode, and then any of their blocks can be free. */
static fatsh_status first_free(struct space *space, const struct inode *inode, struct run run,
                               uint32_t *block)
{
    const uint32_t end = run.block + run.count;
    if (inode->flaw == FLAW_NONE)
        return space->ops->first_free(space, run, block);
    TRY(space->ops->scan(space, run.block, end, 1, &run));
    *block = run.count ? run.block : end;
    return FATSH_OK;
}

static fatsh_status note_listing(struct owner_scan *owners, struct vnode *dir,
                                 struct children *children)
{
    struct scan *scan = owners->user;
    (void)children;
    if (!scan->takes_fingerprint || scan->flawed || scan->hazard)
        return FATSH_OK;
    return fingerprint_add_directory(&scan->fingerprint, &scan->volume->fs, &dir->inode);
}

static fatsh_status note_owner(struct owner_scan *owners, struct block_owner *owner)
{
    struct scan *scan = owners->user;
    struct fs *fs = &scan->volume->fs;
    struct space *space = fs_space(fs);
    const struct inode *inode = owner->inode;
    const char *path =
        owner->kind == OWNER_STRUCTURE ? "the volume itself" : owners->walk.path.items;
    const char *name = owner->kind == OWNER_UNKNOWN ? "(an entry of an unknown kind)" : owner->name;
    FOR_OWNED_RUNS (run, fs, inode) {
        const uint32_t end = run.block + run.count;
        uint32_t block;
        TRY(first_free(space, inode, run, &block));
        if (block < end)
            TRY(note_hazard(scan, path, name, block, "is marked free"));
        if (block_offset(fs, end) > fs->disk->size)
            TRY(note_hazard(scan, path, name, end - 1, "is missing, since the image is truncated"));
    }
    scan->owners++;
    scan->bad_link |= inode->flaw == FLAW_BAD_LINK;
    const bool flawed = owner->shared || inode->flaw != FLAW_NONE;
    return flawed ? note_flaw(scan, inode, path, name) : FATSH_OK;
}

static fatsh_status note_owners(struct scan *scan)
{
    struct owner_scan owners = {.kinds = SCAN_ALL,
                                .files_early = true,
                                .owned = &scan->owned,
                                .shared = &scan->shared,
                                .visit = note_owner,
                                .listed = note_listing,
                                .user = scan};
    TRY(owner_scan_run(&owners, scan->volume));
    scan->unreadable = owners.walk.damage_ignored;
    return FATSH_OK;
}

static void scan_free(struct scan *scan)
{
    bitset_free(&scan->owned);
    bitset_free(&scan->shared);
    fingerprint_drop(&scan->fingerprint);
    free(scan->first_flaw);
    free(scan->hazard);
}

/* Damage that is harmless in itself, such as a lost block, can hide a file whose blocks are marked
 * free. Only trying the repair shows that. */
static fatsh_status find_hidden_hazard(struct scan *scan, struct bitset *used)
{
    struct fs *fs = &scan->volume->fs;
    struct space *space = fs_space(fs);
    uint32_t free_count;
    TRY(bitset_reserve(fs->env, used, fs->block_end));
    TRY(space->ops->count_free(space, used, &free_count));
    bitset_subtract(used, &scan->owned);
    const bool any_lost = bitset_find(used, 0, fs->block_end, true) < fs->block_end;
    scan->flawless = !any_lost && !scan->flawed && !scan->unreadable;
    if (scan->flawless)
        return FATSH_OK;
    struct tables_verdict tables;
    TRY(tables_judge(fs, &(struct owners_seen){used, scan->bad_link}, &tables));
    if (tables.nonsense)
        return keep_first(scan, &scan->hazard, "", NULL, tables.nonsense);
    bitset_unite(used, &scan->owned);
    const struct damage_seen seen = {used, scan->first_flaw, scan->unreadable};
    return trial_repair_find_hazard(scan->volume, &seen, &scan->hazard, &scan->blocks_for_repair);
}

static fatsh_status find_hazard(struct scan *scan)
{
    struct sector_io *io = &scan->volume->disk.io;
    TRY(note_owners(scan));
    if (scan->hazard)
        return FATSH_OK;
    /* The read counter is meant to show what the format costs, so these reads are left out. */
    const uint64_t reads = io->reads;
    struct bitset used = {0};
    const fatsh_status status = find_hidden_hazard(scan, &used);
    bitset_free(&used);
    uncount_reads(scan->volume->fs.env, io, io->reads - reads);
    return status;
}

static fatsh_status run_scan(fatsh_volume *volume)
{
    assert(!volume->scanned && !volume->hazard);
    struct fs *fs = &volume->fs;
    /* A fingerprint is of the stored bytes, and a repair's changes may be pending. */
    const bool may_remember = volume->disk.bulk && !volume_did(volume, DID_REPAIR | DID_RESHAPE);
    struct scan scan = {.volume = volume, .takes_fingerprint = may_remember};
    const bool known_sound = may_remember && fingerprint_recall(&volume->fingerprint, fs);
    const fatsh_status status = known_sound ? FATSH_OK : find_hazard(&scan);
    if (status != FATSH_OK) {
        scan_free(&scan);
        return status;
    }
    /* With any damage, the result also depends on what lost and free blocks hold. */
    if (may_remember && scan.flawless &&
        (scan.owners >= ENTRIES_WORTH_RECORDING || fs->block_end >= BLOCKS_WORTH_RECORDING)) {
        fingerprint_complete(&scan.fingerprint, fs);
        volume->fingerprint = scan.fingerprint;
        scan.fingerprint = (struct fingerprint){0};
    }
    volume->fs.shared = scan.shared;
    /* Without room for its copies, a repair has to cut the files that share blocks. */
    volume->fs.blocks_for_repair = scan.shared.size > 0 ? scan.blocks_for_repair : 0;
    volume->hazard = scan.hazard;
    volume->scanned = true;
    scan.shared = (struct bitset){0};
    scan.hazard = NULL;
    scan_free(&scan);
    return FATSH_OK;
}

void damage_scan_forget(fatsh_volume *volume)
{
    bitset_free(&volume->fs.shared);
    volume->fs.blocks_for_repair = 0;
    free(volume->hazard);
    volume->hazard = NULL;
    fingerprint_drop(&volume->fingerprint);
    ownership_forget(&volume->ownership);
    volume->scanned = false;
}

void damage_scan_forget_if_outdated(fatsh_volume *volume)
{
    if (!volume->fingerprint.scanned_at || fingerprint_matches(&volume->fingerprint, &volume->fs))
        return;
    /* The cause may be our own file data, in a block that was a directory's. So the search for free
     * blocks goes on where it was, or a wait would change the bytes of a reproducible image. */
    files_detach(volume);
    vnodes_drop(volume);
    indexes_drop(&volume->fs);
    damage_scan_forget(volume);
}

fatsh_status damage_scan_before_change(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    /* A driver that does its whole check itself has judged the volume when mounting. */
    if (!fs->damage && !fs->checks_itself && !volume->scanned)
        TRY(run_scan(volume));
    if (!fs->damage && !volume->hazard)
        return FATSH_OK;
    return fail_damaged(fs->env, "the volume is damaged, so it is left alone: %s",
                        fs->damage ? fs->damage : volume->hazard);
}

fatsh_status require_undamaged(struct vnode *vnode)
{
    struct fs *fs = &vnode->volume->fs;
    TRY(inode_require_sound(fs, &vnode->inode));
    return require_unshared(fs, &vnode->inode, &fs->shared);
}

fatsh_status damage_scan_count_flawed(fatsh_volume *volume, unsigned long *count)
{
    struct scan scan = {.volume = volume};
    vnodes_drop(volume);
    const fatsh_status status = note_owners(&scan);
    vnodes_drop(volume);
    *count = scan.flawed;
    scan_free(&scan);
    return status;
}
