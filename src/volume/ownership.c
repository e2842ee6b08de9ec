/* Scanning the owners of blocks for a reader, within a limit, and judging a file by the result. */
#include "volume/ownership.h"

#include "base/bytes.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"
#include "volume/owner_scan.h"

#include <inttypes.h>

/* Effort is counted in blocks mapped. The least takes a fraction of the time that starting a
 * process does. */
enum { LEAST_EFFORT = 32768, ENTRY_EFFORT = 64, DIRECTORY_EFFORT = 1024, TIMES_THE_WORK = 8 };
#define WHOLE_EFFORT (UINT64_MAX - 1)

struct search {
    uint64_t effort_left;
    struct bitset listed_twice; /* the first blocks of directories to which two entries lead */
    struct fs *fs;
};

static void spend(struct owner_scan *scan, uint64_t effort)
{
    uint64_t *left = &((struct search *)scan->user)->effort_left;
    scan->walk.stop |= effort > *left;
    *left -= MIN(effort, *left);
}

/* Either of two entries that lead to one directory may be the wrong one. An entry that leads back
 * to a directory above it is plainly the wrong one, and casts no doubt on that directory. */
static fatsh_status note_listed_twice(struct owner_scan *scan, const struct block_owner *owner)
{
    const struct fs *fs = &owner->vnode->volume->fs;
    const uint32_t first = owner->inode->node.first;
    if (!owner->shared || !block_exists(fs, first) ||
        !traversal_has_listed(&scan->walk, owner->vnode))
        return FATSH_OK;
    for (const struct inode *above = owner->inode->parent; above; above = above->parent)
        if (above->node.first == first)
            return FATSH_OK;
    struct bitset *twice = &((struct search *)scan->user)->listed_twice;
    TRY(bitset_reserve(fs->env, twice, fs->block_end));
    bitset_fill(twice, first, 1, true);
    return FATSH_OK;
}

/* Two paths lead to each file below such a directory, and so it shares its blocks. */
static fatsh_status note_file(struct owner_scan *scan, const struct inode *file)
{
    const struct search *search = scan->user;
    const struct fs *fs = search->fs;
    const struct inode *dir = search->listed_twice.size > 0 ? file->parent : NULL;
    while (dir && !(block_exists(fs, dir->node.first) &&
                    bitset_has(&search->listed_twice, dir->node.first)))
        dir = dir->parent;
    if (!dir)
        return FATSH_OK;
    TRY(bitset_reserve(fs->env, scan->shared, fs->block_end));
    FOR_OWNED_RUNS (run, fs, file)
        bitset_fill(scan->shared, run.block, run.count, true);
    return FATSH_OK;
}

/* A directory is paid for before it is listed. One of several blocks is taken to be full. */
static fatsh_status visit_owner(struct owner_scan *scan, struct block_owner *owner)
{
    if (owner->kind != OWNER_DIRECTORY)
        return owner->kind == OWNER_FILE ? note_file(scan, owner->inode) : FATSH_OK;
    const struct fs *fs = &owner->vnode->volume->fs;
    const uint64_t blocks = runs_end(&owner->inode->runs);
    const uint64_t slots = blocks > 1 ? (blocks - 1) * fs->block_size / fs->slot_size : 0;
    spend(scan, DIRECTORY_EFFORT + slots * ENTRY_EFFORT / 2);
    owner->skip = scan->walk.stop;
    return note_listed_twice(scan, owner);
}

/* Its files are paid for before they are mapped. */
static fatsh_status pay_for_files(struct owner_scan *scan, struct vnode *dir,
                                  struct children *children)
{
    for (size_t i = 0; i < children->count; i++)
        spend(scan, ENTRY_EFFORT + children->items[i].node.size / dir->volume->fs.block_size);
    if (scan->walk.stop)
        children->count = 0;
    return FATSH_OK;
}

static fatsh_status pass_over(struct owner_scan *scan)
{
    scan->walk.damage_ignored = true;
    return FATSH_OK;
}

