/* Scanning a volume for the owner of each block, and deciding whether changes are safe. */
#include "volume/damage_scan.h"

#include "fs/common/space.h"
#include "fs/common/tables.h"
#include "volume/traverse.h"
#include "volume/trial_repair.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* A scan of fewer entries and blocks takes less time than starting a process does. */
enum { ENTRIES_WORTH_RECORDING = 256, BLOCKS_WORTH_RECORDING = 65536 };

struct scan {
    fatsh_volume *volume;
    struct bitset owned, shared;
    uint64_t entries, blocks;
    unsigned long flawed;
    bool unreadable; /* some directory cannot be read in full */
    uint32_t blocks_for_repair;
    char *first_flaw, *hazard;
};

fatsh_status limit_blocks_mapped(const struct fs *fs, uint64_t *spent, const struct inode *inode)
{
    enum { TIMES_OVER = 8, ALLOWANCE = 1 << 24 };
    *spent += runs_end(&inode->runs);
    if (*spent <= (uint64_t)TIMES_OVER * fs->block_end + ALLOWANCE)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_LIMIT,
                "the volume is damaged: too many files share the same blocks to go on");
}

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

static fatsh_status note_shared(struct scan *scan, struct run run, bool *shares)
{
    fatsh_volume *volume = scan->volume;
    const uint64_t end = run.block + run.count;
    for (uint64_t from = run.block; (from = bitset_find(&scan->owned, from, end, true)) < end;) {
        const uint64_t to = bitset_find(&scan->owned, from, end, false);
        TRY(bitset_reserve(volume->fs.env, &scan->shared, volume->fs.block_end));
        bitset_fill(&scan->shared, from, to - from, true);
        *shares = true;
        from = to;
    }
    bitset_fill(&scan->owned, run.block, run.count, true);
    return FATSH_OK;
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

static fatsh_status note_owner(struct scan *scan, struct inode *inode, const char *path,
                               const char *name)
{
    struct fs *fs = &scan->volume->fs;
    struct space *space = fs->driver->space(fs);
    bool shares = false;
    TRY(inode_map(fs, inode));
    TRY(limit_blocks_mapped(fs, &scan->blocks, inode));
    FOR_OWNED_RUNS (run, fs, inode) {
        const uint32_t end = run.block + run.count;
        uint32_t block;
        TRY(first_free(space, inode, run, &block));
        if (block < end)
            TRY(note_hazard(scan, path, name, block, "is marked free"));
        if (block_offset(fs, end) > fs->disk->size)
            TRY(note_hazard(scan, path, name, end - 1, "is missing, since the image is truncated"));
        TRY(note_shared(scan, run, &shares));
    }
    scan->entries++;
    return shares || inode->flaw != FLAW_NONE ? note_flaw(scan, inode, path, name) : FATSH_OK;
}

static fatsh_status visit(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    /* A directory that a file points into still has its own children. */
    *enter = vnode_is_dir(vnode);
    return note_owner(traversal->user, &vnode->inode, traversal->path.items, NULL);
}

static fatsh_status note_other_entries(struct scan *scan, struct inode *dir, const char *path)
{
    struct fs *fs = &scan->volume->fs;
    struct inode all = {.mapped = true};
    fatsh_status status =
        fs->driver->other_blocks ? fs->driver->other_blocks(fs, dir, &all.runs) : FATSH_OK;
    /* The listing has met the same damage, and reports it. */
    if (status == FATSH_E_DAMAGED)
        status = FATSH_OK;
    if (status == FATSH_OK && all.runs.count > 0)
        status = note_owner(scan, &all, path, "(an entry of an unknown kind)");
    inode_clear(&all);
    return status;
}

/* Notes the files of a directory and takes them off the list, which spares each a vnode. */
static fatsh_status note_files(struct traversal *traversal, struct vnode *dir,
                               struct children *children)
{
    TRY(note_other_entries(traversal->user, &dir->inode, traversal->path.items));
    if (dir->volume->fs.driver->load)
        return FATSH_OK;
    struct inode file = {.parent = &dir->inode};
    fatsh_status status = FATSH_OK;
    size_t kept = 0;
    for (size_t i = 0; i < children->count && status == FATSH_OK; i++) {
        const struct child child = children->items[i];
        file.node = child.node;
        file.mapped = false;
        if (child.node.is_dir)
            children->items[kept++] = child;
        else
            status = note_owner(traversal->user, &file, traversal->path.items, child.name);
    }
    children->count = kept;
    inode_clear(&file);
    return status;
}

static fatsh_status note_structures(struct scan *scan)
{
    struct fs *fs = &scan->volume->fs;
    struct inode all = {.mapped = true};
    fatsh_status status = fs->driver->structures ? fs->driver->structures(fs, &all.runs) : FATSH_OK;
    if (status == FATSH_OK)
        status = note_owner(scan, &all, "the volume itself", NULL);
    inode_clear(&all);
    return status;
}

static fatsh_status note_owners(struct scan *scan)
{
    struct fs *fs = &scan->volume->fs;
    struct traversal traversal = {
        .visit = visit, .listed = note_files, .user = scan, .ignore_damage = true};
    TRY(bitset_reserve(fs->env, &scan->owned, fs->block_end));
    TRY(note_structures(scan));
    TRY(traverse_volume(&traversal, scan->volume));
    scan->unreadable = traversal.damage_ignored;
    return FATSH_OK;
}

static void scan_free(struct scan *scan)
{
    bitset_free(&scan->owned);
    bitset_free(&scan->shared);
    free(scan->first_flaw);
    free(scan->hazard);
}

/* Damage that is harmless in itself, such as a lost block, can hide a file whose blocks are marked
 * free. Only trying the repair shows that. */
static fatsh_status find_hidden_hazard(struct scan *scan, struct bitset *used)
{
    struct fs *fs = &scan->volume->fs;
    struct space *space = fs->driver->space(fs);
    uint32_t free_count;
    TRY(bitset_reserve(fs->env, used, fs->block_end));
    TRY(space->ops->count_free(space, used, &free_count));
    bitset_subtract(used, &scan->owned);
    const bool any_lost = bitset_find(used, 0, fs->block_end, true) < fs->block_end;
    if (!any_lost && !scan->flawed && !scan->unreadable)
        return FATSH_OK;
    struct tables_verdict tables;
    TRY(tables_judge(fs, &tables));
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
    const struct fs *fs = &volume->fs;
    struct soundness soundness = {0};
    struct scan scan = {.volume = volume};
    const bool known_sound = volume->disk.bulk && !volume->repaired &&
                             soundness_recall(&soundness, &volume->disk, fs->type);
    const fatsh_status status = known_sound ? FATSH_OK : find_hazard(&scan);
    if (status != FATSH_OK) {
        scan_free(&scan);
        return status;
    }
    if (!known_sound && !scan.hazard && scan.shared.size == 0 &&
        (scan.entries >= ENTRIES_WORTH_RECORDING || fs->block_end >= BLOCKS_WORTH_RECORDING))
        soundness_establish(&soundness);
    volume->soundness = soundness;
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
    volume->soundness = (struct soundness){0};
    volume->scanned = false;
}

fatsh_status damage_scan_before_change(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    /* A driver that does its whole check itself has judged the volume when mounting. */
    if (!fs->damage && fs->driver->store_runs && !volume->scanned)
        TRY(run_scan(volume));
    if (!fs->damage && !volume->hazard)
        return FATSH_OK;
    return fail_damaged(fs->env, "the volume is damaged, so it is left alone: %s",
                        fs->damage ? fs->damage : volume->hazard);
}

fatsh_status require_undamaged(struct vnode *vnode)
{
    fatsh_volume *volume = vnode->volume;
    struct fs *fs = &volume->fs;
    TRY(inode_require_sound(fs, &vnode->inode));
    if (volume->fs.shared.size == 0)
        return FATSH_OK;
    FOR_OWNED_RUNS (run, fs, &vnode->inode) {
        const uint64_t block =
            bitset_find(&volume->fs.shared, run.block, run.block + run.count, true);
        if (block < run.block + run.count)
            return fail_damaged(fs->env, "damaged%s: it shares block %" PRIu64 " with another file",
                                vnode_is_dir(vnode) ? " directory" : "", block);
    }
    return FATSH_OK;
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
