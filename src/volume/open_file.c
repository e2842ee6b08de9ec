/* The public calls on open files, and keeping those files valid across renames and rollbacks. */
#include "volume/open_file.h"

#include "volume/data.h"
#include "volume/dirent.h"
#include "volume/verification.h"

#include <assert.h>
#include <stdio.h>

enum { BLOCKS_WORTH_KEEPING = 256 };

struct fatsh_file {
    fatsh_volume *volume;
    fatsh_file *next, *previous;
    struct vnode *vnode; /* NULL while detached, or for good if `lost` */
    char *path;
    uint64_t position;
    bool reads, writes, appends, lost;
    bool verified; /* since it was attached */
};

static void detach(fatsh_file *file)
{
    if (file->vnode) {
        assert(file->vnode->open_files > 0);
        file->vnode->open_files--;
    }
    vnode_release(file->vnode);
    file->vnode = NULL;
    file->verified = false;
}

void files_detach(fatsh_volume *volume)
{
    for (fatsh_file *file = volume->files; file; file = file->next)
        detach(file);
    volume->files_detached = true;
}

/* A name that only resembles the path, in another case or as an alias, is another file. */
static fatsh_status attach(fatsh_file *file)
{
    struct vnode *vnode;
    text_buffer stored = {0};
    fatsh_status status = path_open(file->volume, file->path, &vnode);
    if (status == FATSH_OK)
        status = vnode_path(vnode, &stored);
    if (status == FATSH_OK && !vnode_is_dir(vnode) && strcmp(stored.items, file->path) == 0) {
        file->vnode = vnode_hold(vnode);
        vnode->open_files++;
    }
    vnode_release(vnode);
    array_free(&stored);
    if (is_host_failure(status))
        return status;
    file->lost = !file->vnode;
    return FATSH_OK;
}

fatsh_status files_attach(fatsh_volume *volume)
{
    for (fatsh_file *file = volume->files; file && volume->files_detached; file = file->next)
        if (!file->vnode && !file->lost)
            TRY(attach(file));
    volume->files_detached = false;
    return FATSH_OK;
}

static bool is_within(const fatsh_file *file, const char *top)
{
    const size_t length = strlen(top);
    return strncmp(file->path, top, length) == 0 &&
           (file->path[length] == '\0' || file->path[length] == '/');
}

/* Updates the file's path if it is at or below `from`. Returns false when out of memory. */
static bool follow_rename(fatsh_file *file, const char *from, const char *to)
{
    if (!to || !is_within(file, from))
        return true;
    const char *rest = file->path + strlen(from);
    char *path = malloc(strlen(to) + strlen(rest) + 1);
    if (!path)
        return false;
    strcpy(stpcpy(path, to), rest);
    free(file->path);
    file->path = path;
    return true;
}

fatsh_status renames_add(fatsh_volume *volume, const char *from, const char *to)
{
    struct env *env = volume->fs.env;
    const struct rename rename = {.from = strdup(from), .to = to ? strdup(to) : NULL};
    if (!rename.from || (to && !rename.to) ||
        array_push(env, &volume->renames, rename) != FATSH_OK) {
        free(rename.from);
        free(rename.to);
        return fail_memory(env);
    }
    for (fatsh_file *file = volume->files; file; file = file->next) {
        if (file->lost || follow_rename(file, from, to))
            continue;
        /* The files that have followed are put right by the rollback, and the rest stay put. */
        volume->renames.items[volume->renames.count - 1].partial = true;
        return fail_memory(env);
    }
    return FATSH_OK;
}

static void drop_last_rename(fatsh_volume *volume)
{
    assert(volume->renames.count > 0);
    const struct rename *last = &volume->renames.items[--volume->renames.count];
    free(last->from);
    free(last->to);
}

void files_undo_rename(fatsh_volume *volume, const struct rename *rename)
{
    for (fatsh_file *file = volume->files; file; file = file->next) {
        /* Whatever has the old path now was made afterwards. */
        file->lost |= !rename->partial && is_within(file, rename->from);
        file->lost |= rename->to && !follow_rename(file, rename->to, rename->from);
    }
}

