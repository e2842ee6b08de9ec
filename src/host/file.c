/* Opening, reading and writing files, with the calls of POSIX. */
#include "host/file.h"

#include "base/bytes.h"
#include "host/clock.h"
#include "host/internal.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    OPEN_PAUSE_MS = 10,
    STREAM_PAUSE_MS = 100,
    LONGEST_LEASE_MS = 60000 /* by default, Linux breaks a lease by force after 45 s */
};

bool host_lacks(int fault)
{
    return fault == ENOSYS || fault == EOPNOTSUPP || fault == EINVAL || fault == EPERM ||
           fault == EACCES;
}

/* ---- Opening and closing ---- */

int host_duplicate(int fd, int *copy)
{
    *copy = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    return *copy >= 0 ? 0 : errno;
}

int host_duplicate_inherited(int fd, int *copy)
{
    /* Our own descriptors close on exec, and one that was inherited cannot. */
    *copy = -1;
    return fcntl(fd, F_GETFD) == 0 ? host_duplicate(fd, copy) : EBADF;
}

/* Never gives 0, 1 or 2: in a program that was started with one of those closed, whatever it
 * printed would land in the file. */
static int open_once(int folder, const char *name, int flags, unsigned mode, int *fd)
{
    const int opened = *fd = openat(native_folder(folder), name, flags | O_CLOEXEC, mode);
    if (opened < 0)
        return errno;
    if (opened > STDERR_FILENO)
        return 0;
    const int fault = host_duplicate(opened, fd);
    close(opened);
    return fault;
}

int open_native(int folder, const char *name, int flags, unsigned mode, int *fd)
{
    int fault;
    do
        fault = open_once(folder, name, flags, mode, fd);
    while (fault == EINTR);
    return fault;
}

static int flags_for(unsigned how)
{
    const bool writes = how & (HOST_WRITE | HOST_APPEND);
    const int access = how & HOST_READ ? O_RDWR : O_WRONLY;
    return (writes ? access : O_RDONLY) | O_NOCTTY | (how & HOST_APPEND ? O_APPEND : 0) |
           (how & HOST_NO_LINK ? O_NOFOLLOW : 0) | (how & HOST_OR_CREATE ? O_CREAT : 0);
}

static unsigned mode_for(unsigned how)
{
    return how & HOST_PRIVATE ? 0600 : 0666;
}

