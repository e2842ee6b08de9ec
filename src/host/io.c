/* System calls on host files. */
#include "host/io.h"

#include "base/bytes.h"
#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdio.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
    OPEN_PAUSE_MS = 10,
    WRITE_PAUSE_MS = 100,
    LONGEST_LEASE_MS = 60000 /* by default, Linux breaks a lease by force after 45 s */
};

/* Never gives 0, 1 or 2: in a program that was started with one of those closed, whatever it
 * printed would land in the file. */
static int open_file(int folder, const char *name, int flags, unsigned mode)
{
    const int fd = (int)TEMP_FAILURE_RETRY(openat(folder, name, flags | O_CLOEXEC, mode));
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;
    const int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    const int fault = errno;
    close(fd);
    errno = fault;
    return moved;
}

int host_open_existing(struct env *env, int folder, const char *name, int flags, int *fd)
{
    /* A blocking open could miss a cancellation, and would hang on a FIFO named by mistake. This
     * one asks the holder of a lease to let go, and fails until it has. */
    for (int waited = 0;; waited += OPEN_PAUSE_MS) {
        *fd = open_file(folder, name, flags | O_NONBLOCK | O_NOCTTY, 0);
        if (*fd >= 0)
            return 0;
        if (errno != EWOULDBLOCK || waited >= LONGEST_LEASE_MS)
            return errno;
        if (env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
        poll(NULL, 0, OPEN_PAUSE_MS);
    }
}

int host_open_fifo(struct env *env, int folder, const char *name, int *fd)
{
    for (;;) {
        const int fault = host_open_existing(env, folder, name, O_WRONLY, fd);
        if (fault != ENXIO)
            return fault;
        if (env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
        poll(NULL, 0, OPEN_PAUSE_MS);
    }
}

int host_close(int fd)
{
    /* Linux has closed the descriptor even when it reports EINTR. */
    return close(fd) == 0 || errno == EINTR ? 0 : errno;
}

int host_flush(int fd)
{
    const int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return copy < 0 ? errno : host_close(copy);
}

bool host_lacks(int fault)
{
    return fault == ENOSYS || fault == EOPNOTSUPP || fault == EINVAL || fault == EPERM ||
           fault == EACCES;
}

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
        const ssize_t put = pwrite(fd, rest, size - done, (off_t)(offset + done));
        if (put > 0)
            done += (size_t)put;
        else if (put == 0)
            return ENOSPC;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

int host_write_stream(struct env *env, int fd, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        if (env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
        if (poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, WRITE_PAUSE_MS) == 0)
            continue;
        const ssize_t put = write(fd, (const uint8_t *)data + done, size - done);
        if (put > 0)
            done += (size_t)put;
        else if (put == 0)
            return ENOSPC;
        else if (errno != EINTR && errno != EAGAIN)
            return errno;
    }
    return 0;
}

bool host_status_differs(const struct stat *now, const struct stat *before)
{
    return now->st_size != before->st_size || now->st_mtim.tv_sec != before->st_mtim.tv_sec ||
           now->st_mtim.tv_nsec != before->st_mtim.tv_nsec;
}

bool host_has_changed(int fd, const struct stat *before)
{
    struct stat now;
    return fstat(fd, &now) != 0 || host_status_differs(&now, before);
}

int host_resize(int fd, uint64_t size)
{
    return TEMP_FAILURE_RETRY(ftruncate(fd, (off_t)size)) == 0 ? 0 : errno;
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

int host_copy_all(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
    uint8_t buffer[64 * KIB];
    int fault = 0;
    for (uint64_t done = host_copy(from, from_offset, to, to_offset, size); done < size && !fault;
         done += sizeof buffer) {
        const size_t piece = (size_t)MIN(sizeof buffer, size - done);
        fault = host_read(from, buffer, piece, from_offset + done);
        if (!fault)
            fault = host_write(to, buffer, piece, to_offset + done);
    }
    return fault == HOST_ENDED ? EIO : fault;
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

int host_sync(int fd)
{
    return TEMP_FAILURE_RETRY(fdatasync(fd)) == 0 ? 0 : errno;
}

static int open_folder_of(const char *path, int flags, unsigned mode)
{
    char copy[PATH_MAX];
    if (snprintf(copy, sizeof copy, "%s", path) >= (int)sizeof copy) {
        errno = ENAMETOOLONG;
        return -1;
    }
    return open_file(AT_FDCWD, dirname(copy), flags, mode);
}

int host_sync_name(const char *path)
{
    const int folder = open_folder_of(path, O_RDONLY | O_DIRECTORY, 0);
    if (folder < 0)
        return errno;
    /* EINVAL: this file system has no way to sync a directory. */
    const int result = TEMP_FAILURE_RETRY(fsync(folder)) == 0 || errno == EINVAL ? 0 : errno;
    close(folder);
    return result;
}

int host_create(int folder, const char *name, unsigned mode)
{
    return open_file(folder, name, O_RDWR | O_CREAT | O_EXCL, mode);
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
        const int fd = host_create(directory, name, mode);
        if (fd >= 0 || errno != EEXIST)
            return fd;
    }
    return -1;
}

void host_close_if_open(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}
