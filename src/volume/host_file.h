/* Writing one file on the host without harming what is there. Safe on any thread.
 * Functions return 0, an errno value, or one of the refusals below. */
#pragma once

#include "volume/volume.h"

enum {
    HOST_FILE_KEPT = -10, /* it exists, and is not to be replaced */
    HOST_FILE_IS_LINK = -11,
    HOST_FILE_IS_SPECIAL = -12,
    HOST_FILE_IS_MOUNTED = -13,
    HOST_FILE_NO_STAND_IN = -14
};

struct host_file {
    int folder;
    const char *name;
    bool replace;
    bool named_by_user; /* so it may be a device or a pipe */

    int fd;
    bool stream;
    char stand_in[32]; /* its name until it is complete, if it replaces a file; else empty */
};

int host_file_open(const fatsh_context *context, struct host_file *file);

/* Sets the time, unless NULL, and puts the file in place. If that fails it is abandoned. */
int host_file_finish(struct host_file *file, const struct timespec *modified);
void host_file_abandon(struct host_file *file);

/* Opens a folder within another, making it if need be, and never through a symbolic link. */
int host_folder_open(int parent, const char *name, int *fd);
int host_set_time(int fd, const struct timespec *modified);

fatsh_status host_file_fail(struct env *env, int fault, const char *path);
