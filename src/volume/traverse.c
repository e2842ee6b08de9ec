/* Depth-first traversal. */
#include "volume/traverse.h"

#include "base/bytes.h"

#include <assert.h>
#include <string.h>

fatsh_status walk_limit_add(struct walk_limit *limit, const struct fs *fs, uint64_t steps)
{
    enum { TIMES_OVER = 8, ALLOWANCE = 1 << 24 };
    limit->steps += steps;
    if (limit->steps <= (uint64_t)TIMES_OVER * fs->block_end + ALLOWANCE)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_LIMIT,
                "the volume is damaged: too many files share the same blocks to go on");
}

struct reading {
    struct env *env;
    struct children *children;
};

static fatsh_status add_child(void *user, struct entry *entry)
{
    const struct reading *reading = user;
    struct children *children = reading->children;
    const struct child child = {entry->node, pool_add(&children->names, entry->name),
                                pool_add(&children->names, entry->alias), entry->garbled,
                                entry->illegal};
    return child.name && child.alias ? array_push(reading->env, children, child)
                                     : fail_memory(reading->env);
}

fatsh_status children_read(struct vnode *dir, struct children *children)
{
    struct fs *fs = &dir->volume->fs;
    *children = (struct children){0};
    return directory_each(fs, &dir->inode, add_child, &(struct reading){fs->env, children});
}

void children_free(struct children *children)
{
    array_free(children);
    pool_free(&children->names);
}

static int compare_children(const void *left, const void *right)
{
    const struct child *a = left;
    const struct child *b = right;
    const int order = strcmp(a->name, b->name);
    if (order != 0 || a->node.place == b->node.place)
        return order;
    return a->node.place < b->node.place ? -1 : 1;
}

/* Puts the path before the message of a failure. Damage becomes FATSH_OK if the traversal collects
 * or ignores it. */
static fatsh_status handle_damage(struct traversal *traversal, struct env *env, fatsh_status status)
{
    error_prefix(env, traversal->path.items, status);
    if (status != FATSH_E_DAMAGED)
        return status;
    traversal->damage_ignored |= traversal->ignore_damage;
    if (traversal->problems)
        problems_add(traversal->problems, env, status);
    return traversal->problems || traversal->ignore_damage ? FATSH_OK : status;
}

static fatsh_status descend(struct traversal *traversal, struct vnode *vnode);

static fatsh_status visit_children(struct traversal *traversal, struct vnode *dir,
                                   const struct children *children)
{
    struct env *env = dir->volume->fs.env;
    const size_t length = traversal->path.count;
    for (size_t i = 0; i < children->count && !traversal->stop; i++) {
        const struct child *child = &children->items[i];
        struct vnode *vnode = NULL;
        TRY(text_join(env, &traversal->path, child->name));
        TRY(handle_damage(traversal, env,
                          vnode_open(dir, &child->node, child->name, child->alias, &vnode)));
        if (vnode) {
            vnode->garbled = child->garbled;
            traversal->repeated_name =
                traversal->sorted && i > 0 && strcmp(child->name, child[-1].name) == 0;
            traversal->depth++;
            const fatsh_status status = descend(traversal, vnode);
            traversal->depth--;
            vnode_release(vnode);
            TRY(status);
        }
        text_cut(&traversal->path, length);
    }
    return FATSH_OK;
}

/* Chains that merge could make a small image list the same entries without end. A block that is
 * noted is also the id of any directory that starts there. */
static fatsh_status note_blocks(struct traversal *traversal, const struct vnode *dir,
                                const struct children *children)
{
    const struct fs *fs = &dir->volume->fs;
    const struct file_ops *files = fs->driver->files;
    const struct node *last = children->count ? &children->items[children->count - 1].node : NULL;
    const uint32_t blocks = files->blocks_listed ? files->blocks_listed(fs, &dir->inode, last) : 0;
    for (uint32_t index = 0; index < blocks; index++) {
        const uint32_t block = runs_from(&dir->inode.runs, index).block;
        if (!map_find(&traversal->entered, block))
            TRY(map_add(fs->env, &traversal->entered, block, (union map_value){0}));
        else
            TRY(walk_limit_add(&traversal->limit, fs, fs->block_size));
    }
    return FATSH_OK;
}

bool traversal_has_listed(const struct traversal *traversal, const struct vnode *dir)
{
    return map_find(&traversal->entered, dir->inode.node.id) != NULL;
}

static fatsh_status list_directory(struct traversal *traversal, struct vnode *dir,
                                   struct children *children)
{
    struct env *env = dir->volume->fs.env;
    TRY(env_progress(env, 0));
    if (traversal->depth >= MAX_WALK_DEPTH)
        return fail(env, FATSH_E_LIMIT, "directories nest more than %d deep", MAX_WALK_DEPTH);
    if (traversal_has_listed(traversal, dir))
        return fail_damaged(env, "damaged directory: its blocks are another directory's");
    const fatsh_status status = children_read(dir, children);
    if (status != FATSH_OK && status != FATSH_E_DAMAGED)
        return status;
    TRY(note_blocks(traversal, dir, children));
    if ((status == FATSH_OK || children->count > 0) && !traversal_has_listed(traversal, dir))
        TRY(map_add(env, &traversal->entered, dir->inode.node.id, (union map_value){0}));
    return status;
}

static fatsh_status descend(struct traversal *traversal, struct vnode *vnode)
{
    struct env *env = vnode->volume->fs.env;
    bool enter = vnode_is_dir(vnode);
    const fatsh_status visited = traversal->visit(traversal, vnode, &enter);
    if (visited != FATSH_OK || !enter || !vnode_is_dir(vnode) || traversal->stop)
        return handle_damage(traversal, env, visited);

    struct children children = {0};
    fatsh_status status =
        handle_damage(traversal, env, list_directory(traversal, vnode, &children));
    if (status == FATSH_OK && traversal->listed)
        status = traversal->listed(traversal, vnode, &children);
    if (traversal->sorted)
        array_sort(&children, compare_children);
    if (status == FATSH_OK)
        status = visit_children(traversal, vnode, &children);
    children_free(&children);
    if (status == FATSH_OK && traversal->leave)
        status = traversal->leave(traversal, vnode);
    return error_prefix(env, traversal->path.items, status);
}

fatsh_status traverse(struct traversal *traversal, struct vnode *top)
{
    assert(traversal->visit);
    traversal->repeated_name = false;
    fatsh_status status = vnode_path(top, &traversal->path);
    if (status == FATSH_OK)
        status = descend(traversal, top);
    array_free(&traversal->path);
    map_free(&traversal->entered);
    return status;
}

fatsh_status traverse_volume(struct traversal *traversal, fatsh_volume *volume)
{
    struct vnode *root;
    TRY(vnode_root(volume, &root));
    const fatsh_status status = traverse(traversal, root);
    vnode_release(root);
    return status;
}
