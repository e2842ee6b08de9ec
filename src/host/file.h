/* Opening, reading and writing the host's files.
 *
 * These rules hold for all of src/host/. An open file or folder is an int, as in the public calls.
 * Unless noted, a function returns 0 or an errno value, and completes its work across short
 * transfers and signals. One that takes an `env` may wait, and returns ECANCELED if the progress
 * callback says to stop. A `name` is a path that starts from the open `folder`. No file that is
 * opened here is passed on to a child, or has the number of a standard stream. */
#pragma once

#include "base/env.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

enum {
    HOST_STDIN = 0,
    HOST_STDOUT = 1,
    HOST_STDERR = 2,
    HOST_WORKING_FOLDER = -100 /* a `folder` that is always open */
};

/* These stand in for errno values. */
enum {
    HOST_ENDED = -1,  /* a file ends before the bytes asked for */
    HOST_CHANGED = -2 /* a file was written to while it was being read */
};

/* Whether an errno value says that the host lacks or forbids an operation, not that it failed. */
bool host_lacks(int fault);

/* ---- Opening and closing. After a failure `*fd` is -1. ---- */

/* The bits of `how`. */
enum {
    HOST_READ = 1 << 0,
    HOST_WRITE = 1 << 1,
    HOST_APPEND = 1 << 2,    /* every write goes to the end; this implies HOST_WRITE */
    HOST_NO_LINK = 1 << 3,   /* the last name is not followed if it is a symbolic link */
    HOST_OR_CREATE = 1 << 4, /* a missing file is made */
    HOST_PRIVATE = 1 << 5    /* and only its owner may use it */
};

/* Opens a file or a device, and does not hang on a FIFO that was named by mistake. It waits for
 * another process to give up its lease, unless `env` is NULL. */
int host_open_file(struct env *env, int folder, const char *name, unsigned how, int *fd);

/* Opens what may be a pipe or a terminal. It waits for the other end of a FIFO, and returns EINTR
 * if a signal is caught meanwhile. */
int host_open_stream(const char *path, unsigned how, int *fd);

/* Opens a FIFO for writing, once it has a reader. */
int host_open_fifo(struct env *env, int folder, const char *name, int *fd);

/* Makes a file that did not exist, never through a symbolic link, and opens it to read and write.
 * `mode` has the usual permission bits, from which the host takes the umask. */
int host_create_file(int folder, const char *name, unsigned mode, int *fd);

/* The same for a name, left in `name`, that is `prefix` and eight random hex digits. */
int host_create_unique(int folder, const char *prefix, unsigned mode, char *name, size_t size,
                       int *fd);

/* Opens the same file again. The two share their position and their locks. */
int host_duplicate(int fd, int *copy);

/* The same for a descriptor that this process was started with. Any other gives EBADF. */
int host_duplicate_inherited(int fd, int *copy);

int host_open_pipe(int *reading, int *writing);

bool host_is_open_to_write(int fd);

/* Closes a file and reports errors. Some hosts, such as NFS, report a failed write only here. */
int host_close(int fd);

/* Closes `*fd` unless it is negative, and sets it to -1. It leaves errno alone. */
void host_close_if_open(int *fd);

/* ---- Bytes at offsets ---- */

/* These move exactly `size` bytes. Reading past the end of the file gives HOST_ENDED. */
int host_read(int fd, void *buffer, size_t size, uint64_t offset);
int host_write(int fd, const void *data, size_t size, uint64_t offset);

/* Reads with one request, which gives fewer bytes where the file ends. */
int host_read_up_to(int fd, void *buffer, size_t size, uint64_t offset, size_t *got);

/* Copies within the kernel, and returns the number of bytes copied. The caller reads and writes
 * the rest itself, which also shows on which side a fault lies. */
uint64_t host_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);

/* Copies every byte, within the kernel or not. */
int host_copy_all(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);

/* Whether host_copy is known to move every byte, rather than share blocks or ask a server. */
bool host_copy_is_plain(int to);

/* ---- Bytes in order, from wherever the descriptor stands. It may be a pipe or a device. ---- */

/* Waits for some bytes. `*got` is 0 at the end. With no `env`, nothing ends the wait. */
int host_read_stream(struct env *env, int fd, void *buffer, size_t size, size_t *got);

/* Writes all the bytes. With no `env`, nothing ends the wait. */
int host_write_stream(struct env *env, int fd, const void *data, size_t size);

/* These wait until some bytes can be moved, and return EINTR if a signal is caught first. */
int host_read_some(int fd, void *buffer, size_t size, size_t *got);
int host_write_some(int fd, const void *data, size_t size, size_t *put);

int host_position(int fd, uint64_t *position);
int host_seek(int fd, uint64_t position);

/* ---- Size and space ---- */

/* Finds the length of a file or of a block device. This may move the descriptor's position. */
int host_measure(int fd, uint64_t *size);

int host_resize(int fd, uint64_t size);

/* Asks for space ahead of a large write. Only a hint: the write finds any fault. */
void host_preallocate(int fd, uint64_t offset, uint64_t size);

/* Makes a range read as zeros, and frees its space. Returns EOPNOTSUPP where the host cannot. */
int host_punch_hole(int fd, uint64_t offset, uint64_t size);

/* The first offset from `offset` on that may hold anything but zeros. */
uint64_t host_next_data(int fd, uint64_t offset);

/* How many more bytes fit on the file's disk, or UINT64_MAX if the host does not say. */
uint64_t host_free_space(int fd);

/* ---- Making writes last ---- */

/* Gets the errors that host_close() would, but keeps the descriptor and its lock. */
int host_flush(int fd);

/* Waits until a file's data would survive a power cut. */
int host_sync(int fd);

/* Makes the name `path`, or its absence, survive a power cut. */
int host_sync_name(const char *path);

/* ---- Block devices ---- */

/* The size of the device's logical sectors, or 0 if it is not known. */
uint32_t host_sector_size(int fd);

/* Returns EBUSY if the system has the device mounted. */
int host_check_device_unused(const char *path);
