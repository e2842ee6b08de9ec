/* Checking the blocks of files: who claims each, broken chains and cross-links. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/space.h"
#include "fs/fields/locate.h"
#include "ops/check/check.h"
#include "volume/data.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* The end of a finding, which says what the repair does to a file. It is empty in a plain check. */
struct outcome {
    char text[96];
};

static fatsh_status broken_check_directory(struct check *check, struct vnode *dir, const char *path,
                                           bool *enter);

static fatsh_status broken_check_directory_mark(struct check *check, struct vnode *vnode,
                                                const char *path, bool *is_dir);

/* ---- Claiming ---- */

/* Letting each file and directory claim its blocks, and setting damaged files aside. */

/* Returns the inode's first block that is already claimed, or 0. `*prefix` counts the file's blocks
 * before it. */
static uint32_t claims_first_shared(const struct check *check, const struct inode *inode,
                                    uint32_t *prefix)
{
    const struct fs *fs = &check->volume->fs;
    const struct bitset *claimed = &check->checker.claimed;
    *prefix = 0;
    const uint32_t header = header_block(fs, inode);
    if (header != 0 && bitset_has(claimed, header))
        return header;
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint32_t block =
            (uint32_t)bitset_find(claimed, run.block, run.block + run.count, true);
        *prefix = run.index + (block - run.block);
        if (block < run.block + run.count)
            return block;
    }
    return 0;
}

/* Whether a file uses a block twice. An index block can cause that, while a chain would loop. */
static bool claims_block_twice(const struct fs *fs, const struct inode *inode)
{
    if (!fs->sparse_files)
        return false;
    FOR_OWNED_RUNS (run, fs, inode)
        FOR_OWNED_RUNS (other, fs, inode)
            if (run.index < other.index && run.block < other.block + other.count &&
                other.block < run.block + run.count)
                return true;
    return false;
}

/* Claims all of the inode's blocks, and reports any that are marked free or lie past the image. */
static fatsh_status claims_add(struct check *check, const struct inode *inode, const char *path)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs_space(fs);
    bool reported_free = inode->flaw == FLAW_FREE, reported_missing = false;
    check->marked_free_reported |= reported_free;
    FOR_OWNED_RUNS (run, fs, inode) {
        uint32_t block;
        bitset_fill(&check->checker.claimed, run.block, run.count, true);
        TRY(space->ops->first_free(space, run, &block));
        if (block < run.block + run.count && !reported_free) {
            TRY(check_set_path(check, path));
            locate_allocation(&check->checker, block, true);
            found_damage(&check->checker, FINDING_MARKED_FREE, NULL,
                         "it uses block %" PRIu32 ", which is marked free", block);
            reported_free = check->marked_free_reported = true;
        }
        if (block_offset(fs, run.block + run.count) > fs->disk->size && !reported_missing) {
            TRY(check_set_path(check, path));
            found_unrepairable(&check->checker, FINDING_TRUNCATED, NULL,
                               "some of it lies past the end of the image");
            reported_missing = true;
        }
    }
    return FATSH_OK;
}

/* Most files are sound, and claim their blocks in an early visit. Any other waits for its turn. */
static fatsh_status claim_if_sound(struct check *check, struct block_owner *owner)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs_space(fs);
    const struct inode *file = owner->inode;
    uint32_t block;
    owner->again = file->flaw != FLAW_NONE || claims_first_shared(check, file, &block);
    for (size_t i = 0; !owner->again && i < file->runs.count; i++) {
        const struct run *run = &file->runs.items[i];
        TRY(space->ops->first_free(space, *run, &block));
        owner->again = block < run->block + run->count;
    }
    if (!owner->again)
        checker_claim(&check->checker, &file->runs);
    return FATSH_OK;
}

