/* Describing what is on a disk as tables of fields. Explaining a sector, comparing two layouts and
 * locating a finding of a check all work from these tables, and know no format.
 *
 *   field      A value at a fixed offset, with its name, its meaning and the rule that it keeps.
 *   structure  A table of fields, such as a boot sector or one kind of directory entry.
 *   area       A part of the disk that holds structures of one size, such as a FAT or a directory.
 *   record     One structure of an area, with its bytes.
 *   area map   The areas of one disk.
 *
 * A format gives a `struct format_fields` in its driver. The shortest example is
 * teaching/jdisk/fields.c. The tables use the constants by which the driver decodes. */
#pragma once

#include "base/bytes.h"
#include "fs/driver.h"

/* A row of a table leaves out the flags and the rule where it has none. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

enum { RECORD_SIZE_MAX = 512, PHRASE_SIZE = 160 };

struct record;
struct area_map;

/* How a value is shown. The first two are numbers of up to 8 bytes. */
enum field_type { AS_NUMBER, AS_HEX, AS_TEXT, AS_UTF16, AS_GUID, AS_BYTES };

enum field_flag {
    FIELD_UNUSED = 1 << 0, /* nothing reads it */
    /* It differs between two right volumes: a time, a serial number, or a checksum over those. */
    FIELD_VARIES = 1 << 1,
    FIELD_FIRST_BLOCK = 1 << 2, /* it gives a file's first block */
    FIELD_FILE_SIZE = 1 << 3,
    FIELD_FILE_NAME = 1 << 4,
    FIELD_SECTOR_SIZE = 1 << 8,  /* it gives the size of a sector */
    FIELD_SECTOR_SHIFT = 1 << 9, /* it gives that as a power of two */
    FIELD_ENDS_AT_NUL = 1 << 5   /* a text, after whose first NUL the bytes are unused */
};

/* What a value means, and whether it is allowed. */
struct judgement {
    char meaning[PHRASE_SIZE];
    char expected[PHRASE_SIZE]; /* what the value should be; empty if it breaks no rule */
    const char *run_meaning;    /* if set, neighbours that have it too are shown as one */
    bool unused;                /* as FIELD_UNUSED, for this value only */
};

/* Applies a rule that needs code. It is also called with the bytes of a number swapped, so it must
 * judge `value` and not the stored bytes of its own field. `value` is 0 if that is no number. */
typedef void judge_fn(const struct record *record, uint64_t value, struct judgement *judgement);

struct field {
    uint16_t offset, size; /* in bytes; a size of 0 stands for the whole record */
    const char *name;      /* as in the format's specification; NULL ends the table */
    enum field_type type;
    const char *meaning;
    unsigned flags; /* from enum field_flag */

    /* The rule. Every part is optional. */
    uint64_t min, max; /* applies unless `max` is 0 */
    bool power_of_two; /* applies together with the range */
    const char *text;  /* the signature that it must begin with */
    judge_fn *judge;
};

/* These are for the rule in a row of a table. */
#define IN_RANGE(low, high) .min = (low), .max = (high)
#define EXACTLY(value) IN_RANGE(value, value)
#define POWER_OF_TWO(low, high) IN_RANGE(low, high), .power_of_two = true
#define FIELDS(...)                                                                                \
    .fields = (const struct field[])                                                               \
    {                                                                                              \
        __VA_ARGS__,                                                                               \
        {                                                                                          \
            0                                                                                      \
        }                                                                                          \
    }

struct structure {
    const char *name;
    const struct field *fields;
    bool big_endian;
    /* It is a single field that is known by the record's number, as in "link 7". */
    bool numbered;
    bool is_free;        /* it is a slot that holds nothing */
    bool ends_directory; /* no slot after it counts */
};

/* Returns the structure that a record has, going by its bytes or its number. */
typedef const struct structure *select_fn(const struct record *record);

enum area_role {
    AREA_OTHER,
    AREA_LINKS,  /* record n says which block follows block n + `block_zero` */
    AREA_BITMAP, /* record n says whether block n + `block_zero` is used */
    AREA_SPARE   /* what it holds depends on other areas, or does not matter */
};

