/* The bytes of boot sectors, and a drive's whole disk, for the programs that work below files. */
#pragma once

#include "base/fat_layout.h"
#include "programs/mtools/drive.h"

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
