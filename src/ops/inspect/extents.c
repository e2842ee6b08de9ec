/* fatsh_extents(): listing where a file's bytes lie, or what each part of a volume is used for. */
#include "ops/inspect/extents.h"

#include "base/bytes.h"
#include "fs/common/space.h"
#include "volume/owner_scan.h"
#include "volume/path.h"

struct reporter {
    struct fs *fs;
    fatsh_extent_fn *callback;
    void *user;
    struct bitset owned; /* the blocks that have been reported with their owner */
};

fatsh_status unseen_mapping_sectors(struct fs *fs, struct inode *inode, struct map *seen,
                                    struct runs *sectors)
{
    struct runs all = {0};
    TRY(inode_map(fs, inode));
    fatsh_status status =
        !fs->files_are_one_run ? fs->driver->blocks->mapping_sectors(fs, inode, &all) : FATSH_OK;
    for (uint32_t i = 0; status == FATSH_OK && i < runs_end(&all); i++) {
        const uint32_t sector = runs_from(&all, i).block;
        if (map_find(seen, sector))
            continue;
        status = map_add(fs->env, seen, sector, (union map_value){0});
        if (status == FATSH_OK)
            status = runs_append(fs->env, sectors, sector, 1);
    }
    array_free(&all);
    return status;
}

static fatsh_status report_mapping_sectors(const struct reporter *reporter, struct inode *inode,
                                           const char *path)
{
    const uint64_t size = reporter->fs->disk->io.sector_size;
    struct map seen = {0};
    struct runs sectors = {0};
    const fatsh_status status = unseen_mapping_sectors(reporter->fs, inode, &seen, &sectors);
    for (size_t i = 0; status == FATSH_OK && i < sectors.count; i++)
        reporter->callback(reporter->user, FATSH_USE_METADATA, sectors.items[i].block * size,
                           sectors.items[i].count * size,
                           reporter->fs->header_blocks > 0 ? sectors.items[i].block : 0, path, 0);
    map_free(&seen);
    array_free(&sectors);
    return status;
}

static void report_runs(const struct reporter *reporter, const struct inode *inode,
                        const char *path)
{
    const struct fs *fs = reporter->fs;
    const fatsh_use use = node_is_dir(&inode->node) ? FATSH_USE_DIRECTORY : FATSH_USE_FILE;
    const uint64_t end = fs->sparse_files && !inode->fixed
                             ? round_up(inode->node.size, fs->block_size)
                             : inode_extent(fs, inode);
    for (uint64_t position = 0, offset, length; position < end; position += length) {
        const bool stored = inode_locate(fs, inode, position, &offset, &length);
        const uint64_t block =
            stored && !inode->fixed ? (offset - fs->heap) / fs->block_size + fs->first_block : 0;
        length = MIN(length, end - position);
        reporter->callback(reporter->user, stored ? use : FATSH_USE_HOLE,
                           stored ? offset - fs->origin : 0, length, block, path, position);
    }
}

/* Reports the blocks of a range that are in the set if `member` is true, and otherwise those that
 * are not. */
static void report_blocks(const struct reporter *reporter, const struct bitset *set, bool member,
                          struct run range, fatsh_use use)
{
    const struct fs *fs = reporter->fs;
    const uint64_t last = (uint64_t)range.block + range.count;
    for (uint64_t block = range.block, end; (block = bitset_find(set, block, last, member)) < last;
         block = end) {
        end = bitset_find(set, block, last, !member);
        reporter->callback(reporter->user, use, block_offset(fs, (uint32_t)block) - fs->origin,
                           (end - block) * fs->block_size, block, NULL, 0);
    }
}