struct area {
    const char *name;
    const struct inode *inode; /* mapped; if it is set, `start` is a position in it */
    uint64_t start, size;      /* in bytes */
    /* The size of a record. It is 1, 12 or a multiple of 8, and 0 if the area is one record. */
    uint32_t record_bits;
    const struct structure *structure; /* with neither this nor `select`, it has no fields */
    select_fn *select;
    enum area_role role;
    uint32_t block_zero;
    uint32_t first_number; /* by which its first record is known */
    bool high_bit_first;   /* in a bitmap */
};

struct area_map {
    struct disk *disk;
    struct fs *fs; /* NULL if the volume does not mount */
    ARRAY(struct area) areas;
};

struct record {
    const struct area_map *area_map;
    const struct area *area;
    const struct structure *structure;
    uint64_t number;   /* its index, plus the area's `first_number` */
    uint64_t position; /* of its first byte, counted as the area's `start` is */
    uint32_t size;     /* the bytes that it touches */
    uint8_t bytes[RECORD_SIZE_MAX];
};

struct format_fields {
    /* Adds the areas that belong to no file, the superblock first. If the volume does not mount, it
     * adds those whose place is known all the same. */
    fatsh_status (*volume_areas)(struct area_map *area_map);
    /* Tells the kinds of directory slot apart. It is NULL if the format stores no entries. */
    select_fn *select_slot;
    /* Optional. Gives the area that a mapped file has besides its data, such as an index. It leaves
     * the size 0 if there is none. */
    fatsh_status (*file_area)(struct fs *fs, const struct inode *file, struct area *area);
};

/* A field of a record, decoded and judged. */
struct reading {
    const struct field *field;
    const uint8_t *bytes; /* within the record */
    uint32_t size;
    uint64_t offset; /* on the disk */
    bool is_number;
    uint64_t number;
    char name[PHRASE_SIZE], value[2 * PHRASE_SIZE];
    struct judgement judgement;
    char hint[PHRASE_SIZE]; /* empty unless swapping the bytes would mend the value */
};

/* Reading areas, records and fields. */

/* Adds an area. The caller frees `area_map->areas`. */
fatsh_status area_map_add(struct area_map *area_map, struct area area);

/* Returns the first area that has this role, or NULL. */
const struct area *area_map_find(const struct area_map *area_map, enum area_role role);

/* Returns the slots of a mapped directory as an area. */
struct area directory_area(const struct fs *fs, const struct inode *dir);

/* Returns how many records an area has. */
uint64_t area_records(const struct area *area);

/* Returns where on the disk a position of the area is, or UINT64_MAX if it is nowhere. */
uint64_t area_offset(const struct area_map *area_map, const struct area *area, uint64_t position);

fatsh_status area_read(const struct area_map *area_map, const struct area *area, uint64_t position,
                       void *bytes, size_t size);

/* Reads the index-th record of an area, and finds its structure. */
fatsh_status record_load(const struct area_map *area_map, const struct area *area, uint64_t index,
                         struct record *record);

void field_read(const struct record *record, const struct field *field, struct reading *reading);

/* For judges. The first replaces the meaning. The second says what is expected, unless `holds`. */
PRINTF(2) void judgement_means(struct judgement *judgement, const char *format, ...);
PRINTF(3) void judgement_require(struct judgement *judgement, bool holds, const char *format, ...);

/* What several formats share. */

struct chains;

extern const struct structure FREE_SLOT, END_SLOT, ZERO_BYTE, BITMAP_BIT;

judge_fn judge_zero;          /* the number must be 0 */
judge_fn judge_block;         /* it must be a block that a file can have */
judge_fn judge_block_or_none; /* it may also be 0 */
judge_fn judge_attributes;    /* it is the attributes of FAT or exFAT */
judge_fn judge_dos_date, judge_dos_time, judge_dos_timestamp;

/* Judges an entry of a FAT. `unit` is the format's word for a block. */
void judge_chain_entry(const struct chains *chains, const char *unit, const struct record *record,
                       uint64_t value, struct judgement *judgement);
