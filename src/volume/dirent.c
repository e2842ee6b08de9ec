/* Creating, removing and renaming entries. */
#include "volume/dirent.h"

#include "fs/common/names.h"
#include "volume/damage_scan.h"
#include "volume/data.h"
#include "volume/open_file.h"
#include "volume/report.h"
#include "volume/traverse.h"

#include <assert.h>

struct node node_new(enum node_kind kind, uint64_t size, struct stamp time)
{
    return (struct node){.size = size,
                         .modified = time,
                         .created = time,
                         .accessed = time,
                         .attributes = kind == NODE_FILE ? FATSH_ATTRIBUTE_ARCHIVE : 0,
                         .kind = (uint8_t)kind};
}

static fatsh_status check_new_name(struct vnode *dir, const char *name, bool is_dir)
{
    struct fs *fs = &dir->volume->fs;
    if (is_dir && !(fs->traits & FATSH_TRAIT_DIRECTORIES))
        return fail(fs->env, FATSH_E_UNSUPPORTED, "this %s volume has no subdirectories", fs->type);
    TRY(name_check(fs, name));
    if (vnode_depth(dir) >= MAX_PATH_LEVELS)
        return fail(fs->env, FATSH_E_LIMIT, "a path has at most %d levels", MAX_PATH_LEVELS);
    return require_undamaged(dir);
}

fatsh_status dirent_create(struct vnode *dir, const char *name, const struct node *node,
                           struct vnode **made)
{
    assert(dir->volume->context->depth > 0);
    struct fs *fs = &dir->volume->fs;
    struct entry entry;
    struct runs runs = {0};
    if (node->kind == NODE_SPECIAL)
        return fail(fs->env, FATSH_E_UNSUPPORTED, "only files and directories can be made");
    TRY(check_new_name(dir, name, node_is_dir(node)));
    TRY(inode_check_size(fs, node->size));
    entry_start(&entry, name, node);
    if (!(fs->traits & FATSH_TRAIT_ATTRIBUTES))
        entry.node.attributes = 0;
    if (!(fs->traits & FATSH_TRAIT_TIMES))
        entry.node.modified = entry.node.created = entry.node.accessed = (struct stamp){0};
    fs->changes++;
    fatsh_status status = fs->driver->files->create(fs, &dir->inode, &entry, &runs);
    if (status == FATSH_OK)
        status = vnode_open(dir, &entry.node, entry.name, entry.alias, made);
    if (status != FATSH_OK || node_is_dir(node)) {
        array_free(&runs);
        return status;
    }
    (*made)->inode.runs = runs;
    (*made)->inode.mapped = true;
    if (fs->chooses_names)
        env_notice(fs->env, FATSH_NOTICE_NUMBERED, "%s", entry.name);
    return FATSH_OK;
}

static fatsh_status create_now(struct vnode *dir, const char *name, bool is_dir,
                               struct vnode **made)
{
    const struct node node = node_new(node_kind_for(is_dir), 0, fs_now(&dir->volume->fs));
    TRY(dirent_create(dir, name, &node, made));
    const fatsh_status status = report_vnode(FATSH_CHANGE_MADE, NO_PLACE, *made);
    if (status != FATSH_OK) {
        vnode_release(*made);
        *made = NULL;
    }
    return status;
}

fatsh_status dirent_create_file(struct lookup *lookup)
{
    assert(lookup->dir && !lookup->vnode);
    const struct fs *fs = &lookup->dir->volume->fs;
    if (lookup->wants_dir || fs->chooses_names)
        return fail_missing(fs);
    return create_now(lookup->dir, lookup->name, false, &lookup->vnode);
}

fatsh_status dirent_create_directory(struct vnode *dir, const char *name, struct vnode **made)
{
    return create_now(dir, name, true, made);
}

fatsh_status dirent_require_writable(struct vnode *file)
{
    struct env *env = file->volume->fs.env;
    if (vnode_is_dir(file))
        return fail(env, FATSH_E_IS_DIRECTORY, "is a directory");
    TRY(inode_refuse_special(&file->volume->fs, &file->inode));
    if (file->inode.node.attributes & FATSH_ATTRIBUTE_READ_ONLY)
        return fail_because(env, FATSH_E_READ_ONLY, FATSH_CAUSE_READ_ONLY_FILE,
                            "the file is marked read-only");
    return require_undamaged(file);
}

fatsh_status dirent_require_closed(const struct vnode *vnode)
{
    if (vnode->open_files > 0)
        return fail(vnode->volume->fs.env, FATSH_E_BUSY, "the file is open; close it first");
    return FATSH_OK;
}

fatsh_status dirent_stamp(struct vnode *file, struct stamp time)
{
    assert(file->volume->context->depth > 0);
    struct fs *fs = &file->volume->fs;
    if (fs->traits & FATSH_TRAIT_TIMES)
        file->inode.node.modified = file->inode.node.accessed = time;
    if ((fs->traits & FATSH_TRAIT_ATTRIBUTES) && !vnode_is_dir(file))
        file->inode.node.attributes |= FATSH_ATTRIBUTE_ARCHIVE;
    return vnode_store(file);
}

fatsh_status dirent_touch(struct vnode *vnode, struct stamp time)
{
    TRY(require_undamaged(vnode_parent(vnode)));
    return dirent_stamp(vnode, time);
}

