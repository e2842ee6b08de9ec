/* Copying a file or a directory tree from volume to volume, one entry at a time. */
#include "ops/copy/copy_tree.h"

#include "ops/copy/clash.h"
#include "volume/data.h"
#include "volume/report.h"
#include "volume/traverse.h"

struct copier {
    const struct vnode *source;
    struct target top; /* where `source` itself goes */
    unsigned flags;
    ARRAY(struct vnode *) dirs; /* the targets of the directories being traversed */
    struct map placed;          /* the target_key() of each target that this copy has made */
};

/* Makes one file or directory, and copies a file's bytes. `*vnode` is the target, and is to be
 * released whatever the result. */
static fatsh_status copy_to_target(struct copier *copier, struct vnode *source, const char *path,
                                   const struct target *target, struct vnode **vnode)
{
    struct fs *fs = &target->dir->volume->fs;
    const struct node *from = &source->inode.node;
    struct node node = node_new(from->is_dir, from->is_dir ? 0 : from->size,
                                clock_limit(&fs->env->clock, from->modified));
    node.attributes |= from->attributes;
    node.extras = from->extras;
    TRY(target_find(target, vnode));
    if (*vnode == source)
        return fail(fs->env, FATSH_E_INVALID, "is the source itself");
    if (vnode_is_within(*vnode, copier->source))
        return fail(fs->env, FATSH_E_INVALID, "is a part of the source, and would be overwritten");
    if (*vnode && target->name && map_find(&copier->placed, target_key(*vnode)))
        return fail(fs->env, FATSH_E_BAD_NAME, "%s cannot tell this name from '%s'", fs->type,
                    (*vnode)->name);
    bool keep = false;
    if (*vnode && !from->is_dir)
        TRY(clash_decide(*vnode, copier->flags, &keep));
    if (keep)
        return FATSH_OK;
    if (*vnode)
        TRY(target_require_same_name(source, target, *vnode));
    const bool existed = *vnode != NULL;
    TRY(target_prepare(target, &node, copier->flags, vnode));
    if (!from->is_dir)
        TRY(report_vnode(FATSH_CHANGE_COPIED, (struct place){source->volume, path}, *vnode));
    else if (!existed)
        TRY(report_vnode(FATSH_CHANGE_MADE, NO_PLACE, *vnode));
    if (target->name)
        TRY(map_add(fs->env, &copier->placed, target_key(*vnode), (union map_value){0}));
    if (from->is_dir)
        return FATSH_OK;
    const fatsh_status status =
        data_copy(&source->volume->fs, &source->inode, fs, &(*vnode)->inode);
    /* Damage is the source's, since the target's blocks are new. */
    return status == FATSH_E_DAMAGED ? target_error_prefix(&(struct target){.dir = source}, status)
                                     : status;
}

static fatsh_status copy_one(struct traversal *traversal, struct vnode *source, bool *enter)
{
    struct copier *copier = traversal->user;
    struct env *env = source->volume->fs.env;
    if (source->garbled && (traversal->depth > 0 || !copier->top.typed))
        return fail_damaged(env, "damaged: its stored name is not a usable one");
    const struct target target =
        traversal->depth == 0
            ? copier->top
            : (struct target){copier->dirs.items[copier->dirs.count - 1], source->name, false};
    struct vnode *made = NULL;
    fatsh_status status = target_error_prefix(
        &target, copy_to_target(copier, source, traversal->path.items, &target, &made));
    *enter = status == FATSH_OK && vnode_is_dir(source);
    if (*enter)
        status = array_push(env, &copier->dirs, made);
    if (!*enter || status != FATSH_OK)
        vnode_release(made);
    return status;
}

static fatsh_status leave_directory(struct traversal *traversal, struct vnode *source)
{
    struct copier *copier = traversal->user;
    (void)source;
    vnode_release(copier->dirs.items[--copier->dirs.count]);
    return FATSH_OK;
}

fatsh_status copy_tree(struct vnode *source, const struct target *target, unsigned flags)
{
    fatsh_volume *to = target->dir->volume;
    if (vnode_is_dir(source) && vnode_is_within(target->dir, source))
        return fail(to->fs.env, FATSH_E_INVALID, "a directory cannot be copied into itself");
    TRY(traverse_bytes(source, &to->bytes_wanted));
    env_expect(to->fs.env, to->bytes_wanted);
    struct copier copier = {.source = source, .top = *target, .flags = flags};
    struct traversal traversal = {
        .visit = copy_one, .leave = leave_directory, .user = &copier, .sorted = true};
    const fatsh_status status = traverse(&traversal, source);
    while (copier.dirs.count > 0)
        vnode_release(copier.dirs.items[--copier.dirs.count]);
    array_free(&copier.dirs);
    map_free(&copier.placed);
    return status;
}
