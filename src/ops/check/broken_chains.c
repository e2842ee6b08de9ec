/* Reporting a file or directory whose chain and entry disagree, and making them agree. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/fields/locate.h"
#include "ops/check/block_owners.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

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

void broken_fit_size(const struct fs *fs, struct inode *inode)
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

struct outcome broken_outcome(const struct check *check, const struct inode *inode, uint64_t size)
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

fatsh_status broken_report(struct check *check, const struct inode *inode, const char *path)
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

fatsh_status broken_keep_runs(struct vnode *vnode)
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

fatsh_status broken_check_directory(struct check *check, struct vnode *dir, const char *path,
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

fatsh_status broken_check_directory_mark(struct check *check, struct vnode *vnode, const char *path,
                                         bool *is_dir)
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
