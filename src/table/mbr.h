/* A master boot record: its layout, and what can be done with that one sector. */
#pragma once

#include "base/boot_sector.h"
#include "base/bytes.h"
#include "base/geometry.h"
#include "disk/image.h"

enum { MBR_SIZE = 512, MBR_DISK_ID = 440, MBR_FIRST_ENTRY = 446, MBR_SIGNATURE_AT = 510 };
enum { MBR_ENTRIES = 4, MBR_ENTRY_SIZE = 16, MBR_ADDRESS_SIZE = 3 };
enum { MBR_SIGNATURE = BOOT_SIGNATURE, MBR_ACTIVE = 0x80, MBR_PROTECTIVE = 0xEE };

/* The fields of an entry, by the names of the UEFI specification. */
enum { MBR_BootIndicator = 0, MBR_StartingCHS = 1, MBR_OSType = 4, MBR_EndingCHS = 5 };
enum { MBR_StartingLBA = 8, MBR_SizeInLBA = 12 };

struct mbr {
    uint8_t bytes[MBR_SIZE];
};

/* An entry, with its start and its size in sectors. */
struct mbr_entry {
    uint8_t flag, type;
    uint32_t start, sectors;
};

/* Reads sector 0. An image that is too short gives zeros. */
fatsh_status mbr_read_sector(struct image *image, struct mbr *mbr);

struct mbr_entry mbr_entry(const struct mbr *mbr, unsigned slot);

static inline bool mbr_type_is_extended(uint8_t type)
{
    enum { EXTENDED = 0x05, EXTENDED_LBA = 0x0F, EXTENDED_LINUX = 0x85 };
    return type == EXTENDED || type == EXTENDED_LBA || type == EXTENDED_LINUX;
}

/* Whether the sector ends in the bytes 55 AA. */
bool mbr_is_signed(const struct mbr *mbr);

/* Whether it says that the disk has a GPT. */
bool mbr_is_protective(const struct mbr *mbr);

/* Whether an entry, other than a protective one, starts after sector 0 and within the disk. */
bool mbr_has_partition(const struct mbr *mbr, uint64_t disk_size);

/* Whether the sector is signed and each entry has a valid boot flag. Boot code or text in the place
 * of the entries rarely passes this test. */
bool mbr_is_well_formed(const struct mbr *mbr);

/* Works out the geometry that the entries' CHS addresses were written for. Returns `usual` if that
 * fits them, or if no geometry does. */
struct geometry mbr_geometry(const struct mbr *mbr, struct geometry usual);

/* The size of the sectors that an MBR counts in, where nothing on the disk speaks for another. */
uint32_t mbr_usual_sector_size(const struct image *image);

/* Removes the entries, and signs the sector. The boot code stays. */
void mbr_clear(struct mbr *mbr);

/* The boot sector of a volume that fills the disk may have an entry for that volume, as mtools
 * makes it. The first of these writes one. The second resizes it and returns true, if there is one;
 * `fat_code` is as for table_resize(). */
void mbr_set_own_entry(struct mbr *boot_sector, unsigned slot, struct mbr_entry entry,
                       struct geometry geometry);
bool mbr_resize_own_entry(struct mbr *boot_sector, uint64_t old_sectors, uint64_t sectors,
                          uint8_t fat_code);
