/* Blocks that are allocated to nobody: finding them, and saving them as files. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/space.h"
#include "fs/fields/locate.h"
#include "ops/check/check.h"
#include "volume/dirent.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

/* Starts as zeros, apart from `check`. Release `dir` when done. */
struct found_folder {
    struct check *check;
    struct vnode *dir;    /* the directory in use, or NULL */
    unsigned next_name;   /* the next number to try for a name in it */
    unsigned next_folder; /* the next number to try for a new folder */
    bool has_entries;     /* room has been found before */
};

/* ---- Room for the entries ---- */

/* Finding room for the entries of what was lost. In order of preference: a new folder in the root,
 * the root itself, any other directory, and a folder that takes the place of a file in the root. */

enum { NAMES_PER_FOLDER = 10000, LARGEST_NEW_DIRECTORY = 8192 };
enum found_kind { FOUND_FOLDER, FOUND_DIRECTORY, FOUND_FILE };

/* Gives the next unused name of a kind, such as FILE0000.CHK, or a shorter form if the format
 * cannot hold that. */
static fatsh_status unused_name(struct vnode *dir, enum found_kind kind, unsigned *number,
                                char name[FOUND_NAME_SIZE])
{
    static const struct {
        const char *prefix, *suffix;
    } forms[][2] = {[FOUND_FOLDER] = {{"FOUND.", ""}, {"FOUND", ""}},
                    [FOUND_DIRECTORY] = {{"DIR", ".CHK"}, {"DIR", ""}},
                    [FOUND_FILE] = {{"FILE", ".CHK"}, {"", ".CHK"}}};
    struct fs *fs = &dir->volume->fs;
    for (;;) {
        for (size_t form = 0; form < COUNT_OF(forms[kind]); form++) {
            snprintf(name, FOUND_NAME_SIZE, "%s%0*u%s", forms[kind][form].prefix,
                     kind == FOUND_FOLDER ? 3 : 4, *number, forms[kind][form].suffix);
            if (name_check(fs, name) == FATSH_OK)
                break;
        }
        ++*number;
        struct entry entry;
        enum match match;
        TRY(directory_find(fs, &dir->inode, name, &entry, &match));
        if (match == MATCH_NONE)
            return FATSH_OK;
    }
}

static fatsh_status has_room(struct vnode *dir, uint32_t spare, bool *room)
{
    struct fs *fs = &dir->volume->fs;
    uint32_t free_count;
    bool grows;
    TRY(check_count_free(fs, &free_count));
    TRY(directory_has_room(fs, &dir->inode, "FILE0000.CHK", room, &grows));
    /* An entry of several slots can need more than one small block. */
    const uint32_t growth = (uint32_t)divide_up(
        (uint64_t)directory_slots_for(fs, "FILE0000.CHK") * fs->slot_size, fs->block_size);
    *room &= free_count >= spare + (grows ? growth : 0);
    return FATSH_OK;
}

static uint32_t blocks_for_folder(const struct fs *fs)
{
    /* A format with end markers starts a directory with one block. */
    return fs->deleted_mark ? 1 : (uint32_t)divide_up(LARGEST_NEW_DIRECTORY, fs->block_size);
}

/* Makes `dir` the directory for new entries, and takes over the caller's hold on it. */
static void use_directory(struct found_folder *folder, struct vnode *dir)
{
    vnode_release(folder->dir);
    folder->dir = dir;
    folder->next_name = 0;
}

/* Each of the following functions tries one place. If that has room, it sets `*room` and makes it
 * the directory in use. */
typedef fatsh_status place_fn(struct found_folder *folder, struct vnode *root, uint32_t spare,
                              bool *room);

static fatsh_status try_current(struct found_folder *folder, struct vnode *root, uint32_t spare,
                                bool *room)
{
    const char *earlier = folder->check->memory->folder;
    if (!folder->dir && earlier[0])
        TRY(child_open(root, earlier, &folder->dir, NULL));
    if (!folder->dir || !vnode_is_dir(folder->dir) || folder->next_name >= NAMES_PER_FOLDER)
        return FATSH_OK;
    return has_room(folder->dir, spare, room);
}

static fatsh_status try_new_folder(struct found_folder *folder, struct vnode *root, uint32_t spare,
                                   bool *room)
{
    const struct fs *fs = &root->volume->fs;
    char *name = folder->check->memory->folder;
    if (fs->traits & FATSH_TRAIT_DIRECTORIES)
        TRY(has_room(root, spare + blocks_for_folder(fs), room));
    if (!*room)
        return FATSH_OK;
    struct vnode *made;
    TRY(unused_name(root, FOUND_FOLDER, &folder->next_folder, name));
    TRY(dirent_create_directory(root, name, &made));
    use_directory(folder, made);
    return has_room(made, spare, room);
}

struct room_search {
    struct found_folder *folder;
    uint32_t spare;
    bool found;
};

static fatsh_status look_for_room(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct room_search *search = traversal->user;
    *enter = vnode_is_dir(vnode);
    if (!*enter || (vnode == search->folder->dir && search->folder->next_name >= NAMES_PER_FOLDER))
        return FATSH_OK;
    bool room;
    TRY(has_room(vnode, search->spare, &room));
    if (room)
        use_directory(search->folder, vnode_hold(vnode));
    traversal->stop = search->found = room;
    return FATSH_OK;
}

