/* Visiting every owner of blocks. */
#include "volume/owner_scan.h"

#include "fs/block_ops.h"

#include <assert.h>

static bool is_wanted(const struct owner_scan *scan, enum owner_kind kind)
{
    return scan->kinds & 1U << kind;
}

/* Adds a run to the owned blocks, and those of its blocks that are there already to the shared. */
static fatsh_status add_run(const struct owner_scan *scan, const struct fs *fs, struct run run,
                            struct block_owner *owner)
{
    const uint64_t end = (uint64_t)run.block + run.count;
    for (uint64_t from = run.block, to; (from = bitset_find(scan->owned, from, end, true)) < end;
         from = to) {
        to = bitset_find(scan->owned, from, end, false);
        owner->shared = owner->shared ? owner->shared : (uint32_t)from;
        if (!scan->shared)
            break;
        TRY(bitset_reserve(fs->env, scan->shared, fs->block_end));
        bitset_fill(scan->shared, from, to - from, true);
    }
    bitset_fill(scan->owned, run.block, run.count, true);
    return FATSH_OK;
}

static fatsh_status visit_mapped(struct owner_scan *scan, const struct fs *fs,
                                 struct block_owner *owner)
{
    TRY(walk_limit_add(&scan->walk.limit, fs, runs_end(&owner->inode->runs)));
    if (scan->owned)
        FOR_OWNED_RUNS (run, fs, owner->inode)
            TRY(add_run(scan, fs, run, owner));
    return scan->visit ? scan->visit(scan, owner) : FATSH_OK;
}

/* `dir` is NULL for the volume's structures, and else has the entries of unknown kinds. */
static fatsh_status visit_others(struct owner_scan *scan, struct fs *fs, struct inode *dir)
{
    struct inode all = {.mapped = true};
    struct block_owner owner = {.kind = dir ? OWNER_UNKNOWN : OWNER_STRUCTURE, .inode = &all};
    fatsh_status status = FATSH_OK;
    if (!is_wanted(scan, owner.kind))
        return FATSH_OK;
    if (dir && fs->driver->blocks->other_blocks)
        status = fs->driver->blocks->other_blocks(fs, dir, &all.runs);
    else if (!dir && fs->driver->blocks->structures)
        status = fs->driver->blocks->structures(fs, &all.runs);
    if (status == FATSH_E_DAMAGED && !scan->strict) {
        scan->walk.damage_ignored = true;
        status = FATSH_OK;
    }
    if (status == FATSH_OK && all.runs.count > 0)
        status = visit_mapped(scan, fs, &owner);
    inode_clear(&all);
    return status;
}

/* Takes the files off the list, but for those that must wait for their turn. */
static fatsh_status visit_files_early(struct owner_scan *scan, struct vnode *dir,
                                      struct children *children)
{
    struct fs *fs = &dir->volume->fs;
    struct inode file = {.parent = &dir->inode};
    fatsh_status status = FATSH_OK;
    size_t kept = 0;
    for (size_t i = 0; i < children->count && status == FATSH_OK && !scan->walk.stop; i++) {
        const struct child *child = &children->items[i];
        struct block_owner owner = {.kind = OWNER_FILE,
                                    .inode = &file,
                                    .name = child->name,
                                    .again = node_is_dir(&child->node)};
        if (!owner.again) {
            file.node = child->node;
            file.mapped = false;
            status = inode_map(fs, &file);
            owner.again = status == FATSH_E_DAMAGED;
            if (status == FATSH_OK)
                status = visit_mapped(scan, fs, &owner);
            else if (owner.again)
                status = FATSH_OK;
        }
        if (owner.again)
            children->items[kept++] = *child;
    }
    children->count = kept;
    inode_clear(&file);
    return status;
}

static fatsh_status on_visit(struct traversal *walk, struct vnode *vnode, bool *enter)
{
    struct owner_scan *scan = walk->user;
    struct fs *fs = &vnode->volume->fs;
    struct block_owner owner = {.kind = vnode_is_dir(vnode) ? OWNER_DIRECTORY : OWNER_FILE,
                                .inode = &vnode->inode,
                                .vnode = vnode};
    if (!is_wanted(scan, owner.kind))
        return FATSH_OK;
    const fatsh_status status = inode_map(fs, owner.inode);
    if (status != FATSH_OK)
        return status == FATSH_E_DAMAGED && scan->unmapped ? scan->unmapped(scan) : status;
    TRY(visit_mapped(scan, fs, &owner));
    *enter = !owner.skip;
    return FATSH_OK;
}

static fatsh_status on_listed(struct traversal *walk, struct vnode *dir, struct children *children)
{
    struct owner_scan *scan = walk->user;
    struct fs *fs = &dir->volume->fs;
    if (scan->listed)
        TRY(scan->listed(scan, dir, children));
    TRY(visit_others(scan, fs, &dir->inode));
    if (scan->files_early && is_wanted(scan, OWNER_FILE) && !fs->driver->blocks->load)
        return visit_files_early(scan, dir, children);
    return FATSH_OK;
}

static fatsh_status on_leave(struct traversal *walk, struct vnode *dir)
{
    struct owner_scan *scan = walk->user;
    return scan->leave ? scan->leave(scan, dir) : FATSH_OK;
}

fatsh_status owner_scan_run(struct owner_scan *scan, fatsh_volume *volume)
{
    assert(scan->owned || !scan->shared);
    struct fs *fs = &volume->fs;
    scan->walk = (struct traversal){.visit = on_visit,
                                    .listed = on_listed,
                                    .leave = on_leave,
                                    .user = scan,
                                    .ignore_damage = !scan->strict};
    if (scan->owned)
        TRY(bitset_reserve(fs->env, scan->owned, fs->block_end));
    TRY(visit_others(scan, fs, NULL));
    return scan->walk.stop ? FATSH_OK : traverse_volume(&scan->walk, volume);
}

struct driver_visit {
    struct fs *fs;
    inode_fn *visit;
    void *user;
};

static fatsh_status show_to_driver(struct owner_scan *scan, struct block_owner *owner)
{
    const struct driver_visit *call = scan->user;
    return call->visit(call->fs, owner->inode, call->user);
}

fatsh_status owner_scan_for_driver(struct fs *fs, inode_fn *visit, void *user)
{
    fatsh_volume *volume = (fatsh_volume *)((char *)fs - offsetof(fatsh_volume, fs));
    struct owner_scan scan = {.kinds = SCAN_TREE,
                              .visit = show_to_driver,
                              .user = &(struct driver_visit){fs, visit, user}};
    const fatsh_status status = owner_scan_run(&scan, volume);
    /* The driver may go on to read the disk in another way. */
    vnodes_drop(volume);
    return status;
}
