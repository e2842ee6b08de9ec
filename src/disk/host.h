/* System calls on host files, completed across short transfers and signals.
 * Unless noted, each returns 0 or an errno value. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

/* As an offset: wherever the descriptor stands, for pipes and devices. */
#define HOST_STREAM UINT64_MAX

/* Stands in for an errno value when a file ends before the bytes asked for. */
enum { HOST_ENDED = -1 };

int host_read(int fd, void *buffer, size_t size, uint64_t offset);
int host_write(int fd, const void *data, size_t size, uint64_t offset);

/* Copies within the kernel, and returns how many bytes. Whatever is left, for whatever reason,
 * is for a plain copy, which can tell on which side a fault lies. */
uint64_t host_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);

/* Whether host_copy is known to move every byte, rather than share blocks or ask a server. */
bool host_copy_is_plain(int to);

/* Asks for space ahead of a large write. Only a hint: the write finds any fault. */
void host_preallocate(int fd, uint64_t offset, uint64_t size);

/* The first offset from `offset` on that may hold anything but zeros. */
uint64_t host_next_data(int fd, uint64_t offset);

/* Gives a replacement the owner and mode of the old file, as far as we may. */
void host_inherit_owner(int fd, const struct stat *old);

int host_sync(int fd);

/* Makes the name `path`, or its absence, survive a power cut. */
int host_sync_name(const char *path);

/* These return a descriptor, or -1 with errno set. */

/* A file without a name, in the folder of `path`. */
int host_open_unnamed(const char *path, unsigned mode);

/* A new file whose name, left in `name`, is `prefix` and a random ending. */
int host_open_unique(int directory, const char *prefix, unsigned mode, char *name, size_t size);
