/* Listing, making and removing folders and names. */
#include "host/folder.h"

#include "host/internal.h"

#include <dirent.h>
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

int host_open_folder(int folder, const char *name, unsigned how, int *fd)
{
    const int flags = O_DIRECTORY | (how & HOST_READ ? O_RDONLY : search_only_flag) |
                      (how & HOST_NO_LINK ? O_NOFOLLOW : 0);
    return open_native(folder, name, flags, 0, fd);
}

int host_make_folder(int folder, const char *name, unsigned mode)
{
    return FAULT_OF(mkdirat(native_folder(folder), name, (mode_t)mode));
}

void host_make_folders_for(const char *path, bool durable)
{
    char folder[PATH_MAX];
    for (const char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        snprintf(folder, sizeof folder, "%.*s", (int)(slash - path), path);
        if (host_make_folder(HOST_WORKING_FOLDER, folder, 0700) == 0 && durable)
            (void)host_sync_name(folder);
    }
}

int host_remove_file(int folder, const char *name)
{
    return FAULT_OF(folder == HOST_WORKING_FOLDER ? unlink(name) : unlinkat(folder, name, 0));
}

int host_remove_folder(int folder, const char *name)
{
    return FAULT_OF(unlinkat(native_folder(folder), name, AT_REMOVEDIR));
}

static int remove_visited(const char *path, const struct stat *file, int type, struct FTW *place)
{
    (void)file, (void)type, (void)place;
    (void)remove(path);
    return 0;
}

void host_remove_tree(const char *path)
{
    enum { OPEN_FOLDERS = 4 };
    (void)nftw(path, remove_visited, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

/* A listing is the C library's DIR under another name. */

int host_listing_open(int folder, const char *name, unsigned how, struct host_listing **listing)
{
    int fd, fault;
    *listing = NULL;
    /* This way takes one system call less. */
    if (folder == HOST_WORKING_FOLDER && !how) {
        do
            *listing = (struct host_listing *)opendir(name);
        while (!*listing && errno == EINTR);
        return *listing ? 0 : errno;
    }
    if ((fault = host_open_folder(folder, name, how | HOST_READ, &fd)) != 0)
        return fault;
    *listing = (struct host_listing *)fdopendir(fd);
    if (*listing)
        return 0;
    host_close_if_open(&fd);
    return errno;
}

int host_listing_next(struct host_listing *listing, const char **name)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir((DIR *)listing);
        *name = entry ? entry->d_name : NULL;
        if (!entry && errno != EINTR)
            return errno;
        if (entry && strcmp(*name, ".") != 0 && strcmp(*name, "..") != 0)
            return 0;
    }
}

int host_listing_folder(struct host_listing *listing)
{
    return dirfd((DIR *)listing);
}

void host_listing_close(struct host_listing *listing)
{
    if (listing)
        closedir((DIR *)listing);
}
