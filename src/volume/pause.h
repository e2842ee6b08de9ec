/* What the library does about the time in which other programs may have run.
 *
 * Every such wait is a pause: the caller's own, between fatsh_pause() and fatsh_resume(), and those
 * within a call, for a lock, an answer or a pipe. When it ends, each image must still be the file
 * that its name leads to, and each volume must still have its place in the partition table. */
#pragma once

#include "volume/volume.h"

/* Ends a pause in the middle of a call, where no volume can be read anew. It fails if another
 * program has interfered with the volume, and then the pause goes on. */
fatsh_status volume_end_wait(fatsh_volume *volume);

/* The same for all volumes. */
fatsh_status context_end_wait(fatsh_context *context);

/* Ends a pause as volume_end_wait() does, and fails if the image has lost its name. */
fatsh_status volume_require_own_file(fatsh_volume *volume);

/* Finds the place of a volume that is VOLUME_UNLOCATED, and mounts it afresh if it can be mounted.
 * Fails if the table no longer has room for it there. */
fatsh_status volume_relocate(fatsh_volume *volume);
