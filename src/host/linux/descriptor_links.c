/* Following symbolic links one at a time, to see whether they pass through a descriptor. */
#include "host/internal.h"
#include "host/path.h"

#include <limits.h>
#include <linux/magic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

enum { MAX_DIGITS = 9 };

static bool resolves_to(const char *path, const char *resolved)
{
    char own[PATH_MAX];
    return realpath(path, own) && strcmp(own, resolved) == 0;
}

/* `folder` is empty or ends in a slash. */
static int descriptor_in(const char *folder, const char *name)
{
    const size_t digits = strspn(name, "0123456789");
    if (digits == 0 || digits > MAX_DIGITS || name[digits])
        return HOST_NO_DESCRIPTOR;
    const int number = (int)strtol(name, NULL, 10);
    /* These two are known by name, so that they work where /proc is not mounted. */
    if (strcmp(folder, "/dev/fd/") == 0 || strcmp(folder, "/proc/self/fd/") == 0)
        return number;
    char resolved[PATH_MAX];
    struct statfs system;
    if (!realpath(*folder ? folder : ".", resolved) || statfs(resolved, &system) != 0 ||
        system.f_type != PROC_SUPER_MAGIC || strcmp(strrchr(resolved, '/'), "/fd") != 0)
        return HOST_NO_DESCRIPTOR;
    if (resolves_to("/proc/self/fd", resolved) || resolves_to("/proc/thread-self/fd", resolved))
        return number;
    return HOST_FOREIGN_DESCRIPTOR;
}

int host_descriptor_named(const char *path)
{
    char current[PATH_MAX], folder[PATH_MAX];
    if (snprintf(current, sizeof current, "%s", path) >= PATH_MAX)
        return HOST_NO_DESCRIPTOR;
    for (int links = 0; links < MAX_LINKS; links++) {
        const char *slash = strrchr(current, '/');
        const char *name = slash ? slash + 1 : current;
        snprintf(folder, sizeof folder, "%.*s", (int)(name - current), current);
        const int descriptor = descriptor_in(folder, name);
        if (descriptor != HOST_NO_DESCRIPTOR || follow_link(current) != 0)
            return descriptor;
    }
    return HOST_NO_DESCRIPTOR;
}