static fatsh_status report_owner(struct owner_scan *scan, struct block_owner *owner)
{
    struct reporter *reporter = scan->user;
    struct fs *fs = reporter->fs;
    struct inode *inode = owner->inode;
    const char *path = scan->walk.path.items;
    owner->skip = inode->node.first && bitset_has(&reporter->owned, inode->node.first);
    if (owner->skip)
        return FATSH_OK;
    FOR_OWNED_RUNS (run, fs, inode) {
        if (!owner->vnode)
            report_blocks(reporter, &reporter->owned, false, run, FATSH_USE_METADATA);
        bitset_fill(&reporter->owned, run.block, run.count, true);
    }
    if (!owner->vnode)
        return FATSH_OK;
    if (fs->header_blocks > 0)
        TRY(report_mapping_sectors(reporter, inode, path));
    report_runs(reporter, inode, path);
    return FATSH_OK;
}

/* Reports everything before the first block that a file can have as metadata, except for a root
 * directory that lies there. */
static fatsh_status report_header(const struct reporter *reporter, fatsh_volume *volume,
                                  uint32_t floor)
{
    struct fs *fs = reporter->fs;
    struct vnode *root;
    TRY(vnode_root(volume, &root));
    const fatsh_status status = inode_map(fs, &root->inode);
    const uint64_t end = block_offset(fs, floor) - fs->origin;
    const uint64_t root_start = root->inode.fixed ? root->inode.fixed_offset : end;
    const uint64_t root_end = root->inode.fixed ? root_start + inode_extent(fs, &root->inode) : end;
    vnode_release(root);
    TRY(status);
    if (root_start > 0)
        reporter->callback(reporter->user, FATSH_USE_METADATA, 0, root_start, 0, NULL, 0);
    if (root_end < end)
        reporter->callback(reporter->user, FATSH_USE_METADATA, root_end, end - root_end, 0, NULL,
                           0);
    return FATSH_OK;
}

static fatsh_status report_volume(struct reporter *reporter, fatsh_volume *volume,
                                  struct bitset *used)
{
    struct fs *fs = reporter->fs;
    struct space *space = fs_space(fs);
    uint32_t free_count;
    TRY(bitset_reserve(fs->env, &reporter->owned, fs->block_end));
    TRY(bitset_reserve(fs->env, used, fs->block_end));
    TRY(space->ops->count_free(space, used, &free_count));
    TRY(report_header(reporter, volume, space->floor));
    struct owner_scan scan = {.kinds = SCAN_ALL, .visit = report_owner, .user = reporter};
    TRY(owner_scan_run(&scan, volume));
    const struct run all = {0, space->floor, fs->block_end - MIN(space->floor, fs->block_end)};
    bitset_subtract(used, &reporter->owned);
    report_blocks(reporter, used, true, all, FATSH_USE_LOST);
    bitset_unite(used, &reporter->owned);
    report_blocks(reporter, used, false, all, FATSH_USE_FREE);
    return FATSH_OK;
}

static fatsh_status report_path(const struct reporter *reporter, fatsh_volume *volume,
                                const char *path)
{
    struct vnode *vnode;
    TRY(path_open(volume, path, &vnode));
    fatsh_status status = report_mapping_sectors(reporter, &vnode->inode, path);
    if (status == FATSH_OK) {
        report_runs(reporter, &vnode->inode, path);
        status = inode_require_sound(reporter->fs, &vnode->inode);
    }
    vnode_release(vnode);
    return status;
}

fatsh_status fatsh_extents(fatsh_volume *volume, const char *path, fatsh_extent_fn *callback,
                           void *user)
{
    struct reporter reporter = {.fs = &volume->fs, .callback = callback, .user = user};
    struct bitset used = {0};
    TRY(volume_enter(volume));
    TRY(require_block_ops(&volume->fs, "mapped"));
    volume->context->walking++;
    const fatsh_status status =
        path ? report_path(&reporter, volume, path) : report_volume(&reporter, volume, &used);
    volume->context->walking--;
    bitset_free(&used);
    bitset_free(&reporter.owned);
    return error_prefix(volume->fs.env, path ? path : "/", status);
}
