/* Resolving paths. */
#include "host/path.h"

#include "host/internal.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int host_real_path(const char *path, char **real)
{
    *real = realpath(path, NULL);
    return *real ? 0 : errno;
}

static const char *last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

int host_future_path(const char *path, char **real)
{
    char folder[PATH_MAX], resolved[PATH_MAX];
    *real = NULL;
    const int fault = *last_name(path) ? copy_folder_of(path, folder, sizeof folder) : EISDIR;
    if (fault)
        return fault;
    if (!realpath(folder, resolved))
        return errno;
    if (asprintf(real, "%s/%s", resolved[1] ? resolved : "", last_name(path)) >= 0)
        return 0;
    *real = NULL;
    return ENOMEM;
}

int follow_link(char path[static PATH_MAX])
{
    char target[PATH_MAX];
    const ssize_t size = readlink(path, target, sizeof target);
    if (size <= 0)
        return size < 0 ? errno : ENOENT;
    const size_t kept = target[0] == '/' ? 0 : (size_t)(last_name(path) - path);
    if (kept + (size_t)size >= PATH_MAX)
        return ENAMETOOLONG;
    memcpy(path + kept, target, (size_t)size);
    path[kept + (size_t)size] = '\0';
    return 0;
}

int host_follow_links(const char *path, char **end)
{
    char current[PATH_MAX];
    int fault = snprintf(current, sizeof current, "%s", path) < PATH_MAX ? 0 : ENAMETOOLONG;
    *end = NULL;
    for (int links = 0; !fault; links++)
        fault = links > MAX_LINKS ? ELOOP : follow_link(current);
    if (fault == ELOOP || fault == ENAMETOOLONG)
        return fault;
    *end = strdup(current);
    return *end ? 0 : ENOMEM;
}

int host_working_folder(char **path)
{
    *path = getcwd(NULL, 0);
    return *path ? 0 : errno;
}

int host_absolute_path(const char *path, char **absolute)
{
    char *folder = NULL;
    int fault = path[0] == '/' ? 0 : host_working_folder(&folder);
    if (!fault && asprintf(absolute, "%s%s%s", folder ? folder : "", folder ? "/" : "", path) < 0)
        fault = ENOMEM;
    if (fault)
        *absolute = NULL;
    free(folder);
    return fault;
}

int host_enter_folder(const char *path)
{
    return FAULT_OF(chdir(path));
}
