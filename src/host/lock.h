/* Advisory locks on whole files. A lock belongs to an opening of the file, and so to its
 * duplicates too. See file.h for the conventions. */
#pragma once

#include "host/file.h"

enum host_lock { HOST_UNLOCKED, HOST_LOCK_SHARED, HOST_LOCK_EXCLUSIVE };

/* Takes or converts the lock without waiting. Returns 0, ENOLCK if the host has no locks, or
 * EWOULDBLOCK for any other refusal. A conversion that is refused has released the old lock. An
 * exclusive lock that came with an inherited descriptor, as under flock(1), is not in the way. */
int host_try_lock(int fd, enum host_lock kind);

/* Releases that lock, and those on bytes. */
void host_unlock(int fd);

/* Locks or unlocks one byte, as a sign for other processes, if the host allows that at once. */
void host_lock_byte(int fd, uint64_t offset, enum host_lock kind);

/* A lock that another opening holds on a range of bytes, as QEMU takes them. */
struct host_byte_lock {
    enum host_lock kind;
    bool is_to_the_end; /* it covers all bytes from its start on */
};

/* Finds a lock that covers one of `size` bytes from `offset`. */
int host_find_byte_lock(int fd, uint64_t offset, uint64_t size, struct host_byte_lock *lock);
