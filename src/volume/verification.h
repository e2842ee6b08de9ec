/* Deciding whether a file's bytes can be trusted. Every byte that leaves a volume, to the host, to
 * another volume or to the caller, is from a file that verify_file() has passed, or else the call
 * that gives it fails. */
#pragma once

#include "volume/volume.h"

/* Maps the file, and fails unless all its bytes are right, as far as can be known. Reading them
 * afterwards, in any way, gives right bytes or a failure. Vnodes may be held.
 *
 * FATSH_E_DAMAGED concerns this file alone: its list of blocks has a flaw, a block is marked free
 * or is known to have another owner, or a part is missing from the image. `*readable` is then how
 * many of its first bytes data_read() can give, which may be all. They are never to be passed off
 * as the file. Any other failure, such as a wrong checksum of the container, concerns the whole
 * volume. `readable` may be NULL. */
fatsh_status verify_file(fatsh_volume *volume, struct inode *inode, uint64_t *readable);

/* The part of verify_file() that leaves out the container's checksums, and so is always quick. */
fatsh_status verify_file_blocks(fatsh_volume *volume, struct inode *inode, uint64_t *readable);

/* The rest do nothing unless the image is compressed. */

/* Verifies the checksums of all that has been read from the volume, and has later reads verified.
 * Call it before volume_enter() in a call that acts on what directories list, as a copy or a
 * comparison of trees does. */
fatsh_status volume_verify_reads(fatsh_volume *volume);

/* Unpacks and verifies the whole image. Call it before volume_enter(). */
fatsh_status volume_verify_image(fatsh_volume *volume);

/* If the image has turned out to have another size than was assumed, passes that on to its volumes
 * and returns true. What failed before may then be worth another try. */
bool context_learn_size(fatsh_context *context, struct image *image);