static fatsh_status compare_with_space(struct fs *fs, struct bitset *owned, bool all_are_known,
                                       struct ownership *ownership)
{
    struct space *space = fs_space(fs);
    struct bitset *used = &ownership->lost;
    uint32_t free_count;
    TRY(bitset_reserve(fs->env, used, fs->block_end));
    TRY(bitset_reserve(fs->env, &ownership->unallocated, fs->block_end));
    TRY(space->ops->count_free(space, used, &free_count));
    bitset_unite(&ownership->unallocated, owned);
    bitset_subtract(&ownership->unallocated, used);
    bitset_fill(&ownership->unallocated, 0, space->floor, false); /* they are never counted */
    bitset_subtract(used, all_are_known ? owned : used);
    return FATSH_OK;
}

static fatsh_status scan_owners(fatsh_volume *volume, uint64_t effort, struct ownership *ownership)
{
    struct bitset owned = {0};
    struct search search = {.effort_left = effort, .fs = &volume->fs};
    struct owner_scan scan = {.kinds = SCAN_ALL,
                              .files_early = true,
                              .owned = &owned,
                              .shared = &ownership->shared,
                              .visit = visit_owner,
                              .unmapped = pass_over,
                              .listed = pay_for_files,
                              .user = &search};
    fatsh_status status = owner_scan_run(&scan, volume);
    /* The files of a directory were passed before its second entry was met. */
    if (status == FATSH_OK && search.listed_twice.size > 0) {
        search.effort_left = effort;
        bitset_free(&owned);
        status = owner_scan_run(&scan, volume);
    }
    bitset_free(&search.listed_twice);
    if (status == FATSH_OK && !scan.walk.stop)
        ownership->effort = UINT64_MAX;
    /* A format whose sectors are not counted looks up a file's blocks in its space when asked. */
    if (status == FATSH_OK && !volume->disk.bulk)
        status = compare_with_space(&volume->fs, &owned, !scan.walk.stop, ownership);
    bitset_free(&owned);
    return status;
}

/* A teaching format counts and traces just the sectors that a command needs. So the scan runs on a
 * second mount, which has its own cache and counters. */
static fatsh_status scan_unseen(fatsh_volume *volume, uint64_t effort, struct ownership *ownership)
{
    struct env *env = volume->fs.env;
    struct access_log *log = env->access_log;
    fatsh_notice_fn *on_notice = env->on_notice;
    fatsh_volume *second;
    TRY(volume_new(volume->context, volume->image, volume->disk.start, volume->disk.size,
                   volume->codepage.number, &second));
    env->access_log = NULL;
    env->on_notice = NULL;
    fatsh_status status = volume_start(second, volume->fs.driver, volume->fs.driver->types[0]);
    if (status == FATSH_OK)
        status = scan_owners(second, effort, ownership);
    volume_free(second);
    env->access_log = log;
    env->on_notice = on_notice;
    return status;
}

static fatsh_status scan_within(fatsh_volume *volume, uint64_t effort)
{
    struct ownership *ownership = &volume->ownership;
    ownership_forget(ownership);
    ownership->effort = effort;
    const fatsh_status status = volume->disk.bulk ? scan_owners(volume, effort, ownership)
                                                  : scan_unseen(volume, effort, ownership);
    /* Damage that ends the scan leaves what it had found by then. */
    if (status == FATSH_E_DAMAGED || status == FATSH_E_LIMIT) {
        bitset_free(&ownership->lost);
        bitset_free(&ownership->unallocated);
        return FATSH_OK;
    }
    if (status != FATSH_OK)
        ownership_forget(ownership);
    return status;
}

/* The scan before a change has found all that this one would, unless some blocks are shared. */
static bool all_is_known(const fatsh_volume *volume)
{
    return volume->fs.checks_itself || volume->ownership.effort == UINT64_MAX ||
           (volume->scanned && volume->disk.bulk && volume->fs.shared.size == 0);
}