fatsh_status check_claim(struct owner_scan *scan, struct block_owner *owner)
{
    struct check *check = scan->user;
    struct fs *fs = &check->volume->fs;
    struct vnode *vnode = owner->vnode;
    const struct inode *inode = owner->inode;
    const char *path = scan->walk.path.items;
    uint32_t prefix;
    bool holds_entries;
    if (!vnode)
        return claim_if_sound(check, owner);
    fatsh_status status = broken_check_directory_mark(check, vnode, path, &holds_entries);
    owner->skip = !holds_entries;
    TRY(status);
    /* A repair may just have made it a file. */
    if (!vnode_is_dir(vnode) && !(scan->kinds & SCAN_FILES))
        return FATSH_OK;
    TRY(check_report_deferred(check, inode, path));
    if (inode->flaw == FLAW_NONE && !claims_first_shared(check, inode, &prefix) &&
        !claims_block_twice(fs, inode))
        return claims_add(check, inode, path);
    if (holds_entries) {
        bool enter = true;
        status = broken_check_directory(check, vnode, path, &enter);
        owner->skip = !enter;
        return status;
    }
    TRY(array_push(fs->env, &check->damaged_files, ((struct damaged_file){.path = NULL})));
    struct damaged_file *file = &check->damaged_files.items[check->damaged_files.count - 1];
    file->vnode = vnode_hold(vnode);
    file->path = strdup(path);
    return file->path ? FATSH_OK : fail_memory(fs->env);
}

/* ---- Broken chains ---- */

/* Reporting a file or directory whose chain and entry disagree, and making them agree. */

enum finding_kind check_flaw_kind(enum flaw flaw)
{
    static const enum finding_kind kinds[] = {[FLAW_BAD_LINK] = FINDING_BAD_LINK,
                                              [FLAW_FREE] = FINDING_MARKED_FREE,
                                              [FLAW_LOOP] = FINDING_LOOP,
                                              [FLAW_SHORT] = FINDING_SHORT_CHAIN,
                                              [FLAW_LONG] = FINDING_LONG_CHAIN};
    assert(flaw != FLAW_NONE);
    return kinds[flaw];
}

static fatsh_status drop_entry(struct vnode *vnode)
{
    struct fs *fs = &vnode->volume->fs;
    TRY(fs->driver->blocks->unlink(fs, &vnode->inode));
    directory_forget(vnode->inode.parent);
    vnode_unlink(vnode);
    return FATSH_OK;
}

/* The size that agrees with the runs. */
static uint64_t fitting_size(const struct fs *fs, const struct inode *inode)
{
    if (node_is_dir(&inode->node))
        return inode_extent(fs, inode);
    return MIN(inode->node.size, fs->sparse_files ? fs->max_file_size : inode_extent(fs, inode));
}

/* Makes the inode's size agree with its runs and clears its flaw, in memory only. */
static void broken_fit_size(const struct fs *fs, struct inode *inode)
{
    struct node *node = &inode->node;
    const uint64_t valid = node->size - node->unwritten;
    node->size = fitting_size(fs, inode);
    node->unwritten = node_is_dir(node) ? 0 : node->size - MIN(node->size, valid);
    inode->flaw = FLAW_NONE;
}

/* Whether the entry is left without the blocks that it needs in order to exist, or is junk that
 * has neither a possible size nor a possible first block. */
static bool must_be_removed(const struct fs *fs, const struct inode *inode)
{
    const bool has_blocks =
        fs->header_blocks > 0 ? block_exists(fs, inode->node.first) : inode->runs.count > 0;
    const bool is_junk = inode->node.size > fs->size && inode->node.first >= fs->block_end;
    return !has_blocks && (node_is_dir(&inode->node) || fs->never_empty || is_junk) &&
           inode->parent;
}

static struct outcome size_outcome(const struct check *check, uint64_t from, uint64_t to,
                                   bool removed)
{
    struct outcome outcome = {""};
    if (!check->checker.repair)
        return outcome;
    if (from != to)
        snprintf(outcome.text, sizeof outcome.text, "; %s from %" PRIu64 " to %" PRIu64 " bytes%s",
                 to < from ? "cut" : "extended", from, to, removed ? ", and removed" : "");
    else if (removed)
        strcpy(outcome.text, "; removed");
    return outcome;
}

