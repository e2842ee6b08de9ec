/* Locking with flock(2), or with fcntl(2) on a file system that has only that. */
#include "host/lock.h"

#include "host/internal.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* The library's own descriptors close on exec, and one that was inherited cannot. */
static bool is_inherited(int fd, const struct stat *file)
{
    struct stat other;
    return fcntl(fd, F_GETFD) == 0 && fstat(fd, &other) == 0 && other.st_dev == file->st_dev &&
           other.st_ino == file->st_ino;
}

/* A descriptor's file in fdinfo lists the locks that it holds; see proc(5). */
static bool holds_exclusive_lock(int folder, const char *name)
{
    char text[1024];
    const int info = openat(folder, name, O_RDONLY | O_CLOEXEC);
    if (info < 0)
        return false;
    const ssize_t size = read(info, text, sizeof text - 1);
    close(info);
    text[size > 0 ? size : 0] = '\0';
    return strstr(text, "FLOCK  ADVISORY  WRITE") != NULL;
}

static bool has_inherited_lock(int fd)
{
    struct stat file;
    DIR *folder = fstat(fd, &file) == 0 ? opendir("/proc/self/fdinfo") : NULL;
    if (!folder)
        return false;
    bool found = false;
    for (const struct dirent *entry; !found && (entry = readdir(folder));) {
        found = entry->d_name[0] != '.' &&
                is_inherited((int)strtol(entry->d_name, NULL, 10), &file) &&
                holds_exclusive_lock(dirfd(folder), entry->d_name);
    }
    closedir(folder);
    return found;
}

/* Hosts differ in how they refuse a lock: SMB gives EACCES, as POSIX allows. So any error but these
 * means that another process holds it. */
static int classify(int fault)
{
    if (fault == ENOLCK || fault == ENOSYS || fault == EOPNOTSUPP || fault == EINVAL)
        return ENOLCK;
    return fault ? EWOULDBLOCK : 0;
}

/* A `size` of 0 reaches to the end. */
static int set_byte_lock(int fd, uint64_t offset, uint64_t size, enum host_lock kind)
{
    static const short TYPES[] = {
        [HOST_UNLOCKED] = F_UNLCK, [HOST_LOCK_SHARED] = F_RDLCK, [HOST_LOCK_EXCLUSIVE] = F_WRLCK};
    const struct flock range = {
        .l_type = TYPES[kind], .l_start = (off_t)offset, .l_len = (off_t)size};
    return classify(FAULT_OF(fcntl(fd, F_OFD_SETLK, &range)));
}

int host_try_lock(int fd, enum host_lock kind)
{
    const int how = kind == HOST_LOCK_SHARED ? LOCK_SH : LOCK_EX;
    const int fault = classify(FAULT_OF(flock(fd, how | LOCK_NB)));
    /* A caller such as flock(1) may have locked the file for us. Its lock keeps strangers out, and
     * the other kind of lock keeps its children apart. */
    if (fault == ENOLCK || (fault && has_inherited_lock(fd)))
        return set_byte_lock(fd, 0, 0, kind);
    return fault;
}

void host_unlock(int fd)
{
    (void)flock(fd, LOCK_UN);
    (void)set_byte_lock(fd, 0, 0, HOST_UNLOCKED);
}

void host_lock_byte(int fd, uint64_t offset, enum host_lock kind)
{
    (void)set_byte_lock(fd, offset, 1, kind);
}

int host_find_byte_lock(int fd, uint64_t offset, uint64_t size, struct host_byte_lock *lock)
{
    struct flock probe = {.l_type = F_WRLCK, .l_start = (off_t)offset, .l_len = (off_t)size};
    *lock = (struct host_byte_lock){HOST_UNLOCKED, false};
    if (fcntl(fd, F_OFD_GETLK, &probe) != 0)
        return errno;
    if (probe.l_type != F_UNLCK)
        *lock = (struct host_byte_lock){
            probe.l_type == F_RDLCK ? HOST_LOCK_SHARED : HOST_LOCK_EXCLUSIVE, probe.l_len == 0};
    return 0;
}
