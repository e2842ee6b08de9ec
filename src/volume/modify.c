/* The public calls that change one path. */
#include "volume/damage_scan.h"
#include "volume/data.h"
#include "volume/dirent.h"

/* The arguments of a public call. Each action reads only those that it takes. */
struct request {
    unsigned flags;
    uint64_t size;
    unsigned set, clear;
    const int64_t *seconds;
};

typedef fatsh_status action_fn(fatsh_volume *volume, struct lookup *lookup,
                               const struct request *request);

/* Looks up the path and runs the action on it, as one change. */
static fatsh_status change_path(fatsh_volume *volume, const char *path, action_fn *action,
                                struct request request)
{
    struct lookup lookup;
    TRY(change_begin(volume, path));
    fatsh_status status = lookup_open(
        volume, path, request.flags & FATSH_PARENTS ? dirent_create_directory : NULL, &lookup);
    if (status == FATSH_OK)
        status = action(volume, &lookup, &request);
    lookup_close(&lookup);
    if (status == FATSH_E_NOT_FOUND && (request.flags & FATSH_FORCE))
        status = FATSH_OK;
    return change_end(volume, path, status);
}

static fatsh_status fail_exists(fatsh_volume *volume)
{
    return fail(volume->fs.env, FATSH_E_EXISTS, "already exists");
}

static fatsh_status create(fatsh_volume *volume, struct lookup *lookup,
                           const struct request *request)
{
    (void)request;
    if (!volume->fs.chooses_names || (lookup->dir && lookup->vnode))
        return lookup->vnode ? fail_exists(volume) : dirent_create_file(lookup);
    struct vnode *made;
    TRY(dirent_create(volume->root, "", &(struct node){0}, &made));
    vnode_release(made);
    return FATSH_OK;
}

fatsh_status fatsh_create(fatsh_volume *volume, const char *path)
{
    return change_path(volume, path, create, (struct request){0});
}

static fatsh_status make_directory(fatsh_volume *volume, struct lookup *lookup,
                                   const struct request *request)
{
    if (!lookup->vnode)
        return dirent_create_directory(lookup->dir, lookup->name, &lookup->vnode);
    if ((request->flags & FATSH_PARENTS) && vnode_is_dir(lookup->vnode))
        return FATSH_OK;
    return fail_exists(volume);
}

fatsh_status fatsh_mkdir(fatsh_volume *volume, const char *path, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, FATSH_PARENTS));
    return change_path(volume, path, make_directory, (struct request){.flags = flags});
}

static fatsh_status remove_directory(fatsh_volume *volume, struct lookup *lookup,
                                     const struct request *request)
{
    (void)request;
    if (!lookup->vnode)
        return fail_missing(&volume->fs);
    if (!vnode_is_dir(lookup->vnode))
        return fail(volume->fs.env, FATSH_E_NOT_DIRECTORY, "not a directory");
    return dirent_remove(lookup->vnode, 0);
}

fatsh_status fatsh_rmdir(fatsh_volume *volume, const char *path)
{
    return change_path(volume, path, remove_directory, (struct request){0});
}

static fatsh_status remove_any(fatsh_volume *volume, struct lookup *lookup,
                               const struct request *request)
{
    if (!lookup->vnode)
        return fail_missing(&volume->fs);
    if (vnode_is_dir(lookup->vnode) && !(request->flags & FATSH_RECURSIVE))
        return fail_because(volume->fs.env, FATSH_E_IS_DIRECTORY, FATSH_CAUSE_NOT_RECURSIVE,
                            "is a directory");
    return dirent_remove(lookup->vnode, request->flags);
}

fatsh_status fatsh_remove(fatsh_volume *volume, const char *path, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, FATSH_RECURSIVE | FATSH_FORCE));
    return change_path(volume, path, remove_any, (struct request){.flags = flags});
}

static fatsh_status set_size(fatsh_volume *volume, struct lookup *lookup,
                             const struct request *request)
{
    if (!lookup->vnode)
        TRY(dirent_create_file(lookup));
    TRY(dirent_require_writable(lookup->vnode));
    struct inode *inode = &lookup->vnode->inode;
    volume->bytes_wanted = request->size - MIN(request->size, inode->node.size);
    TRY(data_truncate(&volume->fs, inode, request->size));
    return dirent_stamp(lookup->vnode, fs_now(&volume->fs));
}

fatsh_status fatsh_truncate(fatsh_volume *volume, const char *path, uint64_t size)
{
    return change_path(volume, path, set_size, (struct request){.size = size});
}

static fatsh_status set_attributes(fatsh_volume *volume, struct lookup *lookup,
                                   const struct request *request)
{
    const unsigned known = FATSH_ATTRIBUTE_READ_ONLY | FATSH_ATTRIBUTE_HIDDEN |
                           FATSH_ATTRIBUTE_SYSTEM | FATSH_ATTRIBUTE_ARCHIVE;
    struct fs *fs = &volume->fs;
    if (!lookup->vnode)
        return fail_missing(fs);
    if (!(fs->traits & FATSH_TRAIT_ATTRIBUTES) || !lookup->dir)
        return fail(fs->env, FATSH_E_UNSUPPORTED, "%s has no attributes",
                    lookup->dir ? fs->type : "the root directory");
    TRY(require_undamaged(lookup->dir));
    struct inode *inode = &lookup->vnode->inode;
    inode->node.attributes =
        (uint8_t)(((inode->node.attributes & ~request->clear) | request->set) & known);
    return vnode_store(lookup->vnode);
}

fatsh_status fatsh_set_attributes(fatsh_volume *volume, const char *path, unsigned set,
                                  unsigned clear)
{
    return change_path(volume, path, set_attributes, (struct request){.set = set, .clear = clear});
}

static fatsh_status touch(fatsh_volume *volume, struct lookup *lookup,
                          const struct request *request)
{
    const struct fs *fs = &volume->fs;
    if (!lookup->vnode)
        TRY(dirent_create_file(lookup));
    if (!lookup->dir)
        return FATSH_OK;
    if (!request->seconds)
        return dirent_touch(lookup->vnode, fs_now(fs));
    const struct timespec time = {.tv_sec = (time_t)*request->seconds};
    return dirent_touch(lookup->vnode, fs_stamp(fs, time));
}

fatsh_status fatsh_touch(fatsh_volume *volume, const char *path, const int64_t *seconds)
{
    return change_path(volume, path, touch, (struct request){.seconds = seconds});
}
