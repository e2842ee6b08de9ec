/* What a host file is, and whether it is still the same one. See file.h for the conventions. */
#pragma once

#include "host/file.h"

enum host_kind {
    HOST_REGULAR = 1,
    HOST_FOLDER,
    HOST_LINK,
    HOST_FIFO,
    HOST_SOCKET,
    HOST_BLOCK_DEVICE,
    HOST_CHARACTER_DEVICE,
    HOST_OTHER_KIND
};

/* Tells a file from all others that exist at the same time. All the names of a device have one. */
struct host_identity {
    uint64_t device, inode;
};

struct host_status {
    enum host_kind kind;
    struct host_identity identity;
    uint64_t size;      /* 0 for a device; see host_measure() */
    uint64_t allocated; /* the bytes that it takes on the host's disk */
    uint64_t links;     /* how many names it has */
    unsigned mode;      /* the usual permission bits, up to 07777 */
    uint32_t owner, group;
    struct timespec modified, changed; /* of its bytes; of those or of anything else about it */
};

/* These fill the status with zeros if they fail. The first follows symbolic links, and the second
 * does unless `how` is HOST_NO_LINK. */
int host_examine(const char *path, struct host_status *status);
int host_examine_in(int folder, const char *name, unsigned how, struct host_status *status);
int host_examine_open(int fd, struct host_status *status);

/* The kind of what a path leads to, or 0 if it cannot be examined. */
enum host_kind host_kind_of(const char *path);

/* Returns 0 if the name leads to something, and else the reason. */
int host_check_exists(int folder, const char *name);

static inline bool host_exists(const char *path)
{
    return host_check_exists(HOST_WORKING_FOLDER, path) == 0;
}

/* Returns 0 if this process may write to the file or the folder, and else the reason. */
int host_check_writable(int folder, const char *name);

/* ---- Is it the same file? ---- */

static inline bool host_same_file(const struct host_status *one, const struct host_status *other)
{
    return one->identity.device == other->identity.device &&
           one->identity.inode == other->identity.inode;
}

/* Whether the path leads, now, to the file that was examined. */
bool host_path_leads_to(const char *path, const struct host_status *file);

/* Whether two paths lead to one file. */
bool host_paths_meet(const char *one, const char *other);

/* Whether the file is the device that discards what is written and reads as empty. */
bool host_is_null_device(const struct host_status *file);

/* When the file was made, or zero. It tells the file from an earlier one of the same identity. */
struct timespec host_birth_time(int fd);

/* ---- Is it as it was? ---- */

/* Whether the size or the modification time differs. */
bool host_was_modified(const struct host_status *now, const struct host_status *before);

/* The same, or whether the time of the last change differs. That also moves when the file is
 * renamed or gets other permissions, but no program can set it back. */
bool host_was_touched(const struct host_status *now, const struct host_status *before);

/* Like host_was_modified(), for an open file. One that cannot be examined counts as modified. */
bool host_was_modified_since(int fd, const struct host_status *before);

/* ---- Changing it ---- */

/* Sets the modification time, or with NULL sets that and the access time to the present. */
int host_set_modified(int fd, const struct timespec *time);

/* Lets those who may read or write `model` do the same to a file of ours, as far as the host
 * allows, and nobody else. */
void host_share_like(int fd, const struct host_status *model);
