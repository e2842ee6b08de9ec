/* The rules of mv: where a source goes, and what it may replace. A move within a volume is a
 * rename, and any other is a copy and a removal. */
#include "ops/copy/copy.h"
#include "volume/dirent.h"
#include "volume/open_file.h"
#include "volume/report.h"

/* One source on its way. */
struct move {
    const fatsh_source *operand;
    struct vnode *source;
    struct vnode *dir; /* not held */
    const char *name;
    bool typed;
    struct vnode *existing;
};

fatsh_status move_entry(struct vnode *source, struct vnode *dir, const char *name,
                        struct vnode *replaced, unsigned flags)
{
    text_buffer from = {0}, to = {0};
    fatsh_status status = vnode_path(source, &from);
    if (status == FATSH_OK)
        status = replaced ? dirent_rename_over(source, replaced, name, flags)
                          : dirent_rename(source, dir, name);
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

static fatsh_status decide_replacement(struct copy *copy, const struct move *move, bool *keep)
{
    const struct vnode *existing = move->existing;
    const struct occupant occupant = {.exists = true,
                                      .kind = existing->inode.node.kind,
                                      .name = existing->name,
                                      .short_name = vnode_short_name(existing)};
    TRY(vnode_path(existing, &copy->from));
    TRY(decide_keep(copy, occupant.kind, copy->from.items, keep));
    if (*keep)
        return FATSH_OK;
    if (vnode_is_dir(existing) != vnode_is_dir(move->source))
        return vnode_is_dir(existing)
                   ? fail(copy_env(copy), FATSH_E_IS_DIRECTORY, "is a directory")
                   : fail(copy_env(copy), FATSH_E_NOT_DIRECTORY, "not a directory");
    return require_same_name(&copy->volume->fs, move->typed ? NULL : vnode_short_name(move->source),
                             &occupant);
}

static fatsh_status carry_out(struct copy *copy, struct move *move)
{
    struct vnode *source = move->source;
    TRY(move->typed ? child_open(move->dir, move->name, &move->existing, NULL)
                    : dirent_find_own_name(move->dir, move->name, &move->existing));
    if (move->existing == source && strcmp(source->name, move->name) == 0)
        return fail(copy_env(copy), FATSH_E_INVALID, "is the source itself");
    if (vnode_is_within(move->dir, source))
        return fail(copy_env(copy), FATSH_E_INVALID, "a directory cannot be moved into itself");
    struct vnode *replaced = move->existing != source ? move->existing : NULL;
    bool keep = false;
    if (replaced)
        TRY(decide_replacement(copy, move, &keep));
    if (keep)
        return FATSH_OK;
    if (source->volume == copy->volume)
        return move_entry(source, move->dir, move->name, replaced, copy->flags);
    if (replaced)
        TRY(dirent_remove(replaced, copy->flags & FATSH_FORCE));
    struct copy across = {
        .context = copy->context, .flags = FATSH_RECURSIVE, .sources = move->operand, .count = 1};
    TRY(copy_end(&across, copy_to_directory(&across, move->dir, move->name, move->typed)));
    return dirent_remove(source, FATSH_RECURSIVE | FATSH_FORCE);
}

static fatsh_status move_to(struct copy *copy, struct move *move, const struct lookup *destination)
{
    const struct vnode *source = move->source;
    const struct fs *fs = &source->volume->fs;
    const char *path = move->operand->path;
    char name[NAME_SIZE]; /* the rename frees the source's own */
    if (!vnode_parent(source) || path_means_contents(path, fs_separators(fs)))
        return fail_at(fs->env, FATSH_E_INVALID, path, "the root, '.' and '..' cannot be moved");
    if (fs->chooses_names && copy->volume == source->volume)
        return fail_at(fs->env, FATSH_E_UNSUPPORTED, path, "files on %s have no names to change",
                       fs->type);
    /* A directory's own name in another case is a new name, not a directory to move into. */
    if (destination->vnode == source && copy->count == 1) {
        *move = (struct move){move->operand,     move->source, destination->dir,
                              destination->name, true,         NULL};
    } else {
        move->name = strcpy(name, source->name);
        TRY(choose_directory(destination, vnode_is_dir(source), copy->count == 1, &move->dir,
                             &move->name, &move->typed));
    }
    TRY(vnode_path(move->dir, &copy->to));
    TRY(text_join(fs->env, &copy->to, move->name));
    return error_prefix(fs->env, copy->to.items, carry_out(copy, move));
}

static fatsh_status move_one(struct copy *copy, const fatsh_source *operand, const char *target)
{
    struct move move = {.operand = operand};
    struct lookup destination;
    TRY(path_open(operand->volume, operand->path, &move.source));
    fatsh_status status = lookup_open(copy->volume, target, NULL, &destination);
    if (status == FATSH_OK)
        status = move_to(copy, &move, &destination);
    vnode_release(move.existing);
    lookup_close(&destination);
    vnode_release(move.source);
    return status == FATSH_OK ? env_progress(copy_env(copy), 0) : status;
}

fatsh_status move_to_volume(struct copy *copy, fatsh_volume *volume, const char *target)
{
    copy->volume = volume;
    TRY(change_begin(volume, target));
    fatsh_status status = require_distinct_sources(copy, volume);
    for (size_t i = 0; i < copy->count && status == FATSH_OK; i++)
        status = move_one(copy, &copy->sources[i], target);
    return change_end(volume, target, status);
}
