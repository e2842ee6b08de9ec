/* Blocks that are allocated to nobody, and saving them as files. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "volume/check.h"
#include "volume/edit.h"

#include <inttypes.h>
#include <stdio.h>

enum { FILES_PER_FOLDER = 10000 };

fatsh_status check_unowned(struct check *check, struct bitset *lost)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs->driver->space(fs);
    struct bitset *claimed = &check->checker.claimed;
    space->counted = false;
    TRY(bitset_reserve(fs->env, lost, fs->block_end));
    TRY(space->ops->census(space, lost, &space->free_count));
    space->counted = true;
    bool said = check->free_blocks_named;
    for (uint64_t from = space->floor, end;
         (from = bitset_find(claimed, from, fs->block_end, true)) < fs->block_end; from = end) {
        end = bitset_find(claimed, from, fs->block_end, false);
        for (uint64_t to; (from = bitset_find(lost, from, end, false)) < end; from = to) {
            to = bitset_find(lost, from, end, true);
            if (!said)
                found_damage(&check->checker, "marked-free", NULL,
                             "block %" PRIu64 " is in use, but is marked free", from);
            said = true;
            if (check->checker.repair)
                TRY(space_take_run(space, (struct run){0, (uint32_t)from, (uint32_t)(to - from)}));
        }
    }
    bitset_subtract(lost, claimed);

    return FATSH_OK;
}

struct rescue {
    struct check *check;
    struct bitset *lost;
    struct vnode *root, *folder;
    unsigned folders, files; /* the next numbers to try */
    uint64_t blocks, chains;
    bool stuck; /* there is no room for another entry */
};

/* The customary name, or one without the dot and the prefix where the format holds less. */
static fatsh_status free_name(struct vnode *dir, bool is_dir, unsigned *number, char name[32])
{
    struct fs *fs = &dir->volume->fs;
    for (;;) {
        struct vnode *taken;
        snprintf(name, 32, is_dir ? "FOUND.%03u" : "FILE%04u.CHK", *number);
        if (fs->driver->check_name(fs, name) != FATSH_OK)
            snprintf(name, 32, is_dir ? "FOUND%03u" : "%04u.CHK", *number);
        ++*number;
        TRY(child_open(dir, name, &taken, NULL));
        if (!taken)
            return FATSH_OK;
        vnode_release(taken);
    }
}

static fatsh_status has_room(struct vnode *dir, uint32_t spare_blocks, bool *room)
{
    struct fs *fs = &dir->volume->fs;
    uint32_t free_count;
    bool grows;
    TRY(space_count_free(fs->driver->space(fs), &free_count));
    TRY(directory_has_room(fs, &dir->inode, "FILE0000.CHK", room, &grows));
    *room &= free_count >= spare_blocks + grows;
    return FATSH_OK;
}

/* Leaves `folder` as a directory with room for one more file, unless stuck. */
static fatsh_status find_room(struct rescue *rescue)
{
    enum { LARGEST_NEW_DIRECTORY = 8192 };
    struct fs *fs = &rescue->check->volume->fs;
    bool room = false;
    if (rescue->folder && rescue->files < FILES_PER_FOLDER)
        TRY(has_room(rescue->folder, fs->indexed, &room));
    if (room)
        return FATSH_OK;
    vnode_release(rescue->folder);
    rescue->folder = NULL;
    rescue->files = 0;
    if (fs->traits & FATSH_TRAIT_DIRECTORIES)
        TRY(has_room(rescue->root, (uint32_t)divide_up(LARGEST_NEW_DIRECTORY, fs->block_size),
                     &room));
    if (room) {
        char name[32];
        TRY(free_name(rescue->root, true, &rescue->folders, name));
        return edit_create_directory(rescue->root, name, &rescue->folder);
    }
    TRY(has_room(rescue->root, fs->indexed, &room));
    rescue->folder = vnode_hold(rescue->root);
    rescue->stuck = !room;
    return FATSH_OK;
}