fatsh_status ownership_scan(fatsh_volume *volume, uint64_t files, uint64_t bytes)
{
    const uint64_t effort =
        LEAST_EFFORT + TIMES_THE_WORK * (files * ENTRY_EFFORT + bytes / volume->fs.block_size);
    /* Reading far into a compressed image is slow, and so is not done for one file. */
    if (all_is_known(volume) || (image_is_sequential(volume->image) && files == 1) ||
        effort / 2 < volume->ownership.effort)
        return FATSH_OK;
    return scan_within(volume, effort);
}

/* Finds whether the block before one of the runs links to it. That block is another chain's. */
static fatsh_status find_merging_chain(struct fs *fs, const struct inode *inode, bool *found)
{
    struct space *space = fs_space(fs);
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        uint32_t next = 0;
        if (!space->ops->is_bitmap && block_exists(fs, run.block - 1))
            TRY(space->ops->successor(space, run.block - 1, &next));
        *found |= next == run.block;
    }
    return FATSH_OK;
}

/* Finds whether the chain jumps past another that has just as many blocks as are still to come.
 * That one may be its lost end. */
static fatsh_status find_bypassed_end(struct fs *fs, const struct inode *inode, bool *found)
{
    enum { MOST_RUNS = 4 };
    struct space *space = fs_space(fs);
    const struct runs *runs = &inode->runs;
    for (size_t i = 1; i < MIN(runs->count, MOST_RUNS) && !space->ops->is_bitmap; i++) {
        const uint32_t rest = runs_end(runs) - runs->items[i].index;
        uint32_t block = runs->items[i - 1].block + runs->items[i - 1].count, length = 0;
        for (; block_exists(fs, block) && length <= rest; length++)
            TRY(space->ops->successor(space, block, &block));
        *found |= length == rest;
    }
    return FATSH_OK;
}

/* Finds whether an entry near the inode's own claims the block at which one of its runs starts, or
 * starts within one. Files are mostly stored in the order of their entries, so it also counts if
 * the entries on both sides leave a gap of just its size, and it lies elsewhere. */
static fatsh_status find_rival_entry(struct fs *fs, const struct inode *inode, bool *found)
{
    enum { NEAR_SLOTS = 128, MOST_RUNS = 16 };
    const uint32_t own = inode->node.slot;
    struct slot_iterator slots = slots_from(fs, inode->parent, own - MIN(own, NEAR_SLOTS));
    uint64_t gap = 0; /* where the blocks of the entry before it end */
    while (slots.next <= own + NEAR_SLOTS && slots_next(&slots)) {
        const struct node *other = &slots.entry.node;
        const bool is_own =
            other->slot < own + inode->node.slots && own < other->slot + other->slots;
        if (slots.entry.kind != ENTRY_NAMED || is_own || other->first == 0)
            continue;
        const uint64_t end =
            other->first + (other->unchained ? divide_up(other->size, fs->block_size) : 1);
        *found |= other->first == inode->node.first ||
                  (other->slot > own && gap != 0 && gap != inode->node.first &&
                   runs_end(&inode->runs) > 0 && gap + runs_end(&inode->runs) == other->first);
        gap = other->slot < own ? other->first + MAX(divide_up(other->size, fs->block_size), 1) : 0;
        for (size_t i = 0; i < MIN(inode->runs.count, MOST_RUNS); i++) {
            const struct run run = inode->runs.items[i];
            *found |= other->first < run.block + run.count && run.block < end;
        }
    }
    return slots.status;
}

/* A look would add to the sectors that a teaching format counts. */
static bool is_worth_a_look(const fatsh_volume *volume)
{
    return !all_is_known(volume) && volume->disk.bulk && volume->ownership.effort != WHOLE_EFFORT;
}

