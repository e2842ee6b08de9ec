/* System calls on host files, completed across short transfers and signals.
 * Unless noted, each returns 0 or an errno value. Those that take an `env` may wait, and return
 * ECANCELED if its progress callback says to stop. */
#pragma once

#include "base/env.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

/* These stand in for errno values. */
enum {
    HOST_ENDED = -1,  /* a file ends before the bytes asked for */
    HOST_CHANGED = -2 /* a file was written to while it was being read */
};

/* Opens an existing file, with O_NONBLOCK. Waits for another process to give up its lease. */
int host_open_existing(struct env *env, int folder, const char *name, int flags, int *fd);

/* Opens a FIFO for writing, once it has a reader. */
int host_open_fifo(struct env *env, int folder, const char *name, int *fd);

/* Closes a file and reports errors. Some hosts, such as NFS, report a failed write only here. */
int host_close(int fd);

/* Gets the errors that host_close() would, but keeps the descriptor and its lock. */
int host_flush(int fd);

/* Whether an errno value says that the host lacks or forbids an operation, not that it failed. */
bool host_lacks(int fault);

/* These move exactly `size` bytes. Reading past the end of the file gives HOST_ENDED. */
int host_read(int fd, void *buffer, size_t size, uint64_t offset);

int host_write(int fd, const void *data, size_t size, uint64_t offset);

/* Writes wherever the descriptor stands, which may be a pipe or a device. */
int host_write_stream(struct env *env, int fd, const void *data, size_t size);

/* Whether a file's size or modification time differs from what fstat() gave before. */
bool host_has_changed(int fd, const struct stat *before);
bool host_status_differs(const struct stat *now, const struct stat *before);

int host_resize(int fd, uint64_t size);

/* Copies within the kernel, and returns the number of bytes copied. The caller reads and writes
 * the rest itself, which also shows on which side a fault lies. */
uint64_t host_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);

/* Copies every byte, within the kernel or not. */
int host_copy_all(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);

/* Whether host_copy is known to move every byte, rather than share blocks or ask a server. */
bool host_copy_is_plain(int to);

/* Asks for space ahead of a large write. Only a hint: the write finds any fault. */
void host_preallocate(int fd, uint64_t offset, uint64_t size);

/* The first offset from `offset` on that may hold anything but zeros. */
uint64_t host_next_data(int fd, uint64_t offset);

/* Waits until a file's data would survive a power cut. */
int host_sync(int fd);

/* Makes the name `path`, or its absence, survive a power cut. */
int host_sync_name(const char *path);

/* These return a descriptor, or -1 with errno set. */

/* Creates a file that did not exist, and never through a symbolic link. */
int host_create(int folder, const char *name, unsigned mode);

/* Creates a file without a name, in the folder of `path`. */
int host_open_unnamed(const char *path, unsigned mode);

/* Creates a file whose name, left in `name`, is `prefix` and a random ending. */
int host_open_unique(int directory, const char *prefix, unsigned mode, char *name, size_t size);

/* Closes `*fd` unless it is -1, and sets it to -1. */
void host_close_if_open(int *fd);
