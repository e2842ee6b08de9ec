/* The cache of inodes. */
#include "volume/vnode.h"

#include <assert.h>
#include <string.h>

/* The idle list is limited to so many directories, and so many index cells and runs in all. */
enum { MAX_IDLE = 1024, MAX_IDLE_WEIGHT = 512 * 1024 };

const char *vnode_alias(const struct vnode *vnode)
{
    return vnode->name + strlen(vnode->name) + 1;
}

unsigned vnode_depth(const struct vnode *vnode)
{
    unsigned depth = 0;
    while ((vnode = vnode_parent(vnode)))
        depth++;
    return depth;
}

bool vnode_is_within(const struct vnode *vnode, const struct vnode *ancestor)
{
    while (vnode && vnode != ancestor)
        vnode = vnode_parent(vnode);
    return vnode != NULL;
}

fatsh_status vnode_path(const struct vnode *vnode, text_buffer *path)
{
    if (vnode_parent(vnode))
        TRY(vnode_path(vnode_parent(vnode), path));
    else
        text_cut(path, 0);
    return text_join(vnode->volume->fs.env, path, vnode->name);
}

static char *pack_names(const char *name, const char *alias)
{
    char *both = malloc(strlen(name) + strlen(alias) + 2);
    if (both)
        strcpy(stpcpy(both, name) + 1, alias);
    return both;
}

static void leave_idle_list(fatsh_volume *volume, const struct vnode *vnode)
{
    assert(volume->idle_count > 0 && volume->idle_weight >= vnode->idle_weight);
    if (vnode == volume->oldest_idle)
        volume->oldest_idle = vnode->newer;
    else
        vnode->older->newer = vnode->newer;
    if (vnode->newer)
        vnode->newer->older = vnode->older;
    else
        volume->newest_idle = vnode->older;
    volume->idle_count--;
    volume->idle_weight -= vnode->idle_weight;
}

static void join_idle_list(struct vnode *vnode)
{
    assert(vnode->holds == 0 && !vnode->unlinked);
    fatsh_volume *volume = vnode->volume;
    vnode->older = volume->newest_idle;
    vnode->newer = NULL;
    if (vnode->older)
        vnode->older->newer = vnode;
    else
        volume->oldest_idle = vnode;
    volume->newest_idle = vnode;
    vnode->idle_weight = directory_index_size(&vnode->inode) + vnode->inode.runs.count;
    volume->idle_count++;
    volume->idle_weight += vnode->idle_weight;
}

void vnode_unlink(struct vnode *vnode)
{
    struct vnode *parent = vnode_parent(vnode);
    if (parent && !vnode->unlinked)
        map_remove(&parent->children, map_find(&parent->children, vnode->inode.node.place));
    vnode->unlinked = true;
}

/* Takes a vnode out of the map of those whose files have several names, if it is there. */
static void leave_linked(const struct vnode *vnode)
{
    struct map *linked = &vnode->volume->linked;
    const union map_value *found = NULL;
    for (size_t cursor = 0;
         linked->count > 0 && (found = map_next(linked, vnode->inode.node.id, &cursor));)
        if (found->pointer == vnode)
            break;
    if (!found)
        return;
    map_remove(linked, found);
    if (linked->count == 0)
        map_free(linked);
}

/* Passes a change of the node on to the vnodes of the file's other names. */
static void update_other_names(const struct vnode *vnode)
{
    const struct map *linked = &vnode->volume->linked;
    size_t cursor = 0;
    for (const union map_value *found;
         linked->count > 0 && (found = map_next(linked, vnode->inode.node.id, &cursor));) {
        struct inode *other = &((struct vnode *)found->pointer)->inode;
        if (other == &vnode->inode)
            continue;
        const uint64_t place = other->node.place;
        other->node = vnode->inode.node;
        other->node.place = place;
        inode_clear(other);
    }
}

fatsh_status vnode_store(struct vnode *vnode)
{
    update_other_names(vnode);
    return inode_store(&vnode->volume->fs, &vnode->inode);
}

void vnode_removed(struct vnode *vnode)
{
    if (vnode->inode.node.other_names > 0) {
        vnode->inode.node.other_names--;
        update_other_names(vnode);
    }
    leave_linked(vnode);
    vnode_unlink(vnode);
}

