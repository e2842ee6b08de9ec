/* Partition tables of every kind: reading one, and changing it within a transaction. Positions and
 * sizes are in bytes from the start of the disk.
 *
 * This layer knows no volume. Where a table cannot be understood by itself, as when an MBR does not
 * say how large its sectors are, it asks the caller's `struct table_probe`.
 *
 * A change touches only the fields concerned, so boot code, a hybrid MBR and GPT entries that have
 * made way for a boot loader all stay. What differs between the kinds is behind kind.h. */
#pragma once

#include "base/array.h"
#include "disk/disk.h"
#include "table/gpt.h"
#include "table/mbr.h"

#define PARTITION_START MIB /* of the first partition in a new table */
#define GPT_HEAD (24 * KIB) /* the MBR and the primary copy of a new GPT, at either sector size */
#define GPT_TAIL (20 * KIB) /* its backup, at either sector size */

/* For clock_unique(). */
enum { PURPOSE_DISK = 0x100, PURPOSE_PARTITION = 0x200 };

struct table_kind {
    const char *name;        /* as options and fatsh_partitions() have it */
    const char *description; /* such as "a GPT" */
    bool has_guids;          /* the disk and each partition have one, and a type is one too */
    bool has_backup;         /* a copy at the end of the disk, which is outside `gpt.usable_end` */
    bool boots_active;       /* a BIOS starts only a partition that is marked as bootable */
    bool for_atari;          /* its volumes follow the conventions of that machine */
    bool has_names;          /* a new partition can be given a name */
    bool is_weak;            /* it has no checksum, and sector 0 may be a volume's all the same */
    const struct table_ops *ops; /* NULL if it is only read */
};

extern const struct table_kind MBR_TABLE, GPT_TABLE, PC98_TABLE, AHDI_TABLE, EL_TORITO_TABLE;

struct partition_type {
    uint8_t code;     /* in an MBR */
    struct guid guid; /* in a GPT */
};

struct partition {
    unsigned number;
    uint64_t start, size;
    struct partition_type type;
    struct guid guid; /* in a GPT; a new partition without one is given one */
    char type_name[64], name[112];
    bool bootable;
    bool extended;   /* it only holds others */
    bool for_linux;  /* its type is one of those for Linux */
    bool boot_image; /* it is in the boot catalog of an ISO, and not in the table itself */
    bool in_catalog; /* it is in the table, and in the boot catalog too */

    uint64_t record_at; /* the record of the chain that has its entry, or 0 if it is not logical */
    unsigned slot;      /* the index of its entry there, or in the table */
};

static inline uint64_t partition_end(const struct partition *partition)
{
    return partition->start + partition->size;
}

static inline bool partition_is_logical(const struct partition *partition)
{
    return partition->record_at > 0;
}

/* A sector in the chain that leads to logical partitions: an extended boot record, or an XGM root
 * sector. */
struct chain_record {
    uint64_t at;
    struct mbr sector;
    unsigned link; /* the slot of the entry that leads to the next record, or MBR_ENTRIES */
    bool changed;
};

struct table {
    struct image *image;
    const struct table_kind *kind; /* NULL if the disk has no table */
    uint32_t sector_size;
    unsigned entry_count;               /* used or not, and without those of the chain */
    ARRAY(struct partition) partitions; /* as they were read; a change leaves this list alone */

    char warning[160];   /* or empty */
    char obstacle[160];  /* why the partitions cannot be located, or empty */
    bool restorable;     /* a repair mends what the warning is about */
    bool chain_broken;   /* logical partitions may be missing */
    bool unreadable_gpt; /* the MBR announces a GPT that cannot be read */
    uint64_t iso_size;   /* of the ISO that the disk begins with, or 0 */
    bool iso_damaged;    /* so what lies next to a boot image is not known */

    struct mbr mbr; /* sector 0, whatever it holds */
    ARRAY(struct chain_record) chain;
    struct gpt gpt;                  /* all zeros in any other kind */
    struct stated_geometry geometry; /* that a PC-98 table counts in */
    struct geometry chs;             /* of the addresses that a change writes into an MBR */

    /* The caller sets these before it changes anything. */
    struct sector_io *io;
    enum write_step step;
};

static inline bool table_has_backup(const struct table *table)
{
    return table->kind && table->kind->has_backup;
}

/* ---- Reading ---- */

/* What the first sector of a FAT volume says of it. All is 0 if the sector is not of that kind. */
struct stated_volume {
    uint64_t size;
    uint32_t heads, track_sectors;
};

/* The questions that a table has about what lies on the disk. `start` is within the image. */
struct table_probe {
    /* Whether a volume with an intact signature starts there. */
    fatsh_status (*starts_volume)(struct image *image, uint64_t start, bool *starts);
    /* Whether the range holds anything that has a name, such as a foreign file system. */
    fatsh_status (*recognises)(struct image *image, uint64_t start, uint64_t size, bool *does);
    fatsh_status (*read_stated)(struct image *image, uint64_t start, struct stated_volume *stated);
};

struct table_request {
    const struct table_probe *probe;
    bool boot_images; /* those of an ISO are listed too, behind the table's own partitions */

