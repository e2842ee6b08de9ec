/* Finding room for the entries of what was lost. In order of preference: a new folder in the root,
 * the root itself, any other directory, and a folder that takes the place of a file in the root. */
#include "ops/check/found_folder.h"

#include "base/bytes.h"
#include "fs/common/directory.h"
#include "volume/dirent.h"

#include <assert.h>
#include <stdio.h>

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

fatsh_status found_link(struct vnode *dir, const char *name, const struct node *node,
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

fatsh_status found_folder_prepare(struct found_folder *folder, bool is_dir, uint32_t spare,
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