static fatsh_status save(struct rescue *rescue, struct inode *inode)
{
    struct fs *fs = &rescue->check->volume->fs;
    char name[32];
    struct vnode *saved;
    TRY(find_room(rescue));
    if (rescue->stuck)
        return FATSH_OK;
    TRY(free_name(rescue->folder, false, &rescue->files, name));
    TRY(vnode_path(rescue->folder, &rescue->check->checker.path));
    inode->node = node_new(false, inode_extent(fs, inode), clock_now(&fs->env->clock));
    found_damage(&rescue->check->checker, "lost", name,
                 "saved %s from block %" PRIu32 " on, which belonged to no file",
                 size_text(inode->node.size).text, runs_first_block(&inode->runs));
    TRY(fs->driver->adopt(fs, inode));
    TRY(edit_link(rescue->folder, name, &inode->node, &saved));
    vnode_release(saved);
    return FATSH_OK;
}

/* Takes the chain from `block` out of the lost blocks, a file's worth at a time. */
static fatsh_status take_chain(struct rescue *rescue, uint32_t block, struct inode *inode)
{
    struct fs *fs = &rescue->check->volume->fs;
    struct space *space = fs->driver->space(fs);
    while (bitset_has(rescue->lost, block)) {
        inode->runs.count = 0;
        while (bitset_has(rescue->lost, block) &&
               inode_extent(fs, inode) + fs->block_size <= fs->max_file_size) {
            bitset_fill(rescue->lost, block, 1, false);
            TRY(runs_append(fs->env, &inode->runs, block, 1));
            TRY(space->ops->successor(space, block, &block));
        }
        if (inode->runs.count == 0)
            break;
        rescue->blocks += runs_end(&inode->runs);
        rescue->chains++;
        if (rescue->check->checker.repair && !rescue->stuck)
            TRY(save(rescue, inode));
    }
    return FATSH_OK;
}

static fatsh_status take_all(struct rescue *rescue, struct bitset *followers, struct inode *inode)
{
    struct fs *fs = &rescue->check->volume->fs;
    struct space *space = fs->driver->space(fs);
    TRY(bitset_reserve(fs->env, followers, fs->block_end));
    for (uint32_t block = 0, next;
         (block = (uint32_t)bitset_find(rescue->lost, block, fs->block_end, true)) < fs->block_end;
         block++) {
        TRY(space->ops->successor(space, block, &next));
        if (next == BLOCK_IS_BAD)
            bitset_fill(rescue->lost, block, 1, false);
        else
            bitset_fill(followers, next, 1, true);
    }
    /* First the chains that have a beginning; what is left are rings. */
    for (int rings = 0; rings < 2; rings++)
        for (uint32_t block = 0; (block = (uint32_t)bitset_find(rescue->lost, block, fs->block_end,
                                                                true)) < fs->block_end;
             block++)
            if (rings || !bitset_has(followers, block))
                TRY(take_chain(rescue, block, inode));
    return FATSH_OK;
}

fatsh_status check_lost(struct check *check, struct bitset *lost)
{
    struct fs *fs = &check->volume->fs;
    if (bitset_find(lost, 0, fs->block_end, true) == fs->block_end)
        return FATSH_OK;
    /* What those entries own is known only in the next round. */
    bool uncovered;
    TRY(check_hidden(check, lost, &uncovered));
    if (uncovered)
        return FATSH_OK;
    struct rescue rescue = {.check = check, .lost = lost};
    struct bitset followers = {0};
    struct inode inode = {.mapped = true};
    TRY(vnode_root(check->volume, &rescue.root));
    const fatsh_status status = take_all(&rescue, &followers, &inode);
    if (status == FATSH_OK && rescue.blocks > 0)
        found_lasting(&check->checker, "lost", NULL,
                      "%" PRIu64 " block%s (%s) in %" PRIu64 " chain%s allocated, but to no file",
                      rescue.blocks, rescue.blocks == 1 ? "" : "s",
                      size_text(rescue.blocks * fs->block_size).text, rescue.chains,
                      rescue.chains == 1 ? "" : "s");
    vnode_release(rescue.folder);
    vnode_release(rescue.root);
    inode_clear(&inode);
    bitset_free(&followers);
    return status;
}
