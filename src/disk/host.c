/* System calls on host files. */
#include "disk/host.h"

#include "base/bytes.h"
#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/vfs.h>
#include <unistd.h>

int host_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        const ssize_t got =
            pread(fd, (uint8_t *)buffer + done, size - done, (off_t)(offset + done));
        if (got > 0)
            done += (size_t)got;
        else if (got == 0)
            return HOST_ENDED;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

int host_write(int fd, const void *data, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        const uint8_t *rest = (const uint8_t *)data + done;
        const ssize_t put = offset == HOST_STREAM
                                ? write(fd, rest, size - done)
                                : pwrite(fd, rest, size - done, (off_t)(offset + done));
        if (put > 0)
            done += (size_t)put;
        else if (put == 0)
            return ENOSPC;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

uint64_t host_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
    off64_t in = (off64_t)from_offset;
    off64_t out = (off64_t)to_offset;
    uint64_t done = 0;
    while (done < size) {
        const ssize_t moved = copy_file_range(from, &in, to, &out, (size_t)(size - done), 0);
        if (moved <= 0)
            break;
        done += (uint64_t)moved;
    }
    return done;
}

bool host_copy_is_plain(int to)
{
    struct statfs system;
    return fstatfs(to, &system) == 0 &&
           (system.f_type == EXT4_SUPER_MAGIC || system.f_type == TMPFS_MAGIC);
}

void host_preallocate(int fd, uint64_t offset, uint64_t size)
{
    (void)fallocate(fd, FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)size);
}

uint64_t host_next_data(int fd, uint64_t offset)
{
    const off_t data = lseek(fd, (off_t)offset, SEEK_DATA);
    if (data >= 0)
        return (uint64_t)data;
    return errno == ENXIO ? UINT64_MAX : offset;
}

void host_inherit_owner(int fd, const struct stat *old)
{
    (void)!fchown(fd, old->st_uid, old->st_gid);
    (void)fchmod(fd, old->st_mode & 0777);
}

int host_sync(int fd)
{
    return fdatasync(fd) == 0 ? 0 : errno;
}

static int open_folder_of(const char *path, int flags, unsigned mode)
{
    char copy[PATH_MAX];
    if (snprintf(copy, sizeof copy, "%s", path) >= (int)sizeof copy) {
        errno = ENAMETOOLONG;
        return -1;
    }
    return open(dirname(copy), flags | O_CLOEXEC, mode);
}

int host_sync_name(const char *path)
{
    const int folder = open_folder_of(path, O_RDONLY | O_DIRECTORY, 0);
    if (folder < 0)
        return errno;
    /* EINVAL: this file system has no way to sync a directory. */
    const int result = fsync(folder) == 0 || errno == EINVAL ? 0 : errno;
    close(folder);
    return result;
}

int host_open_unnamed(const char *path, unsigned mode)
{
    return open_folder_of(path, O_TMPFILE | O_RDWR, mode);
}

int host_open_unique(int directory, const char *prefix, unsigned mode, char *name, size_t size)
{
    const struct clock unpinned = {0};
    for (unsigned attempt = 0; attempt < 100; attempt++) {
        const unsigned ending = (unsigned)clock_unique(&unpinned, attempt);
        if (snprintf(name, size, "%s%08x", prefix, ending) >= (int)size) {
            errno = ENAMETOOLONG;
            return -1;
        }
        const int fd = openat(directory, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        if (fd >= 0 || errno != EEXIST)
            return fd;
    }
    return -1;
}
