/* The choice of a folder for temporary files, and making them. */
#include "host/scratch.h"

#include "host/folder.h"
#include "host/internal.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#define DISK_FOLDER "/var/tmp"
#define LAST_FOLDER "/tmp"

/* Returns NULL unless the user has chosen one. */
static const char *chosen_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : NULL;
}

static const char *system_folder(void)
{
    return host_check_writable(HOST_WORKING_FOLDER, DISK_FOLDER) == 0 ? DISK_FOLDER : LAST_FOLDER;
}

const char *host_temporary_folder(void)
{
    const char *chosen = chosen_folder();
    return chosen ? chosen : system_folder();
}

const char *host_fixed_temporary_folder(void)
{
    const char *chosen = chosen_folder();
    return chosen && chosen[0] == '/' ? chosen : LAST_FOLDER;
}

static int open_in(const char *folder, int *fd)
{
    if (create_unnamed(HOST_WORKING_FOLDER, folder, 0600, fd) == 0)
        return 0;
    /* Not every file system can make a file without a name. */
    char prefix[PATH_MAX], name[PATH_MAX];
    if (snprintf(prefix, sizeof prefix, "%s/" HIDDEN_PREFIX, folder) >= PATH_MAX)
        return ENAMETOOLONG;
    const int fault = host_create_unique(HOST_WORKING_FOLDER, prefix, 0600, name, sizeof name, fd);
    if (!fault)
        (void)host_remove_file(HOST_WORKING_FOLDER, name);
    return fault;
}

static bool open_beside(const char *neighbour, int *fd)
{
    char folder[PATH_MAX];
    /* /dev is kept in memory. */
    return neighbour && strncmp(neighbour, "/dev/", strlen("/dev/")) != 0 &&
           copy_folder_of(neighbour, folder, sizeof folder) == 0 && open_in(folder, fd) == 0;
}

/* Trying the first folder costs less than asking whether it can be written. */
static int open_in_system_folder(int *fd, const char **folder)
{
    *folder = DISK_FOLDER;
    if (open_in(*folder, fd) == 0)
        return 0;
    *folder = LAST_FOLDER;
    return open_in(*folder, fd);
}

int host_scratch_open(const char *neighbour, int *fd, const char **folder)
{
    const char *tried = chosen_folder();
    if (open_beside(neighbour, fd))
        return 0;
    const int fault = tried ? open_in(tried, fd) : open_in_system_folder(fd, &tried);
    if (folder)
        *folder = tried;
    return fault;
}

int host_scratch_open_anywhere(const char *neighbour, int *fd)
{
    const char *folder = chosen_folder();
    if ((folder && open_in(folder, fd) == 0) ||
        (neighbour && host_kind_of(neighbour) == HOST_REGULAR && open_beside(neighbour, fd)) ||
        open_in_system_folder(fd, &folder) == 0)
        return 0;
    return host_scratch_open_in_memory("fatsh", fd);
}

int host_scratch_make_folder(char *path)
{
    return mkdtemp(path) ? 0 : errno;
}
