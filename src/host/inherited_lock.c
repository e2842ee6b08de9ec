/* Looking through /proc/self/fdinfo for a lock that came with a descriptor. */
#include "host/inherited_lock.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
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

bool host_has_inherited_lock(int fd)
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
