/* Scanning the host's folders, a level at a time, each folder on any thread. */
#include "ops/copy/host/host_tree.h"

#include "base/workers.h"
#include "host/io.h"
#include "volume/volume.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

struct found {
    struct tree_item item;
    dev_t device;
    ino_t inode;
};

struct folder {
    uint32_t item;
    size_t parent; /* among the folders; its own index for a top one */
    dev_t device;
    ino_t inode;
    ARRAY(struct found) contents;
    struct pool names;
    bool holds_excluded;
};

struct scan {
    struct tree *tree;
    const struct host_scan *rules;
    ARRAY(struct folder) folders;
    bool meanwhile_called;
    size_t level_start; /* the first folder of the level that is being scanned */
};

/* Fails for a file that has contents but a size of 0, as those under /proc have. */
static fatsh_status confirm_empty(struct env *env, int folder, const char *name)
{
    uint8_t byte;
    int fd;
    int fault = host_open_existing(env, folder, name, O_RDONLY, &fd);
    if (fault)
        return fail_errno(env, fault);
    fault = host_read(fd, &byte, 1, 0);
    close(fd);
    if (fault == 0)
        return fail(env, FATSH_E_UNSUPPORTED, "has contents but no size; copy it as a stream");
    return fault == HOST_ENDED ? FATSH_OK : fail_errno(env, fault);
}

static fatsh_status examine(struct env *env, const struct scan *scan, int folder, const char *name,
                            struct found *found)
{
    struct stat file;
    if (fstatat(folder, name, &file, 0) != 0) {
        const int fault = errno;
        if (fault == ENOENT && fstatat(folder, name, &file, AT_SYMLINK_NOFOLLOW) == 0)
            return fail(env, FATSH_E_NOT_FOUND, "is a dangling symbolic link");
        return fault == ELOOP ? fail(env, FATSH_E_INVALID, "is a loop of symbolic links")
                              : fail_errno(env, fault);
    }
    if (scan->rules->avoid && image_uses_file(scan->rules->avoid, HOST_STATUS_OF(&file)))
        return fail(env, FATSH_E_INVALID,
                    "is the image itself, which cannot be copied into itself");
    if (!S_ISREG(file.st_mode) && !S_ISDIR(file.st_mode))
        return fail(env, FATSH_E_UNSUPPORTED,
                    "is a special file (a pipe, socket or device), not a regular one");
    const bool is_dir = S_ISDIR(file.st_mode);
    if (!is_dir && file.st_size == 0)
        TRY(confirm_empty(env, folder, name));
    *found = (struct found){
        {.size = is_dir ? 0 : (uint64_t)file.st_size, .modified = file.st_mtim, .is_dir = is_dir},
        file.st_dev,
        file.st_ino};
    return FATSH_OK;
}

/* Whether a file may be needed to recover an image, which need not be a mounted one. */
static bool is_journal_of_neighbour(int folder, const char *name)
{
    const char *ending = strstr(name, ".fatsh-journal");
    char image[NAME_MAX + 1];
    struct stat file;
    if (!ending || ending - name > NAME_MAX)
        return false;
    memcpy(image, name, (size_t)(ending - name));
    image[ending - name] = '\0';
    return fstatat(folder, image, &file, 0) == 0;
}

/* Does what examine() does, in the target of a mirror. Sets `*excluded` for a file that a mirror
 * must leave alone. */
static fatsh_status examine_target(struct env *env, const struct scan *scan, int folder,
                                   const char *name, struct found *found, bool *excluded)
{
    struct stat file;
    if (fstatat(folder, name, &file, AT_SYMLINK_NOFOLLOW) != 0)
        return fail_errno(env, errno);
    *excluded = context_find_image(scan->rules->target_of, HOST_STATUS_OF(&file)) ||
                is_journal_of_neighbour(folder, name);
    *found = (struct found){{.size = S_ISREG(file.st_mode) ? (uint64_t)file.st_size : 0,
                             .modified = file.st_mtim,
                             .is_dir = S_ISDIR(file.st_mode),
                             .is_special = !S_ISREG(file.st_mode) && !S_ISDIR(file.st_mode)},
                            file.st_dev,
                            file.st_ino};
    return FATSH_OK;
}

