/* Creating a file without a name in the host's folder for temporary files. */
#include "host/scratch_file.h"

#include "host/io.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int open_in(const char *folder)
{
    char prefix[PATH_MAX], name[PATH_MAX];
    snprintf(prefix, sizeof prefix, "%s/fatsh-", folder);
    int file = host_open_unnamed(prefix, 0600);
    if (file >= 0)
        return file;
    /* Not every file system can make a file without a name. */
    file = host_open_unique(AT_FDCWD, prefix, 0600, name, sizeof name);
    if (file >= 0)
        unlink(name);
    return file;
}

int host_open_scratch(const char **folder)
{
    *folder = getenv("TMPDIR");
    if (*folder && **folder)
        return open_in(*folder);
    *folder = "/var/tmp";
    const int file = open_in(*folder);
    if (file >= 0)
        return file;
    /* /tmp comes last, since many systems keep it in memory. */
    *folder = "/tmp";
    return open_in(*folder);
}
