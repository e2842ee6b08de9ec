/* Comparing the claims with the allocation table, and saving the blocks that are allocated to
 * nobody as directories and files. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "fs/fields/locate.h"
#include "ops/check/found_folder.h"
#include "volume/dirent.h"

#include <inttypes.h>

/* Beyond this, more files would help nobody, and the chains are joined. */
enum { MAX_SAVED_FILES = 100000 };

/* The bytes of the two longest entries that new dot entries can push aside. */
enum { ROOM_FOR_DOTS = 2 * 21 * 32 };

fatsh_status check_allocation(struct check *check, struct bitset *lost)
{
    struct fs *fs = &check->volume->fs;
    struct space *space = fs_space(fs);
    struct bitset *claimed = &check->checker.claimed;
    space->counted = false;
    TRY(bitset_reserve(fs->env, lost, fs->block_end));
    TRY(space->ops->count_free(space, lost, &space->free_count));
    space->counted = true;
    bool reported = check->marked_free_reported;
    for (uint64_t from = space->floor, end;
         (from = bitset_find(claimed, from, fs->block_end, true)) < fs->block_end; from = end) {
        end = bitset_find(claimed, from, fs->block_end, false);
        for (uint64_t to; (from = bitset_find(lost, from, end, false)) < end; from = to) {
            to = bitset_find(lost, from, end, true);
            if (!reported) {
                locate_allocation(&check->checker, (uint32_t)from, true);
                found_damage(&check->checker, FINDING_MARKED_FREE, NULL,
                             "block %" PRIu64 " is in use, but is marked free", from);
            }
            reported = true;
            if (check->checker.repair)
                TRY(space_allocate_run(space,
                                       (struct run){0, (uint32_t)from, (uint32_t)(to - from)}));
        }
    }
    bitset_subtract(lost, claimed);
    check->allocation_checked = true;
    return FATSH_OK;
}

fatsh_status check_is_blank(struct fs *fs, struct run run, bool *blank)
{
    uint8_t bytes[4096];
    const uint64_t start = block_offset(fs, run.block), size = (uint64_t)run.count * fs->block_size;
    *blank = true;
    for (uint64_t done = 0; done < size && *blank; done += sizeof bytes) {
        const size_t piece = (size_t)MIN(sizeof bytes, size - done);
        TRY(disk_read(fs->disk, start + done, bytes, piece));
        *blank = all_zero(bytes, piece);
    }
    return FATSH_OK;
}

/* The state of saving lost blocks. */
struct rescue {
    struct check *check;
    struct bitset *lost;
    struct found_folder folder;
    ARRAY(struct vnode *) saved; /* the files that more chains can be added to */
    uint64_t joined;             /* chains added to the last of them, and not yet reported */
    uint64_t blocks, chains, blank_blocks;
    uint32_t first_block; /* of the first chain */
    bool no_room;         /* there is no room for another entry */
    bool attached;        /* a lost directory has been given an entry */
};

/* Points a saved directory's ".." at its new parent. Missing dot entries are added at once, while
 * the blocks for them are still free. */
static fatsh_status set_dot_entries(struct fs *fs, struct inode *dir, bool has_dots)
{
    struct checker silent = {.fs = fs, .repair = true, .stages = STAGE_NAMES};
    if (!fs->has_dot_entries)
        return FATSH_OK;
    TRY(inode_map(fs, dir));
    return has_dots ? fs->driver->blocks->reparent(fs, dir)
                    : fs->driver->blocks->check_directory(fs, &silent, dir);
}

/* Gives a lost directory an entry in the found folder. */
static fatsh_status attach_directory(void *user, struct inode *dir)
{
    struct rescue *rescue = user;
    struct checker *checker = &rescue->check->checker;
    struct fs *fs = checker->fs;
    char name[FOUND_NAME_SIZE];
    bool has_dots = false, room;
    if (fs->has_dot_entries)
        TRY(fs->driver->blocks->find_dots(fs, dir, &has_dots));
    const bool needs_dots = fs->has_dot_entries && !has_dots;
    const uint32_t spare = needs_dots ? (uint32_t)divide_up(ROOM_FOR_DOTS, fs->block_size) : 0;
    TRY(found_folder_prepare(&rescue->folder, true, spare, name, &room));
    if (!room)
        return FATSH_OK;
    TRY(vnode_path(rescue->folder.dir, &checker->path));
    found_damage(checker, FINDING_LOST, name,
                 "saved the directory at block %" PRIu32 ", which had no entry, with all it holds",
                 dir->node.first);
    dir->node = node_new(NODE_DIRECTORY, inode_extent(fs, dir), fs_now(fs));
    TRY(fs->driver->blocks->store_runs(fs, dir));
    struct vnode *attached;
    TRY(found_link(rescue->folder.dir, name, &dir->node, &attached));
    const fatsh_status status = set_dot_entries(fs, &attached->inode, has_dots);
    vnode_release(attached);
    rescue->attached = true;
    return status;
}