    /* These help to find the sector size of an MBR, and may be 0. */
    unsigned known_number; /* a mounted partition, which settles it */
    uint64_t known_start;
    uint64_t preferred_sector_size; /* for when nothing on the disk does */
};

/* Reads the disk's table, if there is one. Call table_free() whatever the result. */
fatsh_status table_read(struct image *image, const struct table_request *request,
                        struct table *table);
void table_free(struct table *table);

/* What sector 0 alone suggests, for callers that would rather not read a table in vain. */
enum table_sign {
    TABLE_SIGN_NONE,
    TABLE_SIGN_WEAK, /* entries that break the rules of an MBR, as boot code does */
    TABLE_SIGN_STRONG
};
fatsh_status table_find_sign(struct image *image, uint64_t disk_size, enum table_sign *sign);

/* Returns the partition with this number, or NULL. */
const struct partition *table_partition(const struct table *table, unsigned number);

/* How many of the partitions are the table's own. The boot images of an ISO follow those. */
size_t table_own_count(const struct table *table);

/* Whether the table is a GPT that has lost its protective MBR, or its primary copy. */
bool table_lacks_protective_mbr(const struct table *table);
bool table_is_from_backup(const struct table *table);

/* ---- Types and names: types.c ---- */

#define ESP_NAME "EFI System Partition"

/* Finds the kind that can be made under this name, "mbr" or "gpt". */
fatsh_status table_kind_named(struct env *env, const char *name, const struct table_kind **kind);

/* Reads a type as sfdisk takes it: a code or a GUID, a letter, an alias such as "uefi", or a name
 * such as "Linux swap". */
fatsh_status partition_set_type(const struct table *table, const char *text,
                                struct partition *partition);

/* Gives the type of a partition that holds a FAT or exFAT volume, whose code in an MBR is `code`.
 */
struct partition_type partition_type_of_volume(uint8_t code, bool esp);

/* Fails if the table has no names, or none as long. */
fatsh_status partition_set_name(const struct table *table, const char *name,
                                struct partition *partition);

/* ---- Changing. Nothing but table_check_place() keeps partitions from overlapping. ---- */

/* Starts an empty table for the whole image, in memory. Its `chs` is for the caller to set. Call
 * table_free() whatever the result. */
fatsh_status table_create(struct image *image, const struct table_kind *kind, uint64_t sector_size,
                          struct table *table);

/* Fails unless a new table of the kind can have these sectors, and partitions up to `end`. */
fatsh_status table_check_new(struct env *env, const struct table_kind *kind, uint64_t sector_size,
                             uint64_t end);

/* Makes a table that has been read ready for changes. Fails if it is of a kind that is only read,
 * or has a flaw that a change would make worse. */
fatsh_status table_prepare(struct table *table);

/* Does the same with sector 0 taken for an MBR, whatever the disk has. If the sector is not signed,
 * what stands in the place of the entries is dropped. */
fatsh_status table_prepare_as_mbr(struct table *table);

/* Fails unless every partition is known, and lies within the space for partitions. */
fatsh_status table_require_complete(const struct table *table);

/* The space that the table needs behind the last partition. */
uint64_t table_tail(const struct table *table);

/* Where the space for partitions ends if the image keeps its size, and where it must end. */
uint64_t table_usable_end(const struct table *table);
uint64_t table_limit(const struct table *table);

/* Lets partitions reach to `end`: lengthens the image and moves a GPT's backup if need be. */
fatsh_status table_make_room(struct table *table, uint64_t end);

/* Gives the image a new size, and puts a GPT's backup at its end. */
fatsh_status table_set_disk_size(struct table *table, uint64_t size);

/* Chooses the number and the start of a partition that is to lie behind all others. Its type must
 * be set if it is an extended one. `*first` is where the space begins that it will take from
 * the disk, which for a logical one includes its record. */
fatsh_status table_place(const struct table *table, struct partition *partition, uint64_t *first);

/* Adds a partition that has been placed, and makes room for it. If its volume has `boot_code`, an
 * MBR without code gets code that starts it. */
fatsh_status table_add(struct table *table, const struct partition *partition, bool boot_code);

/* Describes an unused entry, for table_set() to fill. Returns false if there is no such entry. */
bool table_unused_entry(const struct table *table, unsigned number, struct partition *partition);

/* Fails if the partition, as it is to be, would leave the disk or overlap the table or another
 * partition, or if a logical one would be outside the extended one. */
fatsh_status table_check_place(const struct table *table, const struct partition *partition);

/* Writes the place, the type and the flag into the partition's entry, and in a GPT also the name
 * and the GUID. A partition without a size is removed. */
fatsh_status table_set(struct table *table, const struct partition *partition);

/* Moves the end of a partition whose volume is resized, and that of the extended one with it.
 * `fat_code` is the MBR's code for the kind of FAT that it now holds, or 0 if that is the same. */
fatsh_status table_resize(struct table *table, const struct partition *partition, uint64_t size,
                          uint8_t fat_code);

/* Adds the table to the image's pending changes. */
fatsh_status table_store(struct table *table);

/* Adds whole sectors of 512 bytes that are outside any volume to the pending changes. `bytes` is
 * NULL for zeros. */
fatsh_status table_put(struct image *image, struct sector_io *io, enum write_step step,
                       uint64_t offset, const uint8_t *bytes, uint64_t size);