void renames_undo(fatsh_volume *volume, size_t count)
{
    while (volume->renames.count > count) {
        files_undo_rename(volume, &volume->renames.items[volume->renames.count - 1]);
        drop_last_rename(volume);
    }
}

void renames_forget(fatsh_volume *volume)
{
    while (volume->renames.count > 0)
        drop_last_rename(volume);
    array_free(&volume->renames);
}

static fatsh_status parse_mode(const char *mode, fatsh_file *file)
{
    if (!mode[0] || !strchr("rwa", mode[0]) || mode[1 + strspn(mode + 1, "+b")] != '\0')
        return fail(file->volume->fs.env, FATSH_E_INVALID,
                    "the mode '%s' is not r, r+, w, w+, a or a+", mode);
    file->reads = mode[0] == 'r' || strchr(mode, '+');
    file->writes = mode[0] != 'r' || strchr(mode, '+');
    file->appends = mode[0] == 'a';
    return FATSH_OK;
}

static fatsh_status find_file(fatsh_file *file, struct lookup *lookup, char kind)
{
    struct fs *fs = &file->volume->fs;
    if (!lookup->vnode)
        TRY(kind == 'r' ? fail_missing(fs) : dirent_create_file(lookup));
    struct vnode *vnode = lookup->vnode;
    if (vnode_is_dir(vnode))
        return fail(fs->env, FATSH_E_IS_DIRECTORY, "is a directory");
    /* Damage is left for a write to refuse, so that the default mode can still read the file. */
    if (file->writes && (kind == 'w' || (vnode->inode.node.attributes & FATSH_ATTRIBUTE_READ_ONLY)))
        TRY(dirent_require_writable(vnode));
    if (kind == 'w') {
        TRY(data_truncate(fs, &vnode->inode, 0));
        TRY(dirent_stamp(vnode, fs_now(fs)));
    }
    text_buffer path = {0};
    const fatsh_status status = vnode_path(vnode, &path);
    file->path = path.items;
    TRY(status);
    file->position = kind == 'a' && !file->reads ? vnode->inode.node.size : 0;
    file->vnode = vnode_hold(vnode);
    vnode->open_files++;
    return FATSH_OK;
}

static fatsh_status open_file(fatsh_file *file, const char *path, const char *mode)
{
    fatsh_volume *volume = file->volume;
    TRY(parse_mode(mode, file));
    const bool changes = mode[0] != 'r';
    if (changes)
        TRY(change_begin(volume, path));
    else if (file->writes)
        TRY(volume_require_writable(volume));
    else
        TRY(volume_enter(volume));
    struct lookup lookup;
    fatsh_status status = lookup_open(volume, path, NULL, &lookup);
    if (status == FATSH_OK)
        status = find_file(file, &lookup, mode[0]);
    lookup_close(&lookup);
    if (status == FATSH_OK) {
        file->next = volume->files;
        if (file->next)
            file->next->previous = file;
        volume->files = file;
    }
    return changes ? change_end(volume, path, status) : status;
}

fatsh_status fatsh_open(fatsh_volume *volume, const char *path, const char *mode, fatsh_file **file)
{
    *file = calloc(1, sizeof **file);
    if (!*file)
        return fail_memory(volume->fs.env);
    (*file)->volume = volume;
    const fatsh_status status = open_file(*file, path, mode);
    if (status != FATSH_OK) {
        fatsh_close(*file);
        *file = NULL;
    }
    return error_prefix(volume->fs.env, path, status);
}

void fatsh_close(fatsh_file *file)
{
    if (!file)
        return;
    if (file->next)
        file->next->previous = file->previous;
    if (file->previous)
        file->previous->next = file->next;
    else if (file->volume->files == file)
        file->volume->files = file->next;
    /* A log is opened again for each line, and should not be mapped again each time. */
    if (file->vnode && file->writes && runs_end(&file->vnode->inode.runs) >= BLOCKS_WORTH_KEEPING)
        file->vnode->keeps_runs = true;
    detach(file);
    free(file->path);
    free(file);
}