static fatsh_status save_as_file(struct rescue *rescue, const char *name, struct inode *inode)
{
    struct checker *checker = &rescue->check->checker;
    struct fs *fs = checker->fs;
    TRY(vnode_path(rescue->folder.dir, &checker->path));
    inode->node = node_new(NODE_FILE, inode_extent(fs, inode), fs_now(fs));
    found_damage(checker, FINDING_LOST, name,
                 "saved %s from block %" PRIu32 " on, which belonged to no file",
                 size_text(inode->node.size).text, runs_first_block(&inode->runs));
    TRY(fs->driver->blocks->store_runs(fs, inode));
    TRY(array_reserve(fs->env, &rescue->saved, 1));
    TRY(found_link(rescue->folder.dir, name, &inode->node,
                   &rescue->saved.items[rescue->saved.count]));
    rescue->saved.count++;
    return FATSH_OK;
}

/* Writes and reports the chains that were added to the last saved file. */
static fatsh_status finish_joining(struct rescue *rescue)
{
    struct checker *checker = &rescue->check->checker;
    struct fs *fs = checker->fs;
    if (rescue->joined == 0)
        return FATSH_OK;
    struct vnode *file = rescue->saved.items[rescue->saved.count - 1];
    struct inode *inode = &file->inode;
    TRY(vnode_path(file, &checker->path));
    found_damage(checker, FINDING_LOST, NULL,
                 "added %" PRIu64 " more chain%s to it, for lack of room for more files; extended "
                 "from %" PRIu64 " to %" PRIu64 " bytes",
                 rescue->joined, rescue->joined == 1 ? "" : "s", inode->node.size,
                 inode_extent(fs, inode));
    rescue->joined = 0;
    inode->node.size = inode_extent(fs, inode);
    TRY(fs->driver->blocks->store_runs(fs, inode));
    return inode_store(fs, inode);
}

/* Adds a chain to the end of the latest saved file that can take it. */
static fatsh_status join(struct rescue *rescue, const struct inode *chain, bool *joined)
{
    struct fs *fs = &rescue->check->volume->fs;
    *joined = false;
    while (check_allows_fragments(fs) && rescue->saved.count > 0) {
        struct vnode *file = rescue->saved.items[rescue->saved.count - 1];
        TRY(inode_map(fs, &file->inode));
        if (inode_extent(fs, &file->inode) + inode_extent(fs, chain) <= fs->max_file_size) {
            FOR_RUNS_FROM (run, &chain->runs, 0)
                TRY(runs_append(fs->env, &file->inode.runs, run.block, run.count));
            rescue->joined++;
            *joined = true;
            break;
        }
        TRY(finish_joining(rescue));
        vnode_release(file);
        rescue->saved.count--;
    }
    return FATSH_OK;
}

static fatsh_status free_if_blank(struct rescue *rescue, struct inode *chain)
{
    struct fs *fs = &rescue->check->volume->fs;
    bool blank = true;
    for (size_t i = 0; i < chain->runs.count && blank; i++)
        TRY(check_is_blank(fs, chain->runs.items[i], &blank));
    if (!blank)
        return FATSH_OK;
    rescue->blank_blocks += runs_end(&chain->runs);
    return space_free_from(fs_space(fs), &chain->runs, 0);
}

/* A chain that nothing has room for stays lost, unless there is nothing in it to lose. */
static fatsh_status save(struct rescue *rescue, struct inode *chain)
{
    const struct fs *fs = &rescue->check->volume->fs;
    char name[FOUND_NAME_SIZE];
    bool room = false, joined;
    if (!rescue->no_room && rescue->saved.count < MAX_SAVED_FILES)
        TRY(found_folder_prepare(&rescue->folder, false, fs->header_blocks, name, &room));
    if (room)
        return save_as_file(rescue, name, chain);
    rescue->no_room = true;
    TRY(join(rescue, chain, &joined));
    return joined ? FATSH_OK : free_if_blank(rescue, chain);
}

