/* Writing one file on the host without harming what is there. Safe on any thread.
 * Functions return 0, an errno value, or one of the refusals below. */
#pragma once

#include "volume/volume.h"

enum {
    HOST_FILE_KEPT = -10, /* it exists, and is not to be replaced */
    HOST_FILE_IS_LINK = -11,
    HOST_FILE_IS_SPECIAL = -12,
    HOST_FILE_IS_MOUNTED = -13,
    HOST_FILE_NAME_TAKEN = -14, /* by another source of the same copy */
    HOST_FILE_NOT_WRITABLE = -15,
    HOST_FILE_NO_TEMPORARY = -16,
    HOST_FILE_HALF_WRITTEN = -17
};

enum { TEMPORARY_NAME_SIZE = 16 };

struct host_file {
    /* The caller sets these. */
    int folder; /* a descriptor */
    const char *name;
    bool replace;       /* an existing file may be replaced */
    bool force;         /* even one whose mode forbids writing */
    bool breaks_links;  /* its other hard links are to keep the old contents */
    bool named_by_user; /* so it may be a device or a pipe */
    bool is_descriptor; /* the name leads to `descriptor`, a result of host_descriptor_named() */
    int descriptor;
    bool sync;

    /* Opening the file sets these. */
    int fd;
    bool stream; /* it is written in order and in place, as a pipe or a device is */
    /* A replacement is written under this name until it is complete; else it is empty. */
    char temporary[TEMPORARY_NAME_SIZE];
    int temporary_folder; /* `folder`, unless that is not writable */

    /* host_file_finish() sets these. */
    dev_t device;
    ino_t inode;
    bool time_lost;                   /* the host would not set the modification time */
    char backup[TEMPORARY_NAME_SIZE]; /* with HOST_FILE_HALF_WRITTEN: the old contents, if saved */
};

/* Opens a new file, or returns EEXIST. */
int host_file_create(struct host_file *file);

/* Describes the existing file that has the name. A link is followed only if the user gave the
 * name. */
int host_file_examine(const struct host_file *file, struct stat *old);

/* Opens a replacement for what host_file_examine() found, or a stream into it. */
int host_file_open_over(struct env *env, const fatsh_context *context, struct host_file *file,
                        const struct stat *old);

/* Opens a stream into the descriptor that the name stands for, such as /dev/fd/3. */
int host_file_open_descriptor(struct env *env, const fatsh_context *context,
                              struct host_file *file);

/* Appends bytes. `position` must be the number of bytes written so far. */
int host_file_write(struct env *env, const struct host_file *file, const void *data, size_t size,
                    uint64_t position);

/* Sets the time, unless NULL, and puts the file in place. If that fails it is abandoned. */
int host_file_finish(struct env *env, struct host_file *file, const struct timespec *modified);

/* Closes the file and removes what was made. A file that was to be replaced stays as it was. */
void host_file_abandon(struct host_file *file);

/* Opens a folder within another, making it if need be, and never through a symbolic link. */
int host_folder_open(int parent, const char *name, int *fd);

/* Sets `*lost` rather than fail if the host cannot set times, or will not for this file. */
int host_set_time(int fd, const struct timespec *modified, bool *lost);

/* Turns a fault into a failure with a message that names `path`. `file` may be NULL. */
fatsh_status host_file_fail(struct env *env, int fault, const struct host_file *file,
                            const char *path);
