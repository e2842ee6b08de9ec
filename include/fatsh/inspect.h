/* Counting sectors, and seeing where things are on a volume. Programs include <fatsh.h>. */
#ifndef FATSH_INSPECT_H
#define FATSH_INSPECT_H

#include "core.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Gives the number of sectors read from and written to the image. A change counts when it is
 * committed. */
void fatsh_counters(const fatsh_volume *volume, uint64_t *reads, uint64_t *writes);

/* Zeroes the counters and empties the cache. */
fatsh_status fatsh_reset_counters(fatsh_volume *volume);

/* A trace lists the sectors that the counters count between these two calls, on every volume that
 * is still mounted. The second calls back for each run of them, in order, unless `callback` is
 * NULL. `use` is what the sectors are by then: "table", "bitmap", "index", "metadata", "directory",
 * "data", "free", "lost" or "unknown". `detail` is a path, a structure's name, or empty. */
typedef void fatsh_trace_fn(void *user, const fatsh_volume *volume, bool written, uint64_t sector,
                            uint64_t count, const char *use, const char *detail);
fatsh_status fatsh_trace_begin(fatsh_context *context);
fatsh_status fatsh_trace_end(fatsh_context *context, fatsh_trace_fn *callback, void *user);

/* Inspecting the layout. Offsets are bytes from the volume's sector 0. */

typedef enum fatsh_use {
    FATSH_USE_METADATA,
    FATSH_USE_DIRECTORY,
    FATSH_USE_FILE,
    FATSH_USE_FREE,
    FATSH_USE_HOLE, /* a part of a file that takes no space; its offset means nothing */
    FATSH_USE_LOST  /* allocated, but to nothing */
} fatsh_use;

/* An extent is a run of consecutive bytes of the volume that have one use. `position` is where
 * it starts within the file `path`, which is NULL if no file owns it. `block` is the format's
 * own number for its first block, or 0 if it has none. */
typedef void fatsh_extent_fn(void *user, fatsh_use use, uint64_t offset, uint64_t length,
                             uint64_t block, const char *path, uint64_t position);

/* Calls back for each extent of a file: first its index or table sectors, as metadata, and then
 * its data in order. If `path` is NULL it covers the whole volume, with each file's extents
 * together and in order. */
fatsh_status fatsh_extents(fatsh_volume *volume, const char *path, fatsh_extent_fn *callback,
                           void *user);

/* Estimates the sector accesses, bytes and time that it takes to read a file and its metadata
 * with nothing cached. The time is that of a simple model of a rotating disk, which the shell's
 * `help cost` describes. */
fatsh_status fatsh_cost(fatsh_volume *volume, const char *path, uint64_t *accesses, uint64_t *bytes,
                        double *seconds);

/* The same, but a data block is charged only for the file's bytes in it. */
fatsh_status fatsh_cost_per_byte(fatsh_volume *volume, const char *path, uint64_t *accesses,
                                 uint64_t *bytes, double *seconds);

/* The number of the sector before sector 0, in a format that has a header there, as sffs does. */
#define FATSH_HEADER_SECTOR UINT64_MAX

/* Changes bytes within one sector, whatever harm that does, and mounts the volume afresh. If it
 * then does not mount, the call succeeds and the volume has FATSH_TRAIT_RAW. */
fatsh_status fatsh_poke(fatsh_volume *volume, uint64_t sector, uint64_t offset, const void *data,
                        size_t size);

/* Fills `buffer` with fatsh_volume_sector_size() bytes. */
fatsh_status fatsh_read_sector(fatsh_volume *volume, uint64_t sector, void *buffer);

/* Fails if the sectors that have been read may be wrong, since a checksum of a compressed image is
 * wrong or a virtual disk is marked as corrupt. It may have to decode the whole image. */
fatsh_status fatsh_verify_sectors(fatsh_volume *volume);

/* The next three calls describe the structures on the disk field by field. They call back with
 * sets of facts, which are the records that docs/teaching/inspecting.md lists. */
typedef void fatsh_facts_fn(void *user, const fatsh_facts *facts);

/* A flag of fatsh_explain_sector(): count sectors from the start of the image. */
enum { FATSH_WHOLE_DISK = 1 << 0 };

/* Says what a sector is and who owns it, and gives the fields in it. */
fatsh_status fatsh_explain_sector(fatsh_volume *volume, uint64_t sector, unsigned flags,
                                  fatsh_facts_fn *callback, void *user);

/* Gives the fields of a file's directory entries, and then those of its chain or index. */
fatsh_status fatsh_explain_path(fatsh_volume *volume, const char *path, fatsh_facts_fn *callback,
                                void *user);

/* Gives the fields in which two volumes of one format differ, apart from unused bytes, times and
 * serial numbers. A difference is not a failure. */
fatsh_status fatsh_compare_layout(fatsh_volume *found, fatsh_volume *expected,
                                  fatsh_facts_fn *callback, void *user);

#ifdef __cplusplus
}
#endif

#endif
