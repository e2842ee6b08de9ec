/* Creating and replacing host files. */
#include "volume/host_file.h"

#include "disk/host.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static int open_existing(const fatsh_context *context, struct host_file *file)
{
    struct stat old;
    if (!file->replace)
        return HOST_FILE_KEPT;
    if (fstatat(file->folder, file->name, &old, file->named_by_user ? 0 : AT_SYMLINK_NOFOLLOW) != 0)
        return errno;
    if (S_ISLNK(old.st_mode))
        return HOST_FILE_IS_LINK;
    if (S_ISDIR(old.st_mode))
        return EISDIR;
    if (context_find_image(context, &old))
        return HOST_FILE_IS_MOUNTED;
    if (!S_ISREG(old.st_mode) && !file->named_by_user)
        return HOST_FILE_IS_SPECIAL;
    file->stream = !S_ISREG(old.st_mode);
    if (file->stream)
        file->fd = openat(file->folder, file->name, O_WRONLY | O_NOCTTY | O_CLOEXEC);
    else if (faccessat(file->folder, file->name, W_OK, AT_EACCESS) == 0)
        file->fd =
            host_open_unique(file->folder, ".fatsh-", 0600, file->stand_in, sizeof file->stand_in);
    if (file->fd < 0)
        return errno == EACCES && file->stand_in[0] ? HOST_FILE_NO_STAND_IN : errno;
    if (!file->stream)
        host_inherit_owner(file->fd, &old);
    return 0;
}

int host_file_open(const fatsh_context *context, struct host_file *file)
{
    file->stream = false;
    file->stand_in[0] = '\0';
    /* O_EXCL does not follow a symbolic link. */
    file->fd = openat(file->folder, file->name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    return file->fd >= 0 ? 0 : errno == EEXIST ? open_existing(context, file) : errno;
}

int host_set_time(int fd, const struct timespec *modified)
{
    /* Only a file's owner may choose its time; a copy into another's folder is still a copy. */
    return !modified ||
                   futimens(fd, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, *modified}) == 0 ||
                   errno == EPERM
               ? 0
               : errno;
}

void host_file_abandon(struct host_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
    if (!file->stream)
        unlinkat(file->folder, file->stand_in[0] ? file->stand_in : file->name, 0);
}

int host_file_finish(struct host_file *file, const struct timespec *modified)
{
    int fault = file->stream ? 0 : host_set_time(file->fd, modified);
    if (close(file->fd) != 0 && !fault)
        fault = errno;
    file->fd = -1;
    if (!fault && file->stand_in[0] &&
        renameat(file->folder, file->stand_in, file->folder, file->name) != 0)
        fault = errno;
    if (fault)
        host_file_abandon(file);
    return fault;
}

int host_folder_open(int parent, const char *name, int *fd)
{
    struct stat old;
    if (mkdirat(parent, name, 0777) != 0 && errno != EEXIST)
        return errno;
    *fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (*fd >= 0)
        return 0;
    const int fault = errno;
    return fstatat(parent, name, &old, AT_SYMLINK_NOFOLLOW) == 0 && S_ISLNK(old.st_mode)
               ? HOST_FILE_IS_LINK
               : fault;
}

fatsh_status host_file_fail(struct env *env, int fault, const char *path)
{
    switch (fault) {
    case HOST_FILE_IS_LINK:
        return fail_at(env, FATSH_E_EXISTS, path,
                       "is a symbolic link, and nothing is written through one");
    case HOST_FILE_IS_SPECIAL:
        return fail_at(env, FATSH_E_EXISTS, path, "is a special file, and is not replaced");
    case HOST_FILE_IS_MOUNTED:
        return fail_at(env, FATSH_E_BUSY, path, "is a mounted image, and is not replaced");
    case HOST_FILE_NO_STAND_IN:
        return fail_at(env, FATSH_E_IO, path,
                       "cannot be replaced safely, since its folder is not writable");
    default:
        return fail_host(env, fault, path);
    }
}
