/* The rules of cp and mv within and between volumes: where a source goes, and what it may
 * replace. A move within a volume is a rename, and any other is a copy and a removal. */
#include "ops/copy/clash.h"
#include "ops/copy/copy_tree.h"
#include "volume/verification.h"

/* The operands of one copy or move. */
struct transfer {
    const char *path;
    struct vnode *source;
    struct lookup destination;
    unsigned flags;
};

static fatsh_status copy(const struct transfer *transfer)
{
    struct vnode *source = transfer->source;
    struct target target;
    if (vnode_is_dir(source) && !(transfer->flags & FATSH_RECURSIVE))
        return error_prefix(source->volume->fs.env, transfer->path,
                            fail_because(source->volume->fs.env, FATSH_E_IS_DIRECTORY,
                                         FATSH_CAUSE_NOT_RECURSIVE, "is a directory"));
    TRY(target_choose(&transfer->destination,
                      path_means_contents(transfer->path, IMAGE_SEPARATORS) ? NULL : source->name,
                      vnode_is_dir(source), true, &target));
    return copy_tree(source, &target, transfer->flags);
}

static fatsh_status move_to(struct vnode *source, const struct target *target,
                            struct vnode *existing, unsigned flags)
{
    fatsh_volume *from = source->volume, *to = target->dir->volume;
    struct env *env = to->fs.env;
    if (existing == source && strcmp(source->name, target->name) == 0)
        return fail(env, FATSH_E_INVALID, "is the source itself");
    if (vnode_is_within(target->dir, source))
        return fail(env, FATSH_E_INVALID, "a directory cannot be moved into itself");
    struct vnode *replaced = existing != source ? existing : NULL;
    if (replaced) {
        bool keep;
        TRY(clash_decide(replaced, flags, &keep));
        if (keep)
            return FATSH_OK;
        if (vnode_is_dir(existing) != vnode_is_dir(source))
            return vnode_is_dir(existing) ? fail(env, FATSH_E_IS_DIRECTORY, "is a directory")
                                          : fail(env, FATSH_E_NOT_DIRECTORY, "not a directory");
        TRY(target_require_same_name(source, target, existing));
    }
    if (from == to)
        return target_move(source, target, replaced, flags);
    if (replaced)
        TRY(dirent_remove(replaced, flags & FATSH_FORCE));
    TRY(copy_tree(source, target, 0));
    return dirent_remove(source, FATSH_RECURSIVE | FATSH_FORCE);
}

static fatsh_status move(const struct transfer *transfer)
{
    struct vnode *source = transfer->source, *existing = NULL;
    const struct lookup *destination = &transfer->destination;
    const struct fs *fs = &source->volume->fs;
    struct target target = {destination->dir, destination->name, true};
    char name[NAME_SIZE]; /* the rename frees the source's own */
    strcpy(name, source->name);
    if (!vnode_parent(source) || path_means_contents(transfer->path, IMAGE_SEPARATORS))
        return fail_at(fs->env, FATSH_E_INVALID, transfer->path,
                       "the root, '.' and '..' cannot be moved");
    if (fs->chooses_names &&
        (destination->vnode ? destination->vnode : destination->dir)->volume == source->volume)
        return fail_at(fs->env, FATSH_E_UNSUPPORTED, transfer->path,
                       "files on %s have no names to change", fs->type);
    /* A directory's own name in another case is a new name, not a directory to move into. */
    if (destination->vnode != source)
        TRY(target_choose(destination, name, vnode_is_dir(source), true, &target));
    fatsh_status status = target_find(&target, &existing);
    if (status == FATSH_OK)
        status = move_to(source, &target, existing, transfer->flags);
    vnode_release(existing);
    return target_error_prefix(&target, status);
}

static fatsh_status run_transfer(fatsh_volume *from, const char *path, fatsh_volume *to,
                                 const char *target, unsigned flags, bool moving)
{
    TRY(volume_check_flags(to, flags, COPY_FLAGS));
    if (from->context != to->context)
        return fail(to->fs.env, FATSH_E_INVALID, "the volumes belong to different contexts");
    if (!moving && to->writable)
        TRY(volume_verify_reads(from));
    TRY(error_prefix(from->fs.env, path,
                     moving ? volume_require_changeable(from) : volume_enter(from)));
    TRY(change_begin(to, target));
    struct transfer transfer = {.path = path, .flags = flags};
    fatsh_status status = path_open(from, path, &transfer.source);
    if (status == FATSH_OK)
        status = lookup_open(to, target, NULL, &transfer.destination);
    if (status == FATSH_OK)
        status = moving ? move(&transfer) : copy(&transfer);
    lookup_close(&transfer.destination);
    vnode_release(transfer.source);
    return change_end(to, target, status);
}

fatsh_status fatsh_copy(fatsh_volume *from, const char *path, fatsh_volume *to, const char *target,
                        unsigned flags)
{
    return run_transfer(from, path, to, target, flags, false);
}

fatsh_status fatsh_move(fatsh_volume *from, const char *path, fatsh_volume *to, const char *target,
                        unsigned flags)
{
    return run_transfer(from, path, to, target, flags, true);
}
