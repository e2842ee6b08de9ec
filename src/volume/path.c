/* Resolving paths. */
#include "volume/path.h"

#include <assert.h>
#include <string.h>

struct component {
    const char *start;
    size_t length;
};

/* Whether a component is empty, "." or "..". */
static bool is_dots(const char *start, size_t length)
{
    return length <= 2 && strspn(start, ".") >= length;
}

bool path_means_contents(const char *path, const char *separators)
{
    size_t end = strlen(path);
    while (end > 0 && strchr(separators, path[end - 1]))
        end--;
    size_t start = end;
    while (start > 0 && !strchr(separators, path[start - 1]))
        start--;
    return is_dots(path + start, end - start);
}

static fatsh_status split(const struct fs *fs, const char *path, struct component *components,
                          size_t *count, bool *wants_dir)
{
    struct env *env = fs->env;
    *count = 0;
    if (!*path)
        return fail_at(env, FATSH_E_NOT_FOUND, "''", "the path is empty");
    for (size_t length;; path += length + 1) {
        length = strcspn(path, fs_separators(fs));
        *wants_dir = is_dots(path, length);
        if (*wants_dir) {
            /* ".." takes back the component before it. The root is its own parent. */
            if (length == 2 && *count > 0)
                --*count;
        } else if (length >= NAME_SIZE) {
            return fail(env, FATSH_E_BAD_NAME,
                        "a name is too long: %zu bytes, and no format holds over 255 characters",
                        length);
        } else if (*count == MAX_PATH_LEVELS) {
            return fail(env, FATSH_E_LIMIT, "a path has at most %d levels", MAX_PATH_LEVELS);
        } else {
            components[(*count)++] = (struct component){path, length};
        }
        if (!path[length])
            return FATSH_OK;
    }
}

fatsh_status child_open(struct vnode *dir, const char *name, struct vnode **child,
                        enum match *match)
{
    struct fs *fs = &dir->volume->fs;
    struct entry entry;
    enum match quality;
    *child = NULL;
    if (!vnode_is_dir(dir))
        return fail(fs->env, FATSH_E_NOT_DIRECTORY, "not a directory");
    TRY(directory_find(fs, &dir->inode, name, &entry, &quality));
    if (match)
        *match = quality;
    if (quality == MATCH_NONE)
        return FATSH_OK;
    for (const struct vnode *above = dir; node_is_dir(&entry.node) && above;
         above = vnode_parent(above))
        if (above->inode.node.id == entry.node.id)
            return fail_damaged(fs->env, "damaged directory: it contains itself");
    TRY(vnode_open(dir, &entry.node, entry.name, entry.alias, child));
    (*child)->garbled = entry.garbled;
    return FATSH_OK;
}

fatsh_status lookup_open(fatsh_volume *volume, const char *path, missing_fn *missing,
                         struct lookup *lookup)
{
    struct fs *fs = &volume->fs;
    struct component components[MAX_PATH_LEVELS];
    size_t count;
    lookup->dir = lookup->vnode = NULL;
    lookup->name[0] = '\0';
    TRY(split(fs, path, components, &count, &lookup->wants_dir));
    TRY(vnode_root(volume, &lookup->vnode));
    for (size_t i = 0; i < count; i++) {
        if (!lookup->vnode)
            TRY(missing ? missing(lookup->dir, lookup->name, &lookup->vnode) : fail_missing(fs));
        vnode_release(lookup->dir);
        lookup->dir = lookup->vnode;
        assert(components[i].length < sizeof lookup->name);
        memcpy(lookup->name, components[i].start, components[i].length);
        lookup->name[components[i].length] = '\0';
        TRY(child_open(lookup->dir, lookup->name, &lookup->vnode, NULL));
    }
    if (lookup->vnode && lookup->wants_dir && !vnode_is_dir(lookup->vnode))
        return fail(fs->env, FATSH_E_NOT_DIRECTORY, "not a directory");
    return FATSH_OK;
}

void lookup_close(struct lookup *lookup)
{
    vnode_release(lookup->vnode);
    vnode_release(lookup->dir);
}

fatsh_status path_open(fatsh_volume *volume, const char *path, struct vnode **vnode)
{
    struct lookup lookup;
    fatsh_status status = lookup_open(volume, path, NULL, &lookup);
    if (status == FATSH_OK && !lookup.vnode)
        status = fail_missing(&volume->fs);
    *vnode = status == FATSH_OK ? vnode_hold(lookup.vnode) : NULL;
    lookup_close(&lookup);
    return error_prefix(volume->fs.env, path, status);
}
