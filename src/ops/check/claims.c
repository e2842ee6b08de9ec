/* Letting each file and directory claim its blocks, and setting damaged files aside. */
#include "fs/common/space.h"
#include "fs/fields/locate.h"
#include "ops/check/block_owners.h"
#include "volume/damage_scan.h"

#include <inttypes.h>
#include <string.h>

uint32_t claims_first_shared(const struct check *check, const struct inode *inode, uint32_t *prefix)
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

bool claims_block_twice(const struct fs *fs, const struct inode *inode)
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

fatsh_status claims_add(struct check *check, const struct inode *inode, const char *path)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs->driver->space(fs);
    bool reported_free = inode->flaw == FLAW_FREE, reported_missing = false;
    check->marked_free_reported |= reported_free;
    FOR_OWNED_RUNS (run, fs, inode) {
        uint32_t block;
        bitset_fill(&check->checker.claimed, run.block, run.count, true);
        TRY(space->ops->first_free(space, run, &block));
        if (block < run.block + run.count && !reported_free) {
            TRY(check_set_path(check, path));
            locate_allocation(&check->checker, block, true);
            found_damage(&check->checker, "marked-free", NULL,
                         "it uses block %" PRIu32 ", which is marked free", block);
            reported_free = check->marked_free_reported = true;
        }
        if (block_offset(fs, run.block + run.count) > fs->disk->size && !reported_missing) {
            TRY(check_set_path(check, path));
            found_unrepairable(&check->checker, "truncated", NULL,
                               "some of it lies past the end of the image");
            reported_missing = true;
        }
    }
    return FATSH_OK;
}

fatsh_status check_claim(struct check *check, struct vnode *vnode, const char *path, bool *enter)
{
    struct fs *fs = &check->volume->fs;
    struct inode *inode = &vnode->inode;
    uint32_t prefix;
    TRY(inode_map(fs, inode));
    TRY(broken_check_directory_mark(check, vnode, path, enter));
    if (!vnode_is_dir(vnode) && !check->files_claim)
        return FATSH_OK;
    TRY(check_report_deferred(check, inode, path));
    TRY(limit_blocks_mapped(fs, &check->blocks_seen, inode));
    if (inode->flaw == FLAW_NONE && !claims_first_shared(check, inode, &prefix) &&
        !claims_block_twice(fs, inode))
        return claims_add(check, inode, path);
    if (*enter)
        return broken_check_directory(check, vnode, path, enter);
    TRY(array_push(fs->env, &check->damaged_files, ((struct damaged_file){.path = NULL})));
    struct damaged_file *file = &check->damaged_files.items[check->damaged_files.count - 1];
    file->vnode = vnode_hold(vnode);
    file->path = strdup(path);
    return file->path ? FATSH_OK : fail_memory(fs->env);
}

static fatsh_status claim_if_sound(struct check *check, struct inode *file, bool *claimed)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs->driver->space(fs);
    uint32_t block;
    TRY(inode_map(fs, file));
    TRY(limit_blocks_mapped(fs, &check->blocks_seen, file));
    *claimed = file->flaw == FLAW_NONE && !claims_first_shared(check, file, &block);
    for (size_t i = 0; *claimed && i < file->runs.count; i++) {
        const struct run *run = &file->runs.items[i];
        TRY(space->ops->first_free(space, *run, &block));
        *claimed = block == run->block + run->count;
    }
    if (*claimed)
        checker_claim(&check->checker, &file->runs);
    return FATSH_OK;
}

fatsh_status check_claim_sound(struct check *check, struct vnode *dir, struct children *children)
{
    const struct fs *fs = &check->volume->fs;
    if (fs->sparse_files || fs->header_blocks > 0 || fs->size > fs->disk->size)
        return FATSH_OK;
    struct inode file = {.parent = &dir->inode};
    fatsh_status status = FATSH_OK;
    size_t kept = 0;
    for (size_t i = 0; i < children->count; i++) {
        bool claimed = false;
        file.node = children->items[i].node;
        file.mapped = false;
        if (!file.node.is_dir && status == FATSH_OK)
            status = claim_if_sound(check, &file, &claimed);
        if (!claimed)
            children->items[kept++] = children->items[i];
    }
    children->count = kept;
    inode_clear(&file);
    return status;
}