fatsh_status ownership_look_around(fatsh_volume *volume, const struct inode *inode)
{
    enum { MOST_LOOKS = 256 }; /* they cost about as much as the scan of a large volume */
    if (!inode->parent || !is_worth_a_look(volume))
        return FATSH_OK;
    bool suspect = ++volume->ownership.looks > MOST_LOOKS;
    for (const struct inode *at = inode; at->parent && !suspect; at = at->parent) {
        fatsh_status status = find_merging_chain(&volume->fs, at, &suspect);
        if (status == FATSH_OK)
            status = find_bypassed_end(&volume->fs, at, &suspect);
        if (status == FATSH_OK)
            status = find_rival_entry(&volume->fs, at, &suspect);
        if (status != FATSH_E_DAMAGED)
            TRY(status);
    }
    return suspect ? scan_within(volume, WHOLE_EFFORT) : FATSH_OK;
}

fatsh_status ownership_look_among(fatsh_volume *volume, const struct inode *inode,
                                  struct bitset *seen)
{
    struct fs *fs = &volume->fs;
    if (!is_worth_a_look(volume))
        return FATSH_OK;
    TRY(bitset_reserve(fs->env, seen, fs->block_end));
    bool suspect = runs_meet(&inode->runs, seen);
    FOR_RUNS_FROM (run, &inode->runs, 0)
        bitset_fill(seen, run.block, run.count, true);
    const fatsh_status status = find_merging_chain(fs, inode, &suspect);
    if (status != FATSH_E_DAMAGED)
        TRY(status);
    return suspect ? scan_within(volume, WHOLE_EFFORT) : FATSH_OK;
}

static bool has_holes(const struct fs *fs, const struct inode *file)
{
    uint64_t blocks = 0;
    for (size_t i = 0; i < file->runs.count; i++)
        blocks += file->runs.items[i].count;
    return blocks < divide_up(file->node.size, fs->block_size);
}

/* Without chains, a file that has lost a block shows no flaw. Returns a block that may be its own,
 * or 0. */
static uint64_t find_lost_part(const struct fs *fs, const struct inode *file,
                               const struct bitset *lost)
{
    if (lost->size == 0)
        return 0;
    const uint64_t next = (uint64_t)file->node.first + runs_end(&file->runs);
    if (fs->files_are_one_run)
        return block_exists(fs, next) && bitset_has(lost, next) ? next : 0;
    const uint64_t any = bitset_find(lost, fs->first_block, fs->block_end, true);
    return any < fs->block_end && has_holes(fs, file) ? any : 0;
}

fatsh_status require_unshared(const struct fs *fs, const struct inode *inode,
                              const struct bitset *shared)
{
    const uint32_t block = shared->size > 0 ? first_owned_in(fs, inode, shared) : 0;
    if (block == 0)
        return FATSH_OK;
    return fail_damaged(fs->env, "damaged%s: it shares block %" PRIu32 " with another file",
                        node_is_dir(&inode->node) ? " directory" : "", block);
}

fatsh_status ownership_judge(const fatsh_volume *volume, const struct inode *file)
{
    const struct fs *fs = &volume->fs;
    const struct ownership *ownership = &volume->ownership;
    TRY(require_unshared(fs, file, &fs->shared));
    TRY(require_unshared(fs, file, &ownership->shared));
    const uint32_t unallocated =
        ownership->unallocated.size > 0 ? first_owned_in(fs, file, &ownership->unallocated) : 0;
    if (unallocated)
        return fail_damaged(fs->env, "damaged: it uses block %" PRIu32 ", which is marked free",
                            unallocated);
    const uint64_t lost = find_lost_part(fs, file, &ownership->lost);
    if (lost)
        return fail_damaged(fs->env,
                            "it may be damaged: block %" PRIu64
                            " belongs to no file, and could be a part of this one",
                            lost);
    return FATSH_OK;
}

void ownership_forget(struct ownership *ownership)
{
    bitset_free(&ownership->shared);
    bitset_free(&ownership->unallocated);
    bitset_free(&ownership->lost);
    ownership->effort = ownership->looks = 0;
}