/* As volume_enter(), for an open file. `purpose` completes the message "not open for ...". */
static fatsh_status file_enter(fatsh_file *file, bool allowed, const char *purpose)
{
    struct env *env = file->volume->fs.env;
    TRY(volume_enter(file->volume));
    if (!file->vnode)
        return fail_at(env, FATSH_E_NOT_FOUND, file->path, "the file no longer exists");
    return allowed ? FATSH_OK
                   : fail_at(env, FATSH_E_INVALID, file->path, "not open for %s", purpose);
}

fatsh_status fatsh_read_unverified(fatsh_file *file, void *buffer, size_t size, size_t *done)
{
    struct fs *fs = &file->volume->fs;
    *done = 0;
    TRY(file_enter(file, file->reads, "reading"));
    struct inode *inode = &file->vnode->inode;
    fatsh_status status = data_read(fs, inode, file->position, buffer, size, done);
    file->position += *done;
    if (status == FATSH_OK && *done < size && !file->verified)
        status = verify_file_blocks(file->volume, inode, NULL);
    return error_prefix(fs->env, file->path, status);
}

fatsh_status fatsh_verify(fatsh_file *file)
{
    struct fs *fs = &file->volume->fs;
    TRY(file_enter(file, true, "verifying"));
    struct inode *inode = &file->vnode->inode;
    /* Of all that is verified, only what is known of other files changes while this one is open. */
    const fatsh_status status = file->verified ? require_unshared(fs, inode, &fs->shared)
                                               : verify_file(file->volume, inode, NULL);
    file->verified = status == FATSH_OK;
    return error_prefix(fs->env, file->path, status);
}

fatsh_status fatsh_read(fatsh_file *file, void *buffer, size_t size, size_t *done)
{
    *done = 0;
    TRY(file_enter(file, file->reads, "reading"));
    const fatsh_status status = fatsh_verify(file);
    if (status != FATSH_OK && status != FATSH_E_DAMAGED)
        return status;
    TRY(fatsh_read_unverified(file, buffer, size, done));
    /* Reading may have replaced the message. */
    return status == FATSH_OK ? FATSH_OK : fatsh_verify(file);
}

static fatsh_status write_at(struct vnode *vnode, uint64_t position, const void *data, size_t size)
{
    fatsh_volume *volume = vnode->volume;
    TRY(dirent_require_writable(vnode));
    volume->bytes_wanted = position + size - MIN(position + size, vnode->inode.node.size);
    TRY(data_write(&volume->fs, &vnode->inode, position, data, size));
    return dirent_stamp(vnode, fs_now(&volume->fs));
}

fatsh_status fatsh_write(fatsh_file *file, const void *data, size_t size)
{
    TRY(file_enter(file, file->writes, "writing"));
    if (size == 0)
        return FATSH_OK;
    const uint64_t position = file->appends ? file->vnode->inode.node.size : file->position;
    TRY(change_begin(file->volume, file->path));
    TRY(change_end(file->volume, file->path, write_at(file->vnode, position, data, size)));
    file->position = position + size;
    return FATSH_OK;
}

fatsh_status fatsh_seek(fatsh_file *file, int64_t offset, int whence)
{
    struct env *env = file->volume->fs.env;
    TRY(file_enter(file, true, "seeking"));
    if (whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END)
        return fail_at(env, FATSH_E_INVALID, file->path,
                       "a seek is from the start, the position or the end");
    uint64_t base = 0;
    if (whence == SEEK_CUR)
        base = file->position;
    else if (whence == SEEK_END)
        base = file->vnode->inode.node.size;
    int64_t position;
    if (__builtin_add_overflow(base, offset, &position) || position < 0)
        return fail_at(env, FATSH_E_INVALID, file->path, "cannot seek %s",
                       offset < 0 ? "before the start of the file" : "so far");
    file->position = (uint64_t)position;
    return FATSH_OK;
}

uint64_t fatsh_tell(const fatsh_file *file)
{
    return file->position;
}

const char *fatsh_file_path(const fatsh_file *file)
{
    return file->path;
}
