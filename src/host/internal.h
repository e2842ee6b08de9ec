/* What the files of src/host/ share among themselves. Those at its top need only POSIX. Each
 * system has a folder, such as linux/, with the rest of the layer's calls and those below. */
#pragma once

#include "host/status.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <unistd.h>

/* The start of the name of every file that is not complete, or not meant to stay. */
#define HIDDEN_PREFIX ".fatsh-"

/* ---- For the folder of a system ---- */

static inline int native_folder(int folder)
{
    return folder == HOST_WORKING_FOLDER ? AT_FDCWD : folder;
}

#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call)                                                                   \
    __extension__({                                                                                \
        __typeof__(call) call_result_;                                                             \
        do                                                                                         \
            call_result_ = (call);                                                                 \
        while (call_result_ == -1 && errno == EINTR);                                              \
        call_result_;                                                                              \
    })
#endif

/* Repeats a call while a signal interrupts it, and yields 0 or the errno value. */
#define FAULT_OF(call) (TEMP_FAILURE_RETRY(call) >= 0 ? 0 : errno)

/* Opens with the flags of open(2). */
int open_native(int folder, const char *name, int flags, unsigned mode, int *fd);

/* Makes a name of `prefix` and eight random hex digits. */
enum { UNIQUE_ATTEMPTS = 100 };
int make_unique_name(const char *prefix, unsigned attempt, char *name, size_t size);

/* Does what host_copy_all() does, but never within the kernel. */
int copy_through_memory(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);

/* Copies the part of a path before its last name, or ".". */
int copy_folder_of(const char *path, char *folder, size_t size);

/* Replaces the path of a symbolic link by that of its target. Fails for anything else. */
enum { MAX_LINKS = 40 };
int follow_link(char path[static PATH_MAX]);

/* ---- From the folder of a system ---- */

/* The flag of open(2) for a folder that is only to be searched. */
extern const int search_only_flag;

/* Makes a file without a name in the folder that `name` leads to. */
int create_unnamed(int folder, const char *name, unsigned mode, int *fd);

/* Whether link_unnamed() can be expected to work. */
bool can_link_unnamed(void);
int link_unnamed(int fd, int folder, const char *name);

/* These rename within a folder, in one step. host_lacks() is true of the fault where the system or
 * the file system cannot. */
int rename_unless_taken(int folder, const char *from, const char *to);
int exchange_names(int folder, const char *one, const char *other);

/* Gives `to` the owner, group, mode, ACL and other extended attributes of `from`, and no others.
 * Returns false if any of that could not be done; `to` is then still ours to remove. */
bool copy_attributes(int from, int to);

/* Whether the file is open anywhere but through `fd`, or that cannot be found out. */
bool may_be_open_elsewhere(int fd);

/* How many processors this process may run on. */
size_t count_processors(void);

/* Left alone, a new thread often waits on its parent's processor for longer than its work takes.
 * This only makes it start sooner, so a system may leave it undone. */
void keep_off_this_processor(pthread_attr_t *attributes);

/* Returns false if the thread has not ended in time. */
bool join_within(pthread_t thread, unsigned milliseconds);
