/* Choosing and preparing the target of a copy. */
#include "ops/copy/target.h"

#include "base/hash.h"
#include "volume/damage_scan.h"
#include "volume/data.h"
#include "volume/open_file.h"
#include "volume/report.h"

fatsh_status target_choose(const struct lookup *destination, const char *source_name,
                           bool source_is_dir, bool alone, struct target *target)
{
    if (destination->vnode && vnode_is_dir(destination->vnode)) {
        *target = (struct target){destination->vnode, source_name, false};
        return FATSH_OK;
    }
    struct env *env = destination->dir->volume->fs.env;
    if (!alone || (destination->wants_dir && !source_is_dir))
        return destination->vnode ? fail(env, FATSH_E_NOT_DIRECTORY, "not a directory")
                                  : fail(env, FATSH_E_NOT_FOUND, "no such directory");
    *target = (struct target){destination->dir, destination->name, true};
    return FATSH_OK;
}

fatsh_status target_find(const struct target *target, struct vnode **existing)
{
    if (target->name && target->typed)
        return child_open(target->dir, target->name, existing, NULL);
    if (target->name)
        return dirent_find_own_name(target->dir, target->name, existing);
    *existing = vnode_hold(target->dir);
    return FATSH_OK;
}

fatsh_status target_require_same_name(const struct vnode *source, const struct target *target,
                                      const struct vnode *existing)
{
    const struct fs *fs = &existing->volume->fs;
    const bool both_short = source->inode.node.slots == 1 && *vnode_alias(source) &&
                            existing->inode.node.slots == 1 && *vnode_alias(existing);
    if (!target->name || target->typed || !both_short ||
        strcmp(vnode_alias(source), vnode_alias(existing)) == 0)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_BAD_NAME, "%s cannot tell this name from '%s'", fs->type,
                existing->name);
}

fatsh_status target_prepare(const struct target *target, const struct node *node, unsigned flags,
                            struct vnode **vnode)
{
    struct fs *fs = &target->dir->volume->fs;
    if (!*vnode)
        return dirent_create(target->dir, target->name, node, vnode);
    if (node->is_dir)
        return vnode_is_dir(*vnode) ? FATSH_OK
                                    : fail(fs->env, FATSH_E_NOT_DIRECTORY,
                                           "is a file, and a directory cannot replace it");
    TRY(dirent_require_closed(*vnode));
    if ((flags & FATSH_FORCE) && !vnode_is_dir(*vnode))
        TRY(require_undamaged(*vnode));
    else
        TRY(dirent_require_writable(*vnode));
    TRY(data_allocate(fs, &(*vnode)->inode, node->size));
    return dirent_stamp(*vnode, node->modified);
}

fatsh_status target_move(struct vnode *source, const struct target *target, struct vnode *replaced,
                         unsigned flags)
{
    text_buffer from = {0}, to = {0};
    fatsh_status status = vnode_path(source, &from);
    if (status == FATSH_OK)
        status = replaced ? dirent_rename_over(source, replaced, target->name, flags)
                          : dirent_rename(source, target->dir, target->name);
    if (status == FATSH_OK)
        status = vnode_path(source, &to);
    if (status == FATSH_OK)
        status = renames_add(source->volume, from.items, to.items);
    if (status == FATSH_OK)
        status =
            report_vnode(FATSH_CHANGE_MOVED, (struct place){source->volume, from.items}, source);
    array_free(&from);
    array_free(&to);
    return status;
}

uint64_t target_key(const struct vnode *vnode)
{
    return hash_bytes(vnode->name, strlen(vnode->name), vnode->inode.parent->node.first) >> 1;
}

fatsh_status target_path(const struct target *target, text_buffer *path)
{
    TRY(vnode_path(target->dir, path));
    return target->name ? text_join(target->dir->volume->fs.env, path, target->name) : FATSH_OK;
}

fatsh_status target_error_prefix(const struct target *target, fatsh_status status)
{
    struct env *env = target->dir->volume->fs.env;
    text_buffer path = {0};
    if (status != FATSH_OK && target_path(target, &path) == FATSH_OK)
        env_prefix_path(env, path.items);
    array_free(&path);
    return status;
}
