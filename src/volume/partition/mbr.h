/* Direct access to the four partition entries in sector 0, for simple questions that are not worth
 * loading libfdisk for. */
#pragma once

#include "base/geometry.h"
#include "disk/image.h"

enum { MBR_SIZE = 512, MBR_PROTECTIVE = 0xEE };

struct mbr {
    uint8_t bytes[MBR_SIZE];
};

/* Reads sector 0. An image that is too short gives zeros. */
fatsh_status mbr_read(struct image *image, struct mbr *mbr);

/* Whether the sector ends in the bytes 55 AA. */
bool mbr_is_signed(const struct mbr *mbr);

/* Whether it says that the disk has a GPT. */
bool mbr_is_protective(const struct mbr *mbr);

/* Whether an entry, other than a protective one, starts after sector 0 and within the disk. */
bool mbr_has_partition(const struct mbr *mbr, uint64_t disk_size);

/* Whether the sector is signed and each entry has a valid boot flag. Boot code or text in the place
 * of the entries rarely passes this test. */
bool mbr_is_well_formed(const struct mbr *mbr);

/* The start of the first entry that is an extended partition, as the entry gives it, or 0. */
uint32_t mbr_extended_start(const struct mbr *mbr);

/* Replaces the entries by a protective one. The boot code stays. */
void mbr_make_protective(struct mbr *mbr, uint64_t disk_sectors);

/* Writes a sector's CHS address. A sector that CHS cannot reach gets the highest address. */
void mbr_encode_address(uint8_t address[3], struct geometry geometry, uint64_t sector);

/* Rewrites the first entry's addresses by cylinder, head and sector. With `whole_cylinder`, the
 * end address is the last of its cylinder. */
void mbr_set_addresses(struct mbr *mbr, struct geometry geometry, bool whole_cylinder);

/* Works out the geometry that the entries' CHS addresses were written for. Returns `usual` if that
 * fits them, or if no geometry does. */
struct geometry mbr_geometry(const struct mbr *mbr, struct geometry usual);