int host_open_file(struct env *env, int folder, const char *name, unsigned how, int *fd)
{
    /* A blocking open could miss a cancellation. This one asks the holder of a lease to let go,
     * and fails until it has. */
    for (int waited = 0;; waited += OPEN_PAUSE_MS) {
        const int fault = open_native(folder, name, flags_for(how) | O_NONBLOCK, mode_for(how), fd);
        if (fault != EWOULDBLOCK || !env || waited >= LONGEST_LEASE_MS)
            return fault;
        if (env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
        poll(NULL, 0, OPEN_PAUSE_MS);
    }
}

int host_open_stream(const char *path, unsigned how, int *fd)
{
    return open_once(HOST_WORKING_FOLDER, path, flags_for(how), mode_for(how), fd);
}

int host_open_fifo(struct env *env, int folder, const char *name, int *fd)
{
    for (;;) {
        const int fault = host_open_file(env, folder, name, HOST_WRITE, fd);
        if (fault != ENXIO)
            return fault;
        if (env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
        poll(NULL, 0, OPEN_PAUSE_MS);
    }
}

int host_create_file(int folder, const char *name, unsigned mode, int *fd)
{
    return open_native(folder, name, O_RDWR | O_CREAT | O_EXCL, mode, fd);
}

int make_unique_name(const char *prefix, unsigned attempt, char *name, size_t size)
{
    const struct clock unpinned = {0};
    const unsigned ending = (unsigned)clock_unique(&unpinned, attempt);
    return snprintf(name, size, "%s%08x", prefix, ending) < (int)size ? 0 : ENAMETOOLONG;
}

int host_create_unique(int folder, const char *prefix, unsigned mode, char *name, size_t size,
                       int *fd)
{
    int fault = EEXIST;
    *fd = -1;
    for (unsigned attempt = 0; attempt < UNIQUE_ATTEMPTS && fault == EEXIST; attempt++) {
        fault = make_unique_name(prefix, attempt, name, size);
        if (!fault)
            fault = host_create_file(folder, name, mode, fd);
    }
    return fault;
}

bool host_is_open_to_write(int fd)
{
    const int flags = fcntl(fd, F_GETFL);
    return flags >= 0 && (flags & O_ACCMODE) != O_RDONLY;
}

int host_close(int fd)
{
    /* Linux has closed the descriptor even when it reports EINTR. */
    return close(fd) == 0 || errno == EINTR ? 0 : errno;
}

void host_close_if_open(int *fd)
{
    const int earlier = errno;
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
    errno = earlier;
}

/* ---- Bytes at offsets ---- */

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

int host_read_up_to(int fd, void *buffer, size_t size, uint64_t offset, size_t *got)
{
    const ssize_t length = TEMP_FAILURE_RETRY(pread(fd, buffer, size, (off_t)offset));
    *got = (size_t)MAX(length, 0);
    return length < 0 ? errno : 0;
}

int copy_through_memory(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
    uint8_t buffer[64 * KIB];
    int fault = 0;
    for (uint64_t done = 0; done < size && !fault; done += sizeof buffer) {
        const size_t piece = (size_t)MIN(sizeof buffer, size - done);
        fault = host_read(from, buffer, piece, from_offset + done);
        if (!fault)
            fault = host_write(to, buffer, piece, to_offset + done);
    }
    return fault == HOST_ENDED ? EIO : fault;
}

int host_copy_all(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
    const uint64_t done = host_copy(from, from_offset, to, to_offset, size);
    return copy_through_memory(from, from_offset + done, to, to_offset + done, size - done);
}

/* ---- Bytes in order ---- */

/* Returns false if the time passes first. A failure is left for the read or the write to find. */
static bool await(int fd, short event, int limit_ms)
{
    const int ready = poll(&(struct pollfd){.fd = fd, .events = event}, 1, limit_ms);
    return ready > 0 || (ready < 0 && errno != EINTR);
}

static int read_now(int fd, void *buffer, size_t size, size_t *got)
{
    const ssize_t length = read(fd, buffer, size);
    *got = (size_t)MAX(length, 0);
    return length < 0 ? errno : 0;
}

static int write_now(int fd, const void *data, size_t size, size_t *put)
{
    const ssize_t length = write(fd, data, size);
    *put = (size_t)MAX(length, 0);
    if (length < 0)
        return errno;
    return length == 0 && size > 0 ? ENOSPC : 0;
}

/* A descriptor that was inherited may have been set not to block. */
int host_read_some(int fd, void *buffer, size_t size, size_t *got)
{
    int fault;
    while ((fault = read_now(fd, buffer, size, got)) == EAGAIN)
        if (!await(fd, POLLIN, -1))
            return EINTR;
    return fault;
}

int host_write_some(int fd, const void *data, size_t size, size_t *put)
{
    int fault;
    while ((fault = write_now(fd, data, size, put)) == EAGAIN)
        if (!await(fd, POLLOUT, -1))
            return EINTR;
    return fault;
}

int host_read_stream(struct env *env, int fd, void *buffer, size_t size, size_t *got)
{
    *got = 0;
    for (;;) {
        int fault = EAGAIN;
        if (!env)
            fault = host_read_some(fd, buffer, size, got);
        else if (await(fd, POLLIN, STREAM_PAUSE_MS))
            fault = read_now(fd, buffer, size, got);
        if (fault != EINTR && fault != EAGAIN)
            return fault;
        if (env && env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
    }
}

int host_write_stream(struct env *env, int fd, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const uint8_t *rest = (const uint8_t *)data + done;
        size_t put = 0;
        int fault = 0;
        if (!env)
            fault = host_write_some(fd, rest, size - done, &put);
        else if (env_progress(env, 0) != FATSH_OK)
            return ECANCELED;
        else if (await(fd, POLLOUT, STREAM_PAUSE_MS))
            fault = write_now(fd, rest, size - done, &put);
        if (fault && fault != EINTR && fault != EAGAIN)
            return fault;
        done += put;
    }
    return 0;
}

int host_position(int fd, uint64_t *position)
{
    const off_t here = lseek(fd, 0, SEEK_CUR);
    *position = (uint64_t)MAX(here, 0);
    return here < 0 ? errno : 0;
}

int host_seek(int fd, uint64_t position)
{
    return lseek(fd, (off_t)position, SEEK_SET) < 0 ? errno : 0;
}

/* ---- Size and space ---- */

int host_resize(int fd, uint64_t size)
{
    return FAULT_OF(ftruncate(fd, (off_t)size));
}

uint64_t host_free_space(int fd)
{
    struct statvfs disk;
    if (fstatvfs(fd, &disk) != 0 || disk.f_blocks == 0)
        return UINT64_MAX;
    return (uint64_t)disk.f_bavail * disk.f_frsize;
}

/* ---- Making writes last ---- */

int host_flush(int fd)
{
    const int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return copy < 0 ? errno : host_close(copy);
}

int copy_folder_of(const char *path, char *folder, size_t size)
{
    if (snprintf(folder, size, "%s", path) >= (int)size)
        return ENAMETOOLONG;
    const char *part = dirname(folder);
    memmove(folder, part, strlen(part) + 1);
    return 0;
}

int host_sync_name(const char *path)
{
    char name[PATH_MAX];
    int folder = -1;
    int fault = copy_folder_of(path, name, sizeof name);
    if (!fault)
        fault = open_native(HOST_WORKING_FOLDER, name, O_RDONLY | O_DIRECTORY, 0, &folder);
    if (fault)
        return fault;
    fault = FAULT_OF(fsync(folder));
    close(folder);
    /* EINVAL: this file system has no way to sync a directory. */
    return fault == EINVAL ? 0 : fault;
}
