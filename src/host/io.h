/* Superseded: include host/file.h and host/status.h. These calls have POSIX types. */
#pragma once

#include "host/file.h"
#include "host/status.h"

#include <sys/stat.h>

struct host_status host_status_from_stat(const struct stat *file);

/* Converts a pointer, for one call. */
#define HOST_STATUS_OF(file) ((const struct host_status[]){host_status_from_stat(file)})

int host_open_existing(struct env *env, int folder, const char *name, int flags, int *fd);
bool host_has_changed(int fd, const struct stat *before);
bool host_status_differs(const struct stat *now, const struct stat *before);

/* These return a descriptor, or -1 with errno set. */
int host_create(int folder, const char *name, unsigned mode);
int host_open_unnamed(const char *path, unsigned mode);
int host_open_unique(int directory, const char *prefix, unsigned mode, char *name, size_t size);
