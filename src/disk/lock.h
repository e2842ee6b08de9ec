/* The lock on an image's file, which lasts until its descriptor is closed.
 *
 * Two processes that each hold what the other wants would wait until one gave up. Locks therefore
 * have an order, that of their files' identities. A process that has taken them out of order, and
 * finds that the holder of the lock it wants is waiting too, gives way: it releases the images in
 * which it has no uncommitted change, and takes them back together with the one that it wants. */
#pragma once

#include "disk/image_private.h"

/* Locks the image's file, exclusively if it is `writable`, and waits as the request says for other
 * processes to release it. On a host without locks this succeeds, and warns a writer. A wait
 * pauses the images that are held; see image_pause(). */
fatsh_status lock_acquire(struct image *image, const struct image_request *request);

/* Turns the shared lock into the exclusive one, and waits likewise. A failure leaves the shared
 * lock, or else marks the image broken. */
fatsh_status lock_upgrade(struct image *image, const struct image_request *request);

/* Turns the exclusive lock into a shared one. */
void lock_downgrade(struct image *image);

/* Locks a file that no other process knows of yet. */
fatsh_status lock_new_file(struct image *image);

/* Gives a second descriptor of the file the shared lock that the image holds. */
fatsh_status lock_share(struct image *image, int fd);

/* Whether QEMU has the file open. */
bool lock_is_held_by_qemu(int fd);

/* Unlocks a descriptor. Closing it is not enough while a store's helper process has it too. */
void lock_release(int fd);