/* Says what broken_keep_runs() will do to an inode that had `size` bytes. */
static struct outcome broken_outcome(const struct check *check, const struct inode *inode,
                                     uint64_t size)
{
    const struct fs *fs = &check->volume->fs;
    const bool removed = must_be_removed(fs, inode);
    return size_outcome(check, size, removed ? 0 : fitting_size(fs, inode), removed);
}

/* Most formats record no size for a directory. */
static uint64_t present_size(const struct fs *fs, const struct inode *inode)
{
    return node_is_dir(&inode->node) && inode->node.size == 0 ? inode_extent(fs, inode)
                                                              : inode->node.size;
}

/* Reports the flaw in the inode's chain. */
static fatsh_status broken_report(struct check *check, const struct inode *inode, const char *path)
{
    const struct fs *fs = &check->volume->fs;
    char text[FAULT_SIZE];
    TRY(check_set_path(check, path));
    inode_describe_flaw(fs, inode, text, sizeof text);
    const bool leaves_hole = check->checker.repair && fs->sparse_files &&
                             inode->flaw == FLAW_BAD_LINK && !must_be_removed(fs, inode);
    locate_flaw(&check->checker, inode);
    found_damage(&check->checker, check_flaw_kind(inode->flaw), NULL, "%s%s%s", text,
                 leaves_hole ? "; that part now reads as zeros" : "",
                 broken_outcome(check, inode, present_size(fs, inode)).text);
    return FATSH_OK;
}

/* Writes the entry and the chain so that they describe exactly the runs that the inode has left. An
 * entry that cannot exist with those is removed. */
static fatsh_status broken_keep_runs(struct vnode *vnode)
{
    struct fs *fs = &vnode->volume->fs;
    struct inode *inode = &vnode->inode;
    if (must_be_removed(fs, inode))
        return drop_entry(vnode);
    if (inode->runs.count == 0 && !inode->parent)
        TRY(runs_append(fs->env, &inode->runs, inode->node.first, 1));
    broken_fit_size(fs, inode);
    TRY(fs->driver->blocks->store_runs(fs, inode));
    return inode_store(fs, inode);
}

/* Reports a directory that has a flaw or shares blocks, and claims its blocks. A repair cuts it
 * before the first that is not its own. Unlike a file it cannot wait, since its children come next.
 */
static fatsh_status broken_check_directory(struct check *check, struct vnode *dir, const char *path,
                                           bool *enter)
{
    struct inode *inode = &dir->inode;
    const uint64_t size = present_size(&check->volume->fs, inode);
    uint32_t prefix;
    const uint32_t shared = claims_first_shared(check, inode, &prefix);
    bool is_cycle = false;
    for (const struct inode *above = inode->parent; above; above = above->parent)
        is_cycle |= above->node.first == inode->node.first;
    if (check->checker.repair)
        runs_cut(&inode->runs, prefix);
    TRY(check_set_path(check, path));
    if (is_cycle) {
        locate_reference(&check->checker, inode, inode->node.first, "a block of its own");
        found_damage(&check->checker, FINDING_DIRECTORY_CYCLE, NULL,
                     "this directory is one of its own parents%s",
                     size_outcome(check, 0, 0, true).text);
    } else if (shared) {
        locate_reference(&check->checker, inode, shared, "a block of its own");
        found_damage(&check->checker, FINDING_CROSS_LINKED, NULL,
                     "it shares block %" PRIu32 " with another file or directory%s", shared,
                     broken_outcome(check, inode, size).text);
    } else
        TRY(broken_report(check, inode, path));
    *enter = prefix > 0 || !inode->parent;
    if (!check->checker.repair)
        return *enter ? claims_add(check, inode, path) : FATSH_OK;
    TRY(broken_keep_runs(dir));
    return claims_add(check, inode, path);
}

/* Reports an entry that is marked as a directory but holds a file's bytes. A repair makes it a
 * file. `*is_dir` says whether the vnode is a true directory. */