static fatsh_status remove_entry(struct vnode *vnode, bool force)
{
    struct fs *fs = &vnode->volume->fs;
    bool empty = true;
    if (!vnode_parent(vnode))
        return fail(fs->env, FATSH_E_INVALID, "the root directory cannot be removed");
    TRY(dirent_require_closed(vnode));
    if (vnode_is_dir(vnode))
        TRY(directory_is_empty(fs, &vnode->inode, &empty));
    else if (!force && (vnode->inode.node.attributes & FATSH_ATTRIBUTE_READ_ONLY))
        return fail_because(fs->env, FATSH_E_READ_ONLY, FATSH_CAUSE_NOT_FORCED,
                            "the file is marked read-only");
    if (!empty)
        return fail(fs->env, FATSH_E_NOT_EMPTY, "the directory is not empty");
    TRY(require_undamaged(vnode));
    TRY(require_undamaged(vnode_parent(vnode)));
    TRY(report_vnode(FATSH_CHANGE_REMOVED, NO_PLACE, vnode));
    fs->changes++;
    TRY(fs->driver->files->remove(fs, &vnode->inode));
    vnode_removed(vnode);
    return FATSH_OK;
}

static fatsh_status remove_one(struct traversal *traversal, struct vnode *vnode)
{
    return remove_entry(vnode, *(const bool *)traversal->user);
}

static fatsh_status remove_if_file(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    *enter = vnode_is_dir(vnode);
    return *enter ? require_undamaged(vnode) : remove_one(traversal, vnode);
}

fatsh_status dirent_remove(struct vnode *top, unsigned flags)
{
    assert(top->volume->context->depth > 0);
    bool force = flags & FATSH_FORCE;
    struct traversal traversal = {.visit = remove_if_file, .leave = remove_one, .user = &force};
    text_buffer path = {0};
    fatsh_status status = vnode_path(top, &path);
    if (status == FATSH_OK)
        status = vnode_parent(top) && (flags & FATSH_RECURSIVE) ? traverse(&traversal, top)
                                                                : remove_entry(top, force);
    if (status == FATSH_OK)
        status = renames_add(top->volume, path.items, NULL);
    array_free(&path);
    return status;
}

static fatsh_status note_depth(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    unsigned *deepest = traversal->user;
    *deepest = MAX(*deepest, traversal->depth);
    *enter = vnode_is_dir(vnode);
    return FATSH_OK;
}

/* A move may take files deeper than a path can name, since moving or copying a directory above them
 * still reaches them. Repeated moves must not nest them beyond what a traversal can. */
static fatsh_status check_new_depth(struct vnode *vnode, const struct vnode *dir)
{
    enum { MAX_NESTED = 2 * MAX_PATH_LEVELS };
    const unsigned depth = vnode_depth(dir) + 1;
    unsigned below = 0;
    if (!vnode_is_dir(vnode) || depth <= vnode_depth(vnode))
        return FATSH_OK;
    TRY(traverse(&(struct traversal){.visit = note_depth, .user = &below, .ignore_damage = true},
                 vnode));
    if (depth + below <= MAX_NESTED)
        return FATSH_OK;
    return fail(vnode->volume->fs.env, FATSH_E_LIMIT,
                "directories nest at most %d levels deep, and this move would make %u", MAX_NESTED,
                depth + below);
}

static fatsh_status move_entry(struct vnode *vnode, struct vnode *dir, const char *name,
                               const struct node *replaced)
{
    assert(vnode->volume == dir->volume && vnode_parent(vnode));
    struct fs *fs = &vnode->volume->fs;
    const bool changes_parent = dir != vnode_parent(vnode);
    struct entry entry;
    TRY(check_new_name(dir, name, false));
    TRY(require_undamaged(vnode_parent(vnode)));
    TRY(check_new_depth(vnode, dir));
    entry_start(&entry, name, &vnode->inode.node);
    if ((fs->traits & FATSH_TRAIT_ATTRIBUTES) && !vnode_is_dir(vnode))
        entry.node.attributes |= FATSH_ATTRIBUTE_ARCHIVE;
    if (changes_parent && vnode_is_dir(vnode) && fs->has_dot_entries)
        TRY(require_undamaged(vnode));
    fs->changes++;
    TRY(fs->driver->files->move(fs, &vnode->inode, &dir->inode, &entry, replaced));
    return vnode_relink(vnode, dir, &entry);
}

fatsh_status dirent_rename(struct vnode *vnode, struct vnode *dir, const char *name)
{
    return move_entry(vnode, dir, name, NULL);
}

fatsh_status dirent_rename_over(struct vnode *vnode, struct vnode *existing, const char *name,
                                unsigned flags)
{
    TRY(dirent_remove(existing, flags & FATSH_FORCE));
    return move_entry(vnode, vnode_parent(existing), name, &existing->inode.node);
}

static fatsh_status change_alias(struct vnode *vnode)
{
    struct fs *fs = &vnode->volume->fs;
    struct entry entry;
    entry_start(&entry, vnode->name, &vnode->inode.node);
    fs->changes++;
    TRY(fs->driver->files->change_alias(fs, &vnode->inode, &entry));
    return vnode_relink(vnode, vnode_parent(vnode), &entry);
}

fatsh_status dirent_find_own_name(struct vnode *dir, const char *name, struct vnode **found)
{
    const struct fs *fs = &dir->volume->fs;
    enum match match;
    *found = NULL;
    if (fs->chooses_names)
        return FATSH_OK;
    TRY(name_check(fs, name));
    TRY(child_open(dir, name, found, &match));
    if (match != MATCH_ALIAS)
        return FATSH_OK;
    const fatsh_status status = change_alias(*found);
    vnode_release(*found);
    *found = NULL;
    return status;
}
