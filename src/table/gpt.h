/* A GUID partition table: its layout, its two copies, and making one of them from the other. */
#pragma once

#include "base/guid.h"
#include "disk/image.h"

enum { LARGE_SECTOR = 4096 }; /* a table counts in these or in sectors of 512 bytes */

#define GPT_SIGNATURE "EFI PART"
#define GPT_MAX_ENTRIES_SIZE (4 * MIB)

/* The fields of a header and of an entry, by the names of the UEFI specification. */
enum {
    GPT_Revision = 8,
    GPT_HeaderSize = 12,
    GPT_HeaderCRC32 = 16,
    GPT_MyLBA = 24,
    GPT_AlternateLBA = 32,
    GPT_FirstUsableLBA = 40,
    GPT_LastUsableLBA = 48,
    GPT_DiskGUID = 56,
    GPT_PartitionEntryLBA = 72,
    GPT_NumberOfPartitionEntries = 80,
    GPT_SizeOfPartitionEntry = 84,
    GPT_PartitionEntryArrayCRC32 = 88,
    GPT_MIN_HEADER_SIZE = 92
};
enum {
    GPT_PartitionTypeGUID = 0,
    GPT_UniquePartitionGUID = 16,
    GPT_StartingLBA = 32,
    GPT_EndingLBA = 40,
    GPT_Attributes = 48,
    GPT_PartitionName = 56,
    GPT_MIN_ENTRY_SIZE = 128
};
enum { GPT_NAME_UNITS = (GPT_MIN_ENTRY_SIZE - GPT_PartitionName) / 2 };

struct gpt_copy {
    bool intact;
    uint64_t header_at, entries_at; /* `entries_at` is 0 if the header is damaged */
    uint8_t header[LARGE_SECTOR];
};

/* Positions and sizes are in bytes. */
struct gpt {
    uint32_t sector_size;            /* 0 if neither copy is intact, and then nothing else is set */
    struct gpt_copy primary, backup; /* a backup that differs from the primary is not intact */
    uint64_t disk_size;              /* that the table was made for */
    uint64_t head_end;               /* of the MBR and the primary copy */
    uint64_t usable_start, usable_end; /* partitions belong between these */
    size_t entries_size;               /* in whole sectors */
    uint8_t *entries;
};

struct table;

static inline uint64_t gpt_entries_length(const uint8_t *header)
{
    return (uint64_t)le32(header + GPT_NumberOfPartitionEntries) *
           le32(header + GPT_SizeOfPartitionEntry);
}

uint32_t gpt_crc32(const uint8_t *bytes, size_t size);

/* Returns the value for HeaderCRC32. HeaderSize must be at most LARGE_SECTOR. */
uint32_t gpt_header_checksum(const uint8_t header[LARGE_SECTOR]);

/* Finds the backup header of any GPT, even of one that no longer counts. Other tools would offer to
 * restore that table. The range is empty if there is none. */
fatsh_status gpt_find_backup_header(struct image *image, struct span *header);

/* These two are for a table that table_create() has just made. */
void gpt_set_disk_guid(struct table *table, struct guid guid);
/* Lets the space for partitions begin right behind the entries. */
void gpt_use_whole_gap(struct table *table);

/* Works out what the one damaged copy should be. The result is not `intact` if it would lie in a
 * partition or in the space for partitions. */
fatsh_status gpt_rebuild_copy(const struct table *table, struct gpt_copy *copy);

/* These two add to the image's pending changes. */
fatsh_status gpt_write_copy(struct table *table, const struct gpt_copy *copy);
fatsh_status gpt_restore_protective_mbr(struct table *table);