static fatsh_status broken_check_directory_mark(struct check *check, struct vnode *vnode,
                                                const char *path, bool *is_dir)
{
    struct fs *fs = &check->volume->fs;
    struct inode *inode = &vnode->inode;
    uint64_t size = inode_extent(fs, inode);
    *is_dir = vnode_is_dir(vnode);
    if (!*is_dir || !inode->parent || size == 0 || inode->node.first == fs->root.first)
        return FATSH_OK;
    TRY(check_holds_entries(fs, inode, is_dir, &size));
    if (*is_dir)
        return FATSH_OK;
    struct outcome outcome = {""};
    size = MIN(size, fs->max_file_size);
    if (check->checker.repair)
        snprintf(outcome.text, sizeof outcome.text, "; it is now a file of %" PRIu64 " bytes",
                 size);
    TRY(check_set_path(check, path));
    locate_in_file(&check->checker, inode, FIELD_FIRST_BLOCK, "a block that holds entries");
    if (!found_damage(&check->checker, FINDING_BAD_ENTRY, NULL,
                      "it is marked as a directory, but does not hold entries%s", outcome.text))
        return FATSH_OK;
    inode_clear(inode);
    inode->node.kind = NODE_FILE;
    inode->node.size = size;
    return inode_store(fs, inode);
}

/* ---- Cross-links ---- */

/* The files that were set aside as damaged: finding out which of them share blocks, and giving
 * those their own copies. */

/* Finding the other owner of a block costs a pass over every file for each one. */
enum { MAX_OWNERS_NAMED = 64 };

/* Claims the blocks of a cross-linked file that nobody else has. */
static fatsh_status claim_remainder(struct check *check, struct damaged_file *file)
{
    struct fs *fs = &check->volume->fs;
    struct bitset *claimed = &check->checker.claimed;
    FOR_OWNED_RUNS (run, fs, &file->vnode->inode) {
        const uint64_t end = run.block + run.count;
        for (uint64_t from = run.block, to; from < end; from = to) {
            const bool taken = bitset_has(claimed, from);
            to = bitset_find(claimed, from, end, !taken);
            if (taken && !file->shared_block)
                file->shared_block = (uint32_t)from;
            if (!taken)
                TRY(runs_append(fs->env, &file->own, (uint32_t)from, (uint32_t)(to - from)));
        }
        bitset_fill(claimed, run.block, run.count, true);
    }
    return FATSH_OK;
}

static bool owns_block(const struct fs *fs, const struct inode *inode, uint32_t block)
{
    FOR_OWNED_RUNS (run, fs, inode)
        if (block >= run.block && block - run.block < run.count)
            return true;
    return false;
}

static fatsh_status find_other_owner(struct owner_scan *scan, struct block_owner *owner)
{
    const struct check *check = scan->user;
    struct fs *fs = &check->volume->fs;
    for (size_t i = 0; i < MIN(check->damaged_files.count, MAX_OWNERS_NAMED); i++) {
        struct damaged_file *file = &check->damaged_files.items[i];
        if (file->other_owner || file->vnode == owner->vnode ||
            !owns_block(fs, owner->inode, file->shared_block))
            continue;
        file->other_owner = strdup(scan->walk.path.items);
        if (!file->other_owner)
            return fail_memory(fs->env);
    }
    return FATSH_OK;
}

/* Finds the other owner of each shared block, and reports the files that share one. */
static fatsh_status report_cross_links(struct check *check)
{
    struct owner_scan scan = {.kinds = SCAN_TREE, .visit = find_other_owner, .user = check};
    TRY(owner_scan_run(&scan, check->volume));
    for (size_t i = 0; i < check->damaged_files.count; i++) {
        const struct damaged_file *file = &check->damaged_files.items[i];
        TRY(check_set_path(check, file->path));
        if (file->shared_block) {
            locate_reference(&check->checker, &file->vnode->inode, file->shared_block,
                             "a block of its own");
            found_damage(&check->checker, FINDING_CROSS_LINKED, NULL,
                         "it shares block %" PRIu32 " with %s", file->shared_block,
                         file->other_owner ? file->other_owner : "another file, or with itself");
        }
    }
    return FATSH_OK;
}