static bool is_link(int folder, const char *name)
{
    struct stat file;
    return fstatat(folder, name, &file, AT_SYMLINK_NOFOLLOW) == 0 && S_ISLNK(file.st_mode);
}

/* Returns the length of the path of the top item that a folder is in. */
static size_t top_length(const struct tree *tree, uint32_t index)
{
    while (tree->items.items[index].parent != index)
        index = tree->items.items[index].parent;
    return strlen(tree->items.items[index].name);
}

/* Adds a name to the folder's contents, unless it is excluded. `path` is its whole path. */
static fatsh_status read_entry(struct env *env, const struct scan *scan, struct folder *folder,
                               int fd, const char *name, const char *path)
{
    const struct exclusions *exclusions = &scan->rules->exclusions;
    bool excluded = false;
    if (exclusions->count > 0)
        TRY(exclusions_match(env, exclusions, path + top_length(scan->tree, folder->item), name,
                             &excluded));
    struct found found = {0};
    if (!excluded && scan->rules->target_of)
        TRY(examine_target(env, scan, fd, name, &found, &excluded));
    else if (!excluded)
        TRY(examine(env, scan, fd, name, &found));
    if (found.item.is_dir && scan->rules->no_folder_links && is_link(fd, name))
        return fail(env, FATSH_E_UNSUPPORTED, "is a symbolic link to a folder");
    folder->holds_excluded |= excluded;
    if (excluded)
        return FATSH_OK;
    found.item.name = pool_add(&folder->names, name);
    return found.item.name ? array_push(env, &folder->contents, found) : fail_memory(env);
}

static int compare_found(const void *left, const void *right)
{
    return strcmp(((const struct found *)left)->item.name,
                  ((const struct found *)right)->item.name);
}

/* Lists a folder's contents. If one of them fails, its name is appended to `path`. */
static fatsh_status read_folder(struct env *env, const struct scan *scan, struct folder *folder,
                                DIR *stream, text_buffer *path)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry && errno == EINTR)
            continue;
        if (!entry)
            return errno ? fail_errno(env, errno) : FATSH_OK;
        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
            continue;
        const size_t length = path->count;
        TRY(text_join(env, path, entry->d_name));
        TRY(read_entry(env, scan, folder, dirfd(stream), entry->d_name, path->items));
        text_cut(path, length);
    }
}

static fatsh_status check_ancestry(struct env *env, const struct scan *scan, size_t index)
{
    const struct folder *folder = &scan->folders.items[index];
    for (unsigned depth = 1; scan->folders.items[index].parent != index; depth++) {
        index = scan->folders.items[index].parent;
        if (scan->folders.items[index].device == folder->device &&
            scan->folders.items[index].inode == folder->inode)
            return fail(env, FATSH_E_INVALID,
                        "is a loop: a symbolic link leads back to a folder above it");
        if (depth > MAX_PATH_LEVELS)
            return fail(env, FATSH_E_LIMIT, "a path has at most %d levels", MAX_PATH_LEVELS);
    }
    return FATSH_OK;
}

static DIR *open_folder(const char *path)
{
    for (;;) {
        DIR *stream = opendir(path);
        if (stream || errno != EINTR)
            return stream;
    }
}

static fatsh_status scan_folder(void *shared, size_t index, struct worker *worker)
{
    const struct scan *scan = shared;
    struct env *env = worker->env;
    struct folder *folder = &scan->folders.items[scan->level_start + index];
    text_buffer path = {0};
    fatsh_status status = tree_path(env, scan->tree, folder->item, &path);
    if (status == FATSH_OK) {
        DIR *stream = NULL;
        status = check_ancestry(env, scan, scan->level_start + index);
        if (status == FATSH_OK) {
            stream = open_folder(path.items);
            status =
                stream ? read_folder(env, scan, folder, stream, &path) : fail_errno(env, errno);
        }
        if (stream)
            closedir(stream);
        error_prefix(env, path.items, status);
    }
    array_free(&path);
    array_sort(&folder->contents, compare_found);
    return status;
}

