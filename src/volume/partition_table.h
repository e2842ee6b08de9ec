/* MBR and GPT, through libfdisk. */
#pragma once

#include "base/array.h"
#include "base/bytes.h"
#include "disk/image.h"

#define PARTITION_START MIB /* of the one partition in a new table */
#define GPT_HEAD (24 * KIB) /* the MBR and the primary table, at either sector size */
#define GPT_TAIL (20 * KIB) /* the backup table, at either sector size */

enum { LARGE_SECTOR = 4096 }; /* a table counts in these or in sectors of 512 bytes */

struct partition {
    unsigned number;
    uint64_t start, size; /* bytes */
    bool bootable, container;
    char type[64], name[112], uuid[40];
};

struct partition_table {
    const char *kind; /* "mbr", "gpt", or NULL if there is no table */
    uint32_t sector_size;
    ARRAY(struct partition) partitions;
    bool lost_gpt;     /* the MBR announces a GPT that cannot be read */
    char warning[160]; /* or empty */
};

/* With `sector_size` 0, a GPT shows its own, and an MBR is taken to use 512 bytes. */
fatsh_status partition_table_read(struct image *image, uint32_t sector_size,
                                  struct partition_table *table);

struct new_table {
    bool gpt, esp;
    bool boot_code; /* the volume has some, so an MBR gets code that starts it */
    uint32_t sector_size;
    uint64_t disk_size, volume_size;
    uint8_t mbr_type;
    const char *name;
};

/* Adds the table, and the clearing of any older one, to the image's pending changes. */
fatsh_status partition_table_write(struct image *image, const struct new_table *table,
                                   struct meter *meter);