fatsh_status check_damaged_files(struct check *check)
{
    bool any_shared = false;
    for (size_t i = 0; i < check->damaged_files.count; i++) {
        struct damaged_file *file = &check->damaged_files.items[i];
        struct inode *inode = &file->vnode->inode;
        if (inode->flaw != FLAW_NONE)
            TRY(broken_report(check, inode, file->path));
        if (claims_first_shared(check, inode, &file->own_prefix) ||
            claims_block_twice(&check->volume->fs, inode)) {
            check->marked_free_reported |= inode->flaw == FLAW_FREE;
            TRY(claim_remainder(check, file));
            any_shared = true;
            continue;
        }
        if (check->checker.repair)
            TRY(broken_keep_runs(file->vnode));
        if (!file->vnode->unlinked)
            TRY(claims_add(check, inode, file->path));
    }
    if (any_shared)
        TRY(report_cross_links(check));
    return check_set_path(check, "/");
}

/* Without room for a copy, the file keeps the blocks before the first shared one. Its later blocks
 * turn up as lost in the next pass. */
static fatsh_status cut_short(struct check *check, struct damaged_file *file)
{
    const struct fs *fs = &check->volume->fs;
    struct inode *inode = &file->vnode->inode;
    const uint64_t size = inode->node.size;
    const bool shares_index = fs->header_blocks > 0 && file->shared_block == inode->node.first;
    array_free(&file->own);
    runs_cut(&inode->runs, file->own_prefix < runs_end(&inode->runs) ? file->own_prefix : 0);
    if (shares_index)
        inode->node.first = 0;
    else if (fs->sparse_files)
        inode->node.size = MIN(size, inode_extent(fs, inode));
    TRY(check_set_path(check, file->path));
    found_damage(&check->checker, FINDING_CROSS_LINKED, NULL,
                 "there is no room for a copy of the blocks that it shares%s",
                 broken_outcome(check, inode, size).text);
    return broken_keep_runs(file->vnode);
}

/* Copies the whole file to new blocks, and points its entry at them. */
static fatsh_status give_copy(struct check *check, struct damaged_file *file)
{
    assert(check->allocation_checked);
    struct fs *fs = &check->volume->fs;
    struct inode *inode = &file->vnode->inode;
    uint32_t free_count;
    broken_fit_size(fs, inode);
    TRY(check_count_free(fs, &free_count));
    if (free_count < MAX(divide_up(inode->node.size, fs->block_size), 1) + fs->header_blocks)
        return cut_short(check, file);
    struct inode copy = {.node = inode->node, .parent = inode->parent, .mapped = true};
    copy.node.first = 0;
    copy.node.size = 0;
    copy.node.unchained = false;
    fatsh_status status = inode_allocate(fs, &copy, inode->node.size);
    if (status == FATSH_OK)
        status = data_copy(fs, inode, fs, &copy);
    if (status == FATSH_OK)
        status = inode_store(fs, &copy);
    inode_clear(&copy);
    return status == FATSH_E_LIMIT ? cut_short(check, file) : status;
}

fatsh_status check_copy_shared_blocks(struct check *check)
{
    struct fs *fs = &check->volume->fs;
    if (!check->checker.repair)
        return FATSH_OK;
    for (size_t i = 0; i < check->damaged_files.count; i++)
        if (check->damaged_files.items[i].shared_block)
            TRY(give_copy(check, &check->damaged_files.items[i]));
    /* Only now, because one file's own blocks may be what the next was copied from. */
    for (size_t i = 0; i < check->damaged_files.count; i++)
        TRY(space_free_from(fs_space(fs), &check->damaged_files.items[i].own, 0));
    return check_set_path(check, "/");
}
