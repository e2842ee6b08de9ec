/* Listing and changing the partitions of a disk. Programs include <fatsh.h>. */
#ifndef FATSH_PARTITIONS_H
#define FATSH_PARTITIONS_H

#include "core.h"

#ifdef __cplusplus
extern "C" {
#endif

/* fatsh_partitions() calls back once for each partition, and not at all for an image without a
 * partition table. The facts have the numbers `number`, `start` and `size` (both in bytes),
 * `bootable` and `usable`, and the texts `table`, `type`, `name`, `uuid`, `format` and `label`,
 * which are empty where there is none. The options are those of fatsh_mount(), and may be NULL.
 * If they name a type, only partitions of that format are `usable`. A table or a container that is
 * recognised and not supported fails with FATSH_E_UNKNOWN_FORMAT. */
typedef void fatsh_partition_fn(void *user, const fatsh_facts *partition);
fatsh_status fatsh_partitions(fatsh_context *context, const char *image,
                              const fatsh_options *options, fatsh_partition_fn *callback,
                              void *user);

/* These two change one entry of an MBR or a GPT, which may be that of a logical partition. They
 * need no mounted volume, leave the partitions' contents alone, and refuse to move, cut or remove a
 * mounted one. Inside a transaction the image stays open and locked until that ends.
 *
 * fatsh_set_partition() sets those of PARTITION_START, SIZE, PARTITION_TYPE and ACTIVE that are
 * given. An unused entry needs the first three. It refuses a place that overlaps another or leaves
 * the disk. Both take the options by which an image is opened, and `options` may be NULL. */
fatsh_status fatsh_set_partition(fatsh_context *context, const char *image, unsigned number,
                                 const fatsh_options *options);
fatsh_status fatsh_remove_partition(fatsh_context *context, const char *image, unsigned number,
                                    const fatsh_options *options);

/* The next three calls work on the MBR of the disk that holds `volume`, which may be a raw one.
 * They leave the partitions' contents alone, and refuse to move, cut or remove a mounted one. */

/* Describes entry 1 to 4, with the numbers `type`, `active`, `start` and `sectors`, which is 0 if
 * the entry is unused. `signed` tells whether there is an MBR at all, and `sector_size`,
 * `disk_size` and `header_size`, the part of the file before the disk, are in bytes. The text
 * `other_table` names a PC-98 or an Atari table, or is empty. `other_contents` likewise names an
 * ISO or a GPT with partitions, which a new MBR would hide. The caller frees the facts. */
fatsh_status fatsh_get_mbr_entry(fatsh_volume *volume, unsigned number, fatsh_facts **facts);

/* Sets an entry, or with no sectors removes it. Without FATSH_OPTION_FORCE it refuses a disk that
 * has no MBR, and a new place that overlaps another or leaves the disk. FATSH_OPTION_HEADS and
 * TRACK_SECTORS give the geometry for the entry's CHS addresses. `options` may be NULL.
 * With FORCE, a FAT volume that fills the disk may be given an entry for itself, which starts at
 * sector 0. That goes into its boot sector, and not into a backup of that. */
fatsh_status fatsh_set_mbr_entry(fatsh_volume *volume, unsigned number, uint8_t type, bool active,
                                 uint32_t start, uint32_t sectors, const fatsh_options *options);

/* Makes sector 0 an MBR without entries, whatever it was. Its first 446 bytes become `code`, or
 * stay if that is NULL. */
fatsh_status fatsh_clear_mbr(fatsh_volume *volume, const void *code);

/* Adds a partition behind the last, formats it as fatsh_format() would, and mounts it. SIZE is that
 * of the partition. The image and its table, a GPT by default, are made if there are none. A
 * partition that holds no volume gives a raw one, which must stay mounted until the commit too. */
fatsh_status fatsh_add_partition(fatsh_context *context, const char *image,
                                 const fatsh_options *options, fatsh_volume **volume);

#ifdef __cplusplus
}
#endif

#endif
