/* Boot sectors, as the mtools programs read, print and make them. */
#pragma once

#include "base/fat_layout.h"
#include "fatsh.h"
#include "programs/mtools/disk/layout.h"
#include "programs/mtools/drive.h"

#include <stddef.h>

/* ---- Reading and printing ---- */

/* The bytes of boot sectors, and a drive's whole disk, for the programs that work below files. */

enum { MBR_FIRST_ENTRY = 446, MBR_ENTRY_SIZE = 16 };

/* These read and write a little-endian number of 1 to 4 bytes. */
uint32_t field_get(const uint8_t *field, size_t size);
void field_set(uint8_t *field, size_t size, uint32_t value);

/* Opens the disk that holds a drive as a raw volume, whatever is on it, or dies. */
fatsh_volume *disk_open_whole(const struct drive_definition *drive, enum drive_access access);

/* Returns the facts of an MBR entry, which the caller frees, or dies. */
fatsh_facts *disk_entry(fatsh_volume *disk, unsigned number);

/* Reads bytes of a volume or a disk, or dies. */
void read_bytes(fatsh_volume *volume, uint64_t offset, uint8_t *bytes, size_t size);

/* Reads the start of a host file, or dies. */
void read_boot_file(const char *path, uint8_t boot[BOOT_SIZE]);

/* Prints a heading, and bytes in hex and as text. `size` is a multiple of 16. */
void print_hexdump(const char *heading, const uint8_t *bytes, size_t size);

/* Dies with the library's message unless a call succeeded. */
void require(fatsh_status status);

/* ---- Making ---- */

/* What mformat puts in a new boot sector besides the parameters. */

struct boot_extras {
    /* A boot sector to take all but the parameters from, which the contents of further reserved
     * sectors may follow. It is NULL for none. */
    uint8_t *model;
    size_t model_size;
    bool own_partition; /* the sector lists the volume as the disk's only partition */
    bool atari_serial;
    uint32_t version; /* of FAT32 */
};

/* Completes the boot sector of a volume that has just been made, and its backup, or dies. */
void boot_sector_finish(fatsh_volume *volume, const struct layout *layout,
                        const struct boot_extras *extras);

/* Returns the MBR type that mtools gives a partition. `bits` is 0 if the FAT is not known. */
uint8_t partition_type(uint32_t bits, uint64_t start, uint64_t sectors, struct chs geometry);
