/* Superseded: include host/scratch.h. */
#pragma once

#include "host/scratch.h"

#include <errno.h>

static inline int host_open_scratch(const char **folder)
{
    int fd = -1;
    errno = host_scratch_open(NULL, &fd, folder);
    return fd;
}
