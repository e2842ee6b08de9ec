/* Letting each file and directory claim its blocks, and setting damaged files aside. */
#include "fs/common/space.h"
#include "fs/fields/locate.h"
#include "ops/check/block_owners.h"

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