/* Frees a vnode and gives up its hold on its parent, which may then become idle or be freed too. */
static void destroy(struct vnode *vnode)
{
    while (vnode) {
        assert(vnode->holds == 0);
        struct vnode *parent = vnode_parent(vnode);
        if (vnode == vnode->volume->root)
            vnode->volume->root = NULL;
        leave_linked(vnode);
        vnode_unlink(vnode);
        inode_clear(&vnode->inode);
        map_free(&vnode->children);
        free(vnode->name);
        free(vnode);
        if (!parent || --parent->holds > 0)
            return;
        if (!parent->unlinked) {
            join_idle_list(parent);
            return;
        }
        vnode = parent;
    }
}

static void evict_oldest(fatsh_volume *volume)
{
    struct vnode *oldest = volume->oldest_idle;
    leave_idle_list(volume, oldest);
    destroy(oldest);
}

struct vnode *vnode_hold(struct vnode *vnode)
{
    if (vnode->holds++ == 0)
        leave_idle_list(vnode->volume, vnode);
    return vnode;
}

void vnode_release(struct vnode *vnode)
{
    assert(!vnode || vnode->holds > 0);
    if (!vnode || --vnode->holds > 0)
        return;
    fatsh_volume *volume = vnode->volume;
    if ((vnode_is_dir(vnode) || vnode->keeps_runs) && !vnode->unlinked)
        join_idle_list(vnode);
    else
        destroy(vnode);
    while (volume->oldest_idle && volume->oldest_idle != volume->newest_idle &&
           (volume->idle_count > MAX_IDLE || volume->idle_weight > MAX_IDLE_WEIGHT))
        evict_oldest(volume);
}

void vnodes_drop(fatsh_volume *volume)
{
    while (volume->oldest_idle)
        evict_oldest(volume);
    assert(!volume->root);
}

void vnodes_drop_saving_indexes(fatsh_volume *volume)
{
    while (volume->oldest_idle) {
        index_save(&volume->fs, &volume->oldest_idle->inode);
        evict_oldest(volume);
    }
    assert(!volume->root);
}

static fatsh_status vnode_new(fatsh_volume *volume, struct vnode *dir, const struct node *node,
                              const char *name, const char *alias, struct vnode **vnode)
{
    struct fs *fs = &volume->fs;
    struct node loaded = *node;
    if (dir)
        TRY(node_load(fs, &loaded));
    const bool has_other_names = loaded.other_names > 0;
    if (has_other_names)
        TRY(map_reserve(fs->env, &volume->linked, volume->linked.count + 1));
    struct vnode *made = malloc(sizeof *made);
    char *names = pack_names(name, alias);
    if (!made || !names ||
        (dir && map_add(fs->env, &dir->children, node->place, (union map_value){.pointer = made}) !=
                    FATSH_OK)) {
        free(made);
        free(names);
        return fail_memory(fs->env);
    }
    *made =
        (struct vnode){.inode = {.node = loaded, .parent = dir ? &vnode_hold(dir)->inode : NULL},
                       .volume = volume,
                       .name = names,
                       .holds = 1};
    *vnode = made;
    if (!has_other_names)
        return FATSH_OK;
    return map_add(fs->env, &volume->linked, loaded.id, (union map_value){.pointer = made});
}

fatsh_status vnode_root(fatsh_volume *volume, struct vnode **root)
{
    if (volume->root)
        vnode_hold(volume->root);
    else
        TRY(vnode_new(volume, NULL, &volume->fs.root, "/", "", &volume->root));
    *root = volume->root;
    return FATSH_OK;
}

fatsh_status vnode_open(struct vnode *dir, const struct node *node, const char *name,
                        const char *alias, struct vnode **vnode)
{
    const union map_value *known = map_find(&dir->children, node->place);
    if (!known)
        return vnode_new(dir->volume, dir, node, name, alias, vnode);
    *vnode = vnode_hold(known->pointer);
    return FATSH_OK;
}

fatsh_status vnode_relink(struct vnode *vnode, struct vnode *dir, const struct entry *entry)
{
    struct env *env = vnode->volume->fs.env;
    vnode_unlink(vnode);
    char *names = pack_names(entry->name, entry->alias);
    if (!names || map_add(env, &dir->children, entry->node.place,
                          (union map_value){.pointer = vnode}) != FATSH_OK) {
        free(names);
        return fail_memory(env);
    }
    struct vnode *old_parent = vnode_parent(vnode);
    free(vnode->name);
    vnode->name = names;
    vnode->unlinked = vnode->garbled = false;
    vnode->inode.node = entry->node;
    vnode->inode.parent = &vnode_hold(dir)->inode;
    vnode_release(old_parent);
    return FATSH_OK;
}
