/* Creating and replacing host files. A replacement is written to a temporary file, which is then
 * renamed over the old file or, if that would lose its links or attributes, copied into it. */
#include "ops/copy/host/host_file.h"

#include "host/attributes.h"
#include "host/descriptor_links.h"
#include "host/io.h"
#include "ops/copy/host/host_overwrite.h"
#include "volume/undo.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define TEMPORARY_PREFIX ".fatsh-"

static void reset(struct host_file *file)
{
    file->fd = -1;
    file->stream = file->time_lost = false;
    file->temporary[0] = file->backup[0] = '\0';
    file->temporary_folder = file->folder;
}

int host_file_create(struct host_file *file)
{
    reset(file);
    file->fd = host_create(file->folder, file->name, 0666);
    return file->fd >= 0 ? 0 : errno;
}

int host_file_examine(const struct host_file *file, struct stat *old)
{
    const int flags = file->named_by_user ? 0 : AT_SYMLINK_NOFOLLOW;
    return fstatat(file->folder, file->name, old, flags) == 0 ? 0 : errno;
}

static const char *system_temporary_folder(void)
{
    const char *given = getenv("TMPDIR");
    if (given && *given)
        return given;
    return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

static int open_temporary(const struct host_file *file, char name[TEMPORARY_NAME_SIZE], int *fd)
{
    *fd =
        host_open_unique(file->temporary_folder, TEMPORARY_PREFIX, 0600, name, TEMPORARY_NAME_SIZE);
    return *fd >= 0 ? 0 : errno;
}

static int open_replacement(struct host_file *file)
{
    if (!file->force && faccessat(file->folder, file->name, W_OK, AT_EACCESS) != 0)
        return errno;
    const int fault = open_temporary(file, file->temporary, &file->fd);
    if (fault != EACCES && fault != EPERM && fault != EROFS)
        return fault;
    file->temporary_folder = open(system_temporary_folder(), O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (file->temporary_folder < 0)
        return HOST_FILE_NO_TEMPORARY;
    if (open_temporary(file, file->temporary, &file->fd) == 0)
        return 0;
    close(file->temporary_folder);
    return HOST_FILE_NO_TEMPORARY;
}

int host_file_open_over(struct env *env, const fatsh_context *context, struct host_file *file,
                        const struct stat *old)
{
    reset(file);
    if (!file->replace)
        return HOST_FILE_KEPT;
    if (S_ISLNK(old->st_mode))
        return HOST_FILE_IS_LINK;
    if (S_ISDIR(old->st_mode))
        return EISDIR;
    if (context_find_image(context, HOST_STATUS_OF(old)))
        return HOST_FILE_IS_MOUNTED;
    if (S_ISREG(old->st_mode))
        return open_replacement(file);
    if (!file->named_by_user)
        return HOST_FILE_IS_SPECIAL;
    file->stream = true;
    /* A block device reports a failed write only to a sync. */
    file->sync = S_ISBLK(old->st_mode);
    return S_ISFIFO(old->st_mode)
               ? host_open_fifo(env, file->folder, file->name, &file->fd)
               : host_open_existing(env, file->folder, file->name, O_WRONLY, &file->fd);
}

static bool holds_pending_changes(const fatsh_context *context, int descriptor)
{
    for (const fatsh_volume *volume = context->volumes; volume; volume = volume->next)
        if (image_spills_to(volume->image, descriptor))
            return true;
    return history_is_in(context, descriptor);
}

int host_file_open_descriptor(struct env *env, const fatsh_context *context, struct host_file *file)
{
    const bool own = file->descriptor != HOST_FOREIGN_DESCRIPTOR;
    struct stat target;
    reset(file);
    if (own && fstat(file->descriptor, &target) != 0)
        return HOST_FILE_NOT_WRITABLE;
    if (!own && fstatat(file->folder, file->name, &target, 0) != 0)
        return errno;
    if (context_find_image(context, HOST_STATUS_OF(&target)))
        return HOST_FILE_IS_MOUNTED;
    if (!file->replace)
        return HOST_FILE_KEPT;
    file->stream = true;
    file->sync = S_ISBLK(target.st_mode) || (file->sync && S_ISREG(target.st_mode));
    /* Another process's position cannot be shared. At the end, nothing is overwritten. */
    if (!own)
        return host_open_existing(env, file->folder, file->name, O_WRONLY | O_APPEND, &file->fd);
    if ((fcntl(file->descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY ||
        holds_pending_changes(context, file->descriptor))
        return HOST_FILE_NOT_WRITABLE;
    /* A pipe has no position, and one opened anew can be written without blocking. */
    if (S_ISFIFO(target.st_mode) &&
        host_open_existing(env, file->folder, file->name, O_WRONLY, &file->fd) == 0)
        return 0;
    file->fd = fcntl(file->descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    return file->fd >= 0 ? 0 : errno;
}

int host_file_write(struct env *env, const struct host_file *file, const void *data, size_t size,
                    uint64_t position)
{
    return file->stream ? host_write_stream(env, file->fd, data, size)
                        : host_write(file->fd, data, size, position);
}

int host_set_time(int fd, const struct timespec *modified, bool *lost)
{
    if (!modified)
        return 0;
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, *modified};
    if (TEMP_FAILURE_RETRY(futimens(fd, times)) == 0)
        return 0;
    *lost = host_lacks(errno);
    return *lost ? 0 : errno;
}

void host_file_abandon(struct host_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
    if (!file->stream)
        unlinkat(file->temporary_folder, file->temporary[0] ? file->temporary : file->name, 0);
    if (file->temporary_folder != file->folder)
        close(file->temporary_folder);
}

static int note_identity(struct host_file *file, int fd)
{
    struct stat identity;
    if (fstat(fd, &identity) != 0)
        return errno;
    file->device = identity.st_dev;
    file->inode = identity.st_ino;
    return 0;
}

/* Whether the old file can be overwritten in place, as far as `force` and `breaks_links` go. */
static bool may_overwrite(const struct host_file *file)
{
    struct stat old;
    if (file->force && faccessat(file->folder, file->name, W_OK, AT_EACCESS) != 0)
        return false;
    return !file->breaks_links || (host_file_examine(file, &old) == 0 && old.st_nlink <= 1);
}

/* Sets `*renamed` unless overwriting the old file would keep more of what it has besides its bytes,
 * or the host will not let it have the name. */
static int rename_over(struct env *env, struct host_file *file, bool *renamed)
{
    int old_fd;
    struct stat old;
    *renamed = false;
    if (file->temporary_folder != file->folder)
        return 0;
    const int fault =
        host_open_existing(env, file->folder, file->name, O_RDONLY | O_NOFOLLOW, &old_fd);
    if (fault && fault != EACCES)
        return fault;
    bool alike = false;
    if (!fault) {
        alike = fstat(old_fd, &old) == 0 && (old.st_nlink <= 1 || file->breaks_links) &&
                host_copy_attributes(old_fd, file->fd);
        close(old_fd);
    }
    if (!alike && may_overwrite(file))
        return 0;
    *renamed =
        TEMP_FAILURE_RETRY(renameat(file->folder, file->temporary, file->folder, file->name)) == 0;
    return *renamed || host_lacks(errno) || errno == EBUSY ? 0 : errno;
}

/* Keeps a copy of the old contents meanwhile, if they can be read. */
static int overwrite_with_backup(struct host_file *file, int old_fd, bool readable)
{
    int backup = -1;
    int fault = readable ? open_temporary(file, file->backup, &backup) : 0;
    bool half_written = false;
    if (!fault)
        fault = host_overwrite(old_fd, file->fd, backup, &half_written);
    if (backup >= 0)
        close(backup);
    if (backup >= 0 && !half_written)
        unlinkat(file->temporary_folder, file->backup, 0);
    return half_written ? HOST_FILE_HALF_WRITTEN : fault;
}

static int overwrite(struct env *env, struct host_file *file, const struct timespec *modified)
{
    int old_fd;
    int fault = host_open_existing(env, file->folder, file->name, O_RDWR | O_NOFOLLOW, &old_fd);
    const bool readable = fault != EACCES;
    if (!readable)
        fault = host_open_existing(env, file->folder, file->name, O_WRONLY | O_NOFOLLOW, &old_fd);
    if (fault)
        return fault;
    fault = note_identity(file, old_fd);
    if (!fault)
        fault = overwrite_with_backup(file, old_fd, readable);
    /* The contents are in place by now, so nothing may fail any more. */
    if (!fault && host_set_time(old_fd, modified, &file->time_lost) != 0)
        file->time_lost = true;
    close(old_fd);
    return fault;
}

static int finish_replacement(struct env *env, struct host_file *file,
                              const struct timespec *modified)
{
    bool renamed = false;
    int fault = host_flush(file->fd);
    if (!fault)
        fault = rename_over(env, file, &renamed);
    if (!fault && !renamed)
        fault = may_overwrite(file) ? overwrite(env, file, modified) : EACCES;
    if (renamed)
        close(file->fd);
    else
        host_file_abandon(file);
    return fault;
}

int host_file_finish(struct env *env, struct host_file *file, const struct timespec *modified)
{
    int fault = file->stream ? 0 : host_set_time(file->fd, modified, &file->time_lost);
    if (!fault)
        fault = note_identity(file, file->fd);
    if (!fault && file->sync)
        fault = host_sync(file->fd);
    if (!fault && file->temporary[0])
        return finish_replacement(env, file, modified);
    if (!fault) {
        fault = host_close(file->fd);
        file->fd = -1;
    }
    if (fault)
        host_file_abandon(file);
    return fault;
}

int host_folder_open(int parent, const char *name, int *fd)
{
    struct stat old;
    if (TEMP_FAILURE_RETRY(mkdirat(parent, name, 0777)) != 0 && errno != EEXIST)
        return errno;
    *fd = (int)TEMP_FAILURE_RETRY(
        openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
    if (*fd >= 0)
        return 0;
    const int fault = errno;
    return fstatat(parent, name, &old, AT_SYMLINK_NOFOLLOW) == 0 && S_ISLNK(old.st_mode)
               ? HOST_FILE_IS_LINK
               : fault;
}

static fatsh_status fail_half_written(struct env *env, const struct host_file *file,
                                      const char *path)
{
    env_describe(env, "could be neither overwritten nor put back as it was");
    if (file && file->backup[0])
        env_append(env, "; its old contents are in %s, in %s", file->backup,
                   file->temporary_folder == file->folder ? "the same folder"
                                                          : system_temporary_folder());
    return error_prefix(env, path, FATSH_E_IO);
}

fatsh_status host_file_fail(struct env *env, int fault, const struct host_file *file,
                            const char *path)
{
    switch (fault) {
    case HOST_FILE_IS_LINK:
        return fail_at(env, FATSH_E_EXISTS, path,
                       "is a symbolic link, and nothing is written through one");
    case HOST_FILE_IS_SPECIAL:
        return fail_at(env, FATSH_E_EXISTS, path, "is a special file, and is not replaced");
    case HOST_FILE_IS_MOUNTED:
        return fail_at(env, FATSH_E_BUSY, path, "is a mounted image, and is not replaced");
    case HOST_FILE_NAME_TAKEN:
        return fail_at(env, FATSH_E_EXISTS, path, "another source of this copy has the name");
    case HOST_FILE_NOT_WRITABLE:
        return fail_at(env, FATSH_E_IO, path, "the descriptor is not open for writing");
    case HOST_FILE_NO_TEMPORARY:
        return fail_at(env, FATSH_E_IO, path,
                       "cannot be replaced safely, since neither its folder nor %s is writable",
                       system_temporary_folder());
    case HOST_FILE_HALF_WRITTEN:
        return fail_half_written(env, file, path);
    default:
        return fail_host(env, fault, path);
    }
}
