/* The room that a volume has to grow in: its partition and what is free behind that, or else the
 * rest of the image. All sizes are in bytes from the start of the volume. */
#pragma once

#include "volume/volume.h"

struct room {
    uint64_t size;      /* that the partition or the file has now */
    uint64_t available; /* that it can get while the image keeps its length */
    uint64_t limit;     /* that it can get at all; UINT64_MAX if only the host limits it */
    char obstacle[MESSAGE_SIZE / 16]; /* what sets `limit`, such as "partition 2 is in the way" */
};

/* Measures the room without changing anything. It does not look at what unclaimed space holds. */
fatsh_status room_measure(fatsh_volume *volume, struct room *room);

/* Makes the partition or the file fit a volume that goes from `old_size` to `size`, within an open
 * transaction. `fat_code` is as for table_resize(). With `force`, unclaimed data behind the volume
 * counts as free space.
 *
 * Call it before a volume grows, and after it has shrunk. It flushes the volume, and sets the size
 * of its disk. The space gained may hold anything. */
fatsh_status room_resize(fatsh_volume *volume, uint64_t old_size, uint64_t size, uint8_t fat_code,
                         bool force);

/* Describes why the room ends at its limit, and returns the status for that. */
fatsh_status room_fail_limit(struct env *env, const struct room *room);

/* Returns how much of its room a formatter may leave unused, to end with a whole track or to stay
 * within a type. */
uint64_t unused_end_max(const struct fs *fs);

/* Gives the bytes that the volume could gain while the image keeps its length. That is 0 if they
 * are too few to mention, or if the volume or its partition cannot be resized. */
fatsh_status spare_room(fatsh_volume *volume, uint64_t *bytes);