/* Takes the chain from `block` out of the lost blocks, a file's worth at a time. */
static fatsh_status take_chain(struct rescue *rescue, uint32_t block, struct inode *inode)
{
    struct fs *fs = &rescue->check->volume->fs;
    struct space *space = fs_space(fs);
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
        if (rescue->chains++ == 0)
            rescue->first_block = runs_first_block(&inode->runs);
        if (rescue->check->checker.repair)
            TRY(save(rescue, inode));
    }
    return FATSH_OK;
}

/* Takes a chain from each lost block that is not in `skipped`, which may be NULL. */
static fatsh_status take_chains(struct rescue *rescue, const struct bitset *skipped,
                                struct inode *inode)
{
    const uint32_t end = rescue->check->volume->fs.block_end;
    for (uint32_t block = 0; (block = (uint32_t)bitset_find(rescue->lost, block, end, true)) < end;
         block++)
        if (!skipped || !bitset_has(skipped, block))
            TRY(take_chain(rescue, block, inode));
    return FATSH_OK;
}

static fatsh_status take_all(struct rescue *rescue, struct bitset *link_targets,
                             struct inode *inode)
{
    struct fs *fs = &rescue->check->volume->fs;
    struct space *space = fs_space(fs);
    TRY(bitset_reserve(fs->env, link_targets, fs->block_end));
    for (uint32_t block = 0, next;
         (block = (uint32_t)bitset_find(rescue->lost, block, fs->block_end, true)) < fs->block_end;
         block++) {
        TRY(space->ops->successor(space, block, &next));
        if (next == BLOCK_IS_BAD)
            bitset_fill(rescue->lost, block, 1, false);
        else
            bitset_fill(link_targets, next, 1, true);
    }
    /* First take the chains that have a beginning. The blocks that are left then form loops. */
    TRY(take_chains(rescue, link_targets, inode));
    return take_chains(rescue, NULL, inode);
}

static fatsh_status report_totals(const struct rescue *rescue)
{
    struct checker *checker = &rescue->check->checker;
    const uint32_t block_size = checker->fs->block_size;
    TRY(check_set_path(rescue->check, "/"));
    if (rescue->blank_blocks > 0)
        found_damage(checker, FINDING_LOST, NULL,
                     "freed %s that belonged to no file and held only zeros",
                     size_text(rescue->blank_blocks * block_size).text);
    if (rescue->blocks == 0)
        return FATSH_OK;
    const bool after_repair = rescue->check->after_repair;
    locate_allocation(checker, rescue->first_block, false);
    found_unrepairable(
        checker, FINDING_LOST, NULL,
        "%" PRIu64 " block%s (%s) in %" PRIu64 " chain%s allocated, but to no file%s",
        rescue->blocks, rescue->blocks == 1 ? "" : "s", size_text(rescue->blocks * block_size).text,
        rescue->chains, rescue->chains == 1 ? "" : "s",
        after_repair ? "; there is no room to save them, so move a file to another "
                       "volume and repair again"
                     : "");
    return FATSH_OK;
}

static fatsh_status rescue_all(struct rescue *rescue, struct bitset *link_targets,
                               struct inode *chain)
{
    struct check *check = rescue->check;
    bool uncovered;
    TRY(check_hidden_entries(check, rescue->lost, &uncovered));
    if (check->checker.repair && !uncovered)
        TRY(check_each_lost_directory(check, attach_directory, rescue));
    /* What those entries own is known only in the next pass. */
    if (uncovered || rescue->attached)
        return FATSH_OK;
    TRY(take_all(rescue, link_targets, chain));
    TRY(finish_joining(rescue));
    return report_totals(rescue);
}

fatsh_status check_lost_blocks(struct check *check, struct bitset *lost)
{
    const struct fs *fs = &check->volume->fs;
    if (bitset_find(lost, 0, fs->block_end, true) == fs->block_end)
        return FATSH_OK;
    struct rescue rescue = {.check = check, .lost = lost, .folder.check = check};
    struct bitset link_targets = {0};
    struct inode chain = {.mapped = true};
    const fatsh_status status = rescue_all(&rescue, &link_targets, &chain);
    for (size_t i = 0; i < rescue.saved.count; i++)
        vnode_release(rescue.saved.items[i]);
    array_free(&rescue.saved);
    vnode_release(rescue.folder.dir);
    inode_clear(&chain);
    bitset_free(&link_targets);
    return status;
}
