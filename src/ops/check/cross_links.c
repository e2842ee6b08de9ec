/* The files that were set aside as damaged: finding out which of them share blocks, and giving
 * those their own copies. */
#include "fs/common/space.h"
#include "fs/fields/locate.h"
#include "ops/check/block_owners.h"
#include "volume/data.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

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
