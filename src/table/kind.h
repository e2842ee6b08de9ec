/* What each kind of partition table provides, and what the kinds share. It is private to this
 * folder. */
#pragma once

#include "table/table.h"

/* How a kind is changed. Unless it says more, each works as the function of table.h that calls it,
 * and changes only the table in memory. */
struct table_ops {
    uint64_t sector_limit; /* the number of sectors that it can address */
    fatsh_status (*create)(struct table *table);
    fatsh_status (*check)(const struct table *table); /* optional; for table_prepare() */
    /* Returns false if the text is no type. `type_hint` then tells the user what is. */
    bool (*parse_type)(const char *text, struct partition_type *type);
    const char *type_hint;

    /* These two are for a kind that keeps something at the end of the disk, and are optional. They
     * are called before and after the disk gets another size. */
    fatsh_status (*erase_tail)(struct table *table);
    void (*move_tail)(struct table *table);

    /* `partition->start` is set already, to the place behind all other partitions. */
    fatsh_status (*place)(const struct table *table, struct partition *partition);
    fatsh_status (*add)(struct table *table, const struct partition *partition, bool boot_code);
    fatsh_status (*set)(struct table *table, const struct partition *partition);
    fatsh_status (*resize)(struct table *table, const struct partition *partition, uint64_t size,
                           uint8_t fat_code);
    fatsh_status (*store)(struct table *table); /* all that is not sector 0 */
};

/* Each reader gets a table with only its image and sector 0, and leaves the kind NULL if the disk
 * has no table of its kind. */
typedef fatsh_status table_reader(struct table *table, const struct table_request *request);
table_reader gpt_read, mbr_read, pc98_read, ahdi_read;

/* This one extends the table that another has read. An ISO without partitions of its own gets the
 * kind EL_TORITO_TABLE. */
table_reader el_torito_read;

/* Whether sector 0 alone suggests the kind. */
bool pc98_is_signed(const struct mbr *sector);
bool ahdi_has_partition(const struct mbr *sector, uint64_t disk_size);

/* ---- table.c ---- */

PRINTF(2) void table_warn(struct table *table, const char *format, ...);

/* Reads the next record of the chain. If the link to it is broken, `*record` is NULL and the table
 * has a warning, in which `adjective` describes the partitions. */
fatsh_status table_follow_link(struct table *table, uint64_t at, const char *adjective,
                               struct chain_record **record);

/* Returns the record of the chain that is at this place, or NULL. */
struct chain_record *table_record_at(const struct table *table, uint64_t at);

/* Like table_put(), with the table's own counters and step. */
fatsh_status table_write(struct table *table, uint64_t offset, const uint8_t *bytes, size_t size);

/* ---- types.c ---- */

bool mbr_parse_type(const char *text, struct partition_type *type);
bool gpt_parse_type(const char *text, struct partition_type *type);

/* Sets `type_name` and `for_linux` from the code, or from the GUID if there is one. */
void partition_name_type(struct partition *partition);

/* ---- mbr.c: sector 0 of a disk with a GPT ---- */

/* Reads sector 0 as an MBR with the table's sector size, however unlikely its entries are. */
fatsh_status mbr_list(struct table *table);

/* Replaces the entries by a protective one. The boot code stays. */
void mbr_make_protective(struct mbr *mbr, uint64_t disk_sectors);

/* Resizes the protective entry, if it reached to the end of a disk of `old_size`. */
void mbr_follow_disk(struct table *table, uint64_t old_size);

/* Whether every entry is protective, or the same as a partition of the table. */
bool mbr_mirrors(const struct table *table);

/* Keeps a hybrid MBR in step with the partition that was at `old_start`. `fat_code` is as for
 * table_resize(). */
fatsh_status mbr_follow_partition(struct table *table, uint64_t old_start,
                                  const struct partition *partition, uint8_t fat_code);
