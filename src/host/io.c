/* The superseded calls, in terms of the present ones. */
#include "host/io.h"

#include "host/internal.h"

#include <errno.h>

int host_open_existing(struct env *env, int folder, const char *name, int flags, int *fd)
{
    const unsigned how = ((flags & O_ACCMODE) != O_WRONLY ? HOST_READ : 0U) |
                         ((flags & O_ACCMODE) != O_RDONLY ? HOST_WRITE : 0U) |
                         (flags & O_APPEND ? HOST_APPEND : 0U) |
                         (flags & O_NOFOLLOW ? HOST_NO_LINK : 0U);
    return host_open_file(env, folder, name, how, fd);
}

bool host_status_differs(const struct stat *now, const struct stat *before)
{
    const struct host_status one = host_status_from_stat(now), two = host_status_from_stat(before);
    return host_was_modified(&one, &two);
}

bool host_has_changed(int fd, const struct stat *before)
{
    const struct host_status status = host_status_from_stat(before);
    return host_was_modified_since(fd, &status);
}

int host_create(int folder, const char *name, unsigned mode)
{
    int fd;
    errno = host_create_file(folder, name, mode, &fd);
    return fd;
}

int host_open_unnamed(const char *path, unsigned mode)
{
    char folder[PATH_MAX];
    int fd = -1;
    errno = copy_folder_of(path, folder, sizeof folder);
    if (!errno)
        errno = create_unnamed(HOST_WORKING_FOLDER, folder, mode, &fd);
    return fd;
}

int host_open_unique(int directory, const char *prefix, unsigned mode, char *name, size_t size)
{
    int fd;
    errno = host_create_unique(directory, prefix, mode, name, size, &fd);
    return fd;
}