/* The root comes first. The others are used only if nothing could be saved otherwise. */
static fatsh_status try_existing(struct found_folder *folder, struct vnode *root, uint32_t spare,
                                 bool *room)
{
    struct room_search search = {.folder = folder, .spare = spare};
    struct traversal traversal = {.visit = look_for_room, .user = &search, .ignore_damage = true};
    bool enter;
    TRY(folder->has_entries ? look_for_room(&traversal, root, &enter) : traverse(&traversal, root));
    *room = search.found;
    return FATSH_OK;
}

struct movable {
    const struct fs *fs;
    struct entry entry;
};

/* The folder cannot grow before it has an entry, so the name must fit in it with room to spare. */
static fatsh_status remember_if_movable(void *user, struct entry *entry)
{
    struct movable *last = user;
    const struct fs *fs = last->fs;
    const uint32_t slots =
        2 + directory_slots_for(fs, entry->name) + directory_slots_for(fs, "FILE0000.CHK");
    if (!node_is_dir(&entry->node) && !entry->garbled && !entry->illegal &&
        name_check(fs, entry->name) == FATSH_OK &&
        (!fs->deleted_mark || slots <= fs->block_size / fs->slot_size))
        last->entry = *entry;
    return FATSH_OK;
}

/* Adds an entry for a node that has its blocks already. The caller releases `*made`. */
static fatsh_status found_link(struct vnode *dir, const char *name, const struct node *node,
                               struct vnode **made)
{
    struct entry entry;
    TRY(directory_link(&dir->volume->fs, &dir->inode, name, node, &entry));
    return vnode_open(dir, &entry.node, entry.name, entry.alias, made);
}

/* Moves the file into a new directory, and gives its slots in the root to that directory. */
static fatsh_status displace(struct found_folder *folder, struct vnode *root, struct entry *file,
                             struct inode *dir)
{
    struct checker *checker = &folder->check->checker;
    struct fs *fs = checker->fs;
    char *name = folder->check->memory->folder;
    struct vnode *old, *made;
    TRY(unused_name(root, FOUND_FOLDER, &folder->next_folder, name));
    TRY(check_set_path(folder->check, "/"));
    found_damage(checker, FINDING_LOST, file->name,
                 "moved into /%s, because the root has no other room for that folder", name);
    TRY(fs->driver->blocks->start_directory(fs, dir));
    inode_clear(dir); /* mapping it afresh gives its limits */
    TRY(vnode_open(root, &file->node, file->name, file->alias, &old));
    const fatsh_status status = directory_move(fs, &old->inode, dir, file, (struct slot_range){0});
    vnode_unlink(old);
    vnode_release(old);
    TRY(status);
    TRY(found_link(root, name, &dir->node, &made));
    use_directory(folder, made);
    return FATSH_OK;
}

/* The last file is chosen, because boot code may look for the first ones. */
static fatsh_status try_displacing(struct found_folder *folder, struct vnode *root, uint32_t spare,
                                   bool *room)
{
    struct fs *fs = &root->volume->fs;
    struct movable last = {.fs = fs, .entry.kind = ENTRY_END};
    uint32_t free_count;
    TRY(check_count_free(fs, &free_count));
    if (folder->has_entries || !(fs->traits & FATSH_TRAIT_DIRECTORIES) ||
        free_count < spare + blocks_for_folder(fs))
        return FATSH_OK;
    TRY(directory_each(fs, &root->inode, remember_if_movable, &last));
    if (last.entry.kind != ENTRY_NAMED)
        return FATSH_OK;
    struct inode dir = {
        .node = node_new(NODE_DIRECTORY, 0, fs_now(fs)), .parent = &root->inode, .mapped = true};
    const fatsh_status status = displace(folder, root, &last.entry, &dir);
    inode_clear(&dir);
    TRY(status);
    return has_room(folder->dir, spare, room);
}

/* Points `folder->dir` at a directory that has room for one more entry while `spare` blocks stay
 * free, and gives an unused name in it. `*room` is false if there is no such directory. */
static fatsh_status found_folder_prepare(struct found_folder *folder, bool is_dir, uint32_t spare,
                                         char name[FOUND_NAME_SIZE], bool *room)
{
    assert(folder->check->checker.repair && folder->check->allocation_checked);
    static place_fn *const places[] = {try_current, try_new_folder, try_existing, try_displacing};
    struct vnode *root;
    fatsh_status status = FATSH_OK;
    *room = false;
    TRY(vnode_root(folder->check->volume, &root));
    for (size_t i = 0; i < COUNT_OF(places) && status == FATSH_OK && !*room; i++)
        status = places[i](folder, root, spare, room);
    vnode_release(root);
    if (status != FATSH_OK || !*room)
        return status;
    folder->has_entries = true;
    return unused_name(folder->dir, is_dir ? FOUND_DIRECTORY : FOUND_FILE, &folder->next_name,
                       name);
}

/* ---- Lost blocks ---- */

/* Comparing the claims with the allocation table, and saving the blocks that are allocated to
 * nobody as directories and files. */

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
