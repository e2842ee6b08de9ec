/* What only a program may ask of the host, since it concerns the whole process. The library does
 * not use these, nor signals.h. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* Opens the null device on any standard stream that is closed, in a way that still makes its use
 * fail. Otherwise a file could be opened in its place, and results would be written into that. */
bool host_occupy_closed_streams(void);

/* The library's buffers are large and mostly untouched. Taking them from one heap that is never cut
 * back saves a small call the mapping and unmapping of each. */
void host_use_one_heap(void);

/* The home folder of a user, or of this one if `user` is empty, according to the host's accounts.
 * Returns NULL if there is no such user. The text lasts until the next call. */
const char *host_home_folder(const char *user);

/* A path by which this process can open or examine the file of one of its descriptors. */
struct host_descriptor_path {
    char text[32];
};

struct host_descriptor_path host_descriptor_path(int fd);

/* Takes what a stream has buffered. It keeps its own record of failures. */
struct host_sink {
    void (*write)(void *user, const char *data, size_t size);
    void *user;
};

/* Opens a stream, for one thread, that writes to `sink`, which must outlast it. Returns NULL when
 * out of memory. */
FILE *host_open_sink(struct host_sink *sink);