/* `parent` is a folder's index, or SIZE_MAX for a top item. */
static fatsh_status add_item(struct env *env, struct scan *scan, struct found found, size_t parent)
{
    struct tree *tree = scan->tree;
    const uint32_t index = (uint32_t)tree->items.count;
    const bool top = parent == SIZE_MAX;
    found.item.parent = top ? index : scan->folders.items[parent].item;
    TRY(array_push(env, &tree->items, found.item));
    tree->bytes += found.item.size;
    const struct folder folder = {.item = index,
                                  .parent = top ? scan->folders.count : parent,
                                  .device = found.device,
                                  .inode = found.inode};
    return found.item.is_dir ? array_push(env, &scan->folders, folder) : FATSH_OK;
}

static fatsh_status add_contents(struct env *env, struct scan *scan, size_t index)
{
    struct folder *folder = &scan->folders.items[index];
    struct tree_item *item = &scan->tree->items.items[folder->item];
    const size_t count = folder->contents.count;
    item->first_child = (uint32_t)scan->tree->items.count;
    item->child_count = (uint32_t)count;
    item->holds_excluded = folder->holds_excluded;
    pool_absorb(&scan->tree->names, &folder->names);
    /* Adding an item may reallocate the array of folders, so `folder` is not used from here on. */
    for (size_t i = 0; i < count; i++)
        TRY(add_item(env, scan, scan->folders.items[index].contents.items[i], index));
    array_free(&scan->folders.items[index].contents);
    return FATSH_OK;
}

static fatsh_status call_meanwhile(struct scan *scan)
{
    if (!scan->rules->meanwhile || scan->meanwhile_called)
        return FATSH_OK;
    scan->meanwhile_called = true;
    return scan->rules->meanwhile(scan->rules->user);
}

static fatsh_status scan_level(struct env *env, struct scan *scan, size_t count)
{
    enum { MANY_FOLDERS = 32 };
    struct workers *workers;
    TRY(workers_start(env, count, 0, scan_folder, scan, &workers));
    return workers_finish(workers, count >= MANY_FOLDERS ? call_meanwhile(scan) : FATSH_OK);
}

static fatsh_status scan_all(struct env *env, struct scan *scan, const char *const *paths,
                             size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct found found;
        TRY(error_prefix(env, paths[i], examine(env, scan, AT_FDCWD, paths[i], &found)));
        if (found.item.is_dir && !scan->rules->recursive)
            return error_prefix(env, paths[i],
                                fail_because(env, FATSH_E_IS_DIRECTORY, FATSH_CAUSE_NOT_RECURSIVE,
                                             "is a directory"));
        found.item.name = paths[i];
        TRY(add_item(env, scan, found, SIZE_MAX));
    }
    while (scan->level_start < scan->folders.count) {
        const size_t level_end = scan->folders.count;
        TRY(scan_level(env, scan, level_end - scan->level_start));
        for (; scan->level_start < level_end; scan->level_start++)
            TRY(add_contents(env, scan, scan->level_start));
    }
    return call_meanwhile(scan);
}

fatsh_status host_tree_scan(struct env *env, const char *const *paths, size_t count,
                            const struct host_scan *rules, struct tree *tree)
{
    *tree = (struct tree){0};
    struct scan scan = {.tree = tree, .rules = rules};
    const fatsh_status status = scan_all(env, &scan, paths, count);
    for (size_t i = 0; i < scan.folders.count; i++) {
        array_free(&scan.folders.items[i].contents);
        pool_free(&scan.folders.items[i].names);
    }
    array_free(&scan.folders);
    return status;
}
