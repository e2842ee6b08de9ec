/* Superseded: include host/scratch.h. */
#pragma once

#include "host/scratch.h"

#include <errno.h>

static inline int spool_create(const char *neighbour)
{
    int fd;
    errno = host_scratch_open_anywhere(neighbour, &fd);
    return fd;
}
