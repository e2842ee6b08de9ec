/* Listing a tree of a volume in the form that host_tree_scan() gives for the host. */
#include "ops/copy/mirror/comparison.h"
#include "ops/copy/out.h"
#include "volume/data.h"
#include "volume/path.h"
#include "volume/traverse.h"

struct lister {
    struct side *side;
    const struct exclusions *exclusions;
    size_t top_length; /* of the top's path */
    uint32_t parent;   /* the directory that is being listed */
};

/* Gives the side its own copy of a file's runs, so that no vnode need be held. */
static fatsh_status map_file(struct side *side, struct vnode *file, struct inode *copy)
{
    struct fs *fs = &side->volume->fs;
    TRY(inode_map(fs, &file->inode));
    copy->mapped = true;
    copy->flaw = file->inode.flaw;
    copy->flaw_block = file->inode.flaw_block;
    const struct runs *runs = &file->inode.runs;
    if (runs->count == 0)
        return FATSH_OK;
    /* Most files have one run, and a growing array would take room for many. */
    copy->runs.items = malloc(runs->count * sizeof *runs->items);
    if (!copy->runs.items)
        return fail_memory(fs->env);
    memcpy(copy->runs.items, runs->items, runs->count * sizeof *runs->items);
    copy->runs.count = copy->runs.capacity = runs->count;
    return FATSH_OK;
}

static fatsh_status list_one(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct lister *lister = traversal->user;
    struct side *side = lister->side;
    struct env *env = side->volume->fs.env;
    const bool top = traversal->depth == 0;
    *enter = false;
    bool excluded = false;
    if (top)
        lister->top_length = traversal->path.count;
    else
        TRY(exclusions_match(env, lister->exclusions, traversal->path.items + lister->top_length,
                             vnode->name, &excluded));
    if (excluded) {
        side->tree.items.items[lister->parent].holds_excluded = true;
        return FATSH_OK;
    }
    if (traversal->repeated_name)
        return fail_damaged(env, "damaged: its stored name occurs twice");
    const struct node *node = &vnode->inode.node;
    const struct tree_item item = {
        .name = pool_add(&side->tree.names, top ? traversal->path.items : vnode->name),
        .size = node->is_dir ? 0 : node->size,
        .parent = lister->parent,
        .is_dir = node->is_dir};
    if (!item.name)
        return fail_memory(env);
    const struct stored_item stored = {{.node = *node}, top ? 0 : export_key(vnode)};
    TRY(array_push(env, &side->stored, stored));
    TRY(array_push(env, &side->tree.items, item));
    if (!node->is_dir)
        return map_file(side, vnode, &side->stored.items[side->stored.count - 1].inode);
    lister->parent = side_count(side) - 1;
    *enter = true;
    return FATSH_OK;
}

static fatsh_status leave_directory(struct traversal *traversal, struct vnode *dir)
{
    struct lister *lister = traversal->user;
    (void)dir;
    lister->parent = side_item(lister->side, lister->parent)->parent;
    return FATSH_OK;
}

fatsh_status side_scan_volume(struct side *side, const char *path,
                              const struct exclusions *exclusions)
{
    struct lister lister = {.side = side, .exclusions = exclusions};
    struct traversal traversal = {.visit = list_one,
                                  .leave = leave_directory,
                                  .user = &lister,
                                  .sorted = true,
                                  .ignore_damage = side->tolerates_damage};
    struct vnode *top;
    TRY(path_open(side->volume, path, &top));
    const fatsh_status status = traverse(&traversal, top);
    vnode_release(top);
    side->damaged = traversal.damage_ignored;
    return status;
}

fatsh_status side_require_names(fatsh_volume *volume)
{
    TRY(volume_enter(volume));
    if (!volume->fs.chooses_names)
        return FATSH_OK;
    return fail(volume->fs.env, FATSH_E_UNSUPPORTED, "files on %s have no names to match",
                volume->fs.type);
}

fatsh_status side_require_directory(struct env *env, const struct side *side)
{
    if (side_count(side) == 0 || side_item(side, 0)->is_dir)
        return FATSH_OK;
    return fail_at(env, FATSH_E_NOT_DIRECTORY, side_item(side, 0)->name, "not a directory");
}

void side_free(struct side *side)
{
    for (size_t i = 0; i < side->stored.count; i++)
        inode_clear(&side->stored.items[i].inode);
    array_free(&side->stored);
    tree_free(&side->tree);
    free(side->pairings);
}
