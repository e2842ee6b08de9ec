/* FAT12, FAT16 and FAT32: the layout, by the names of Microsoft's specification, and what the
 * driver's files share. */
#pragma once

#include "base/bytes.h"
#include "base/fat_layout.h"
#include "fs/common/chain.h"

#include <assert.h>

enum { /* offsets in a directory entry */
       DIR_Name = 0,
       DIR_Attr = 11,
       DIR_NTRes = 12,
       DIR_NameTail = 12, /* on the X68000, in place of the next five fields */
       DIR_CrtTimeTenth = 13,
       DIR_CrtTime = 14,
       DIR_LstAccDate = 18,
       DIR_FstClusHI = 20,
       DIR_WrtTime = 22,
       DIR_FstClusLO = 26,
       DIR_FileSize = 28,
       LDIR_Ord = 0,
       LDIR_Type = 12,
       LDIR_Chksum = 13
};

enum {
    ATTR_VOLUME_ID = 0x08,
    ATTR_DIRECTORY = 0x10,
    ATTR_LONG_NAME = 0x0F,
    ATTR_LONG_NAME_MASK = 0x3F,
    ATTR_USER = 0x27, /* the FATSH_ATTRIBUTE_ bits */
    ATTR_RESERVED = 0xC0,
    LOWER_CASE_BASE = 0x08,
    LOWER_CASE_EXTENSION = 0x10,
    CASE_FLAGS = LOWER_CASE_BASE | LOWER_CASE_EXTENSION,
    NO_SHORT_NAME = 0x20, /* this and the three above are bits of DIR_NTRes */
    LAST_LONG_ENTRY = 0x40,
    SLOT_DELETED = 0xE5,
    STANDS_FOR_E5 = 0x05,
    SHORT_NAME_SIZE = 11,
    BASE_SIZE = 8,
    TAIL_SIZE = 10,
    UNITS_PER_SLOT = 13,
    MAX_LONG_SLOTS = 20,
    MAX_SLOTS = 65536,

    FLAG_DIRTY = 0x01,
    MIRRORING_OFF = 0x80,
    LEAD_SIGNATURE = 0x41615252,
    STRUCT_SIGNATURE = 0x61417272
};

#define FREE_COUNT_UNKNOWN UINT32_MAX
#define DOT_NAME ".          "
#define DOT_DOT_NAME "..         "
#define NO_LABEL "NO NAME    "

/* DOS 1 made floppies up to this size, with no parameters in the boot sector. */
enum { DOS1_KIB_MAX = 360 };

enum { LARGEST_FLOPPY = 2880 * 1024, USUAL_ROOT_SLOTS = 512 };

/* A standard floppy format. */
struct floppy {
    uint16_t kib, sector_size, root_slots;
    uint8_t media, cluster_sectors, fat_sectors, track_sectors, heads;
    bool common; /* every PC knows it */
};

/* An entry as it is on the disk: a whole name, a label with its long name, or one slot of
 * anything else. */
struct fat_raw_entry {
    enum entry_kind kind;
    uint32_t slot, count; /* its first slot in the directory, and how many it takes */
    uint8_t slots[MAX_LONG_SLOTS + 1][SLOT_SIZE];
};

/* A node's `native` bytes are the start of its short entry, as far as a copy takes them over: the
 * reserved bits of DIR_Attr, DIR_NTRes, and with `alias_only` the name. */
static_assert((int)NATIVE_SIZE > DIR_NTRes, "a node has room for them");

/* The driver's state. */
struct fat {
    struct chains chains;
    struct fat_layout layout;
    unsigned extended; /* where the boot sector's extended fields are; 0 if it has none */
    uint32_t info_sector, backup_sector; /* 0 for none */
    uint16_t version;                    /* of FAT32 */
    uint64_t boot_offset;                /* of the boot sector in use; 0 unless it is the backup */
    bool backup_agrees;                  /* with the main boot sector, at the mount */
    unsigned substitute_copy; /* the copy of the FAT that stands in for a damaged first one, or 0 */
    /* What the boot sector gets wrong, if `layout` has been taken from the volume's contents
     * instead. Otherwise it is empty. */
    char misstatement[128];
    unsigned misstated_field; /* the offset of the first wrong field */
    bool has_name_tails;      /* entries may hold the X68000's longer names; see names.c */
    bool for_x68000;          /* and new entries are written in that way */
    bool hint_read;           /* FSInfo's hint of the next free cluster has been read */
    bool was_fat32;           /* a resize is under way, and the volume was FAT32 before it */
    /* The entry that was unlinked last. Unlinking overwrites the first letter of the 8.3 name,
     * which a move still needs. */
    struct fat_raw_entry unlinked;
};

static inline struct fat *fat_of(const struct fs *fs)
{
    return fs->state;
}

/* Returns the bit of FAT entry 1 that says the volume was cleanly unmounted. FAT12 has none. */
static inline uint32_t fat_clean_bit(const struct fat *fat)
{
    return fat->chains.bits == 12 ? 0 : (fat->chains.mask + 1) / 2;
}

/* Returns where a slot is in its directory, in bytes. */
static inline uint64_t slot_position(uint32_t slot)
{
    return (uint64_t)slot * SLOT_SIZE;
}

static inline bool slot_is_long(const uint8_t *slot)
{
    return (slot[DIR_Attr] & ATTR_LONG_NAME_MASK) == ATTR_LONG_NAME;
}

static inline bool slot_is_label(const uint8_t *slot)
{
    return !slot_is_long(slot) &&
           (slot[DIR_Attr] & (ATTR_VOLUME_ID | ATTR_DIRECTORY)) == ATTR_VOLUME_ID;
}

static inline bool slot_is_dot(const uint8_t *slot)
{
    return slot[0] == '.' && (memcmp(slot, DOT_NAME, SHORT_NAME_SIZE) == 0 ||
                              memcmp(slot, DOT_DOT_NAME, SHORT_NAME_SIZE) == 0);
}

/* Some Linux systems mark an entry whose 8.3 name is only filler. Windows uses the same bit, along
 * with others, to describe an encrypted file. */
static inline bool slot_lacks_short_name(const uint8_t *slot)
{
    return (slot[DIR_NTRes] & ~CASE_FLAGS) == NO_SHORT_NAME;
}

/* A function below that has no comment is the operation of that name in fs/driver.h or
 * fs/block_ops.h. */

/* floppy.c */

/* Returns each of the formats in turn, and then NULL. */
const struct floppy *floppy_at(size_t index);

/* These return the format of this size, or NULL. The second knows only the common ones. */
const struct floppy *floppy_to_format(uint64_t size);
const struct floppy *floppy_of_size(uint64_t size);

struct fat_layout floppy_layout(const struct floppy *floppy);

/* Finds the format of a floppy from its size and the media byte in its FAT, as DOS 1, the MSX and
 * the PC-98 do. `*found` is NULL if none fits. */
fatsh_status floppy_find_by_media(struct disk *disk, const struct floppy **found);

/* boot.c */

fatsh_status fat_probe(struct disk *disk, enum probe_score *score);
fatsh_status fat_mount(struct fs *fs);

/* Returns "fat12", "fat16" or "fat32". */
const char *fat_type_name(unsigned bits);

/* Sets in `fs` where the volume's parts are, from the driver's `layout` and the boot sector. */
void fat_lay_out(struct fs *fs, const uint8_t boot[BOOT_SIZE]);

/* Changes some bytes of the boot sector and of its backup. */
fatsh_status fat_write_boot(struct fs *fs, unsigned offset, const void *data, size_t size);

fatsh_status fat_set_serial(struct fs *fs, uint32_t serial);

fatsh_status fat_flush(struct fs *fs);

/* Reads FSInfo. The two numbers mean nothing unless `*present` is set. */
fatsh_status fat_read_info(struct fs *fs, uint32_t *free_count, uint32_t *next_free, bool *present);
fatsh_status fat_recorded_free(struct fs *fs, uint32_t *count, bool *known);
fatsh_status fat_recorded_search_start(struct fs *fs, uint32_t *block);

/* Writes the count of free clusters to FSInfo, and where the next search should start. */
fatsh_status fat_write_info(struct fs *fs, uint32_t free_count);

/* Starts the search for free clusters where FSInfo suggests. Only the first call does anything. */
fatsh_status fat_load_search_start(struct fs *fs);

/* backup.c */

/* Looks for a backup boot sector whose volume is still there. `*offset` is 0 if there is none. */
fatsh_status fat_find_backup(struct disk *disk, uint8_t boot[BOOT_SIZE], uint64_t *offset);

/* Finds whether the sector that a FAT32 boot sector names as its backup describes the same
 * volume. */
fatsh_status fat_backup_agrees(struct disk *disk, const uint8_t boot[BOOT_SIZE], bool *agrees);

/* Checks the boot sector against its backup. A repair restores either from the other. */
fatsh_status fat_check_boot(struct fs *fs, struct checker *checker);

/* ambiguity.c. Each of these leaves `fs` laid out by the alternative that it chose. */

/* Replaces a valid boot sector with its backup, if that fits the volume better. */
fatsh_status fat_choose_boot(struct fs *fs, uint8_t boot[BOOT_SIZE]);

/* Decides between FAT12 and FAT16, and fails if the evidence does not tell. */
fatsh_status fat_choose_width(struct fs *fs, const uint8_t boot[BOOT_SIZE]);

/* Finds whether the volume's contents contradict the boot sector, and fit it once one parameter is
 * changed. If so, it changes that in `boot`, and fills in `misstatement`. */
fatsh_status fat_correct_parameters(struct fs *fs, uint8_t boot[BOOT_SIZE]);

/* Turns to another copy of the FAT if the first starts wrongly and that one fits better. If
 * neither a start nor a file shows that there is a FAT, it sets `fs->damage`. */
fatsh_status fat_choose_copy(struct fs *fs, const uint8_t boot[BOOT_SIZE]);

/* names.c */

/* Returns the checksum by which a long name is tied to its short entry. */
uint8_t short_name_checksum(const uint8_t name[SHORT_NAME_SIZE]);

/* Converts an 8.3 name to UTF-8, with its dot. `case_flags` is from DIR_NTRes. */
void short_name_decode(const struct fs *fs, const uint8_t name[SHORT_NAME_SIZE], uint8_t case_flags,
                       char text[ALIAS_SIZE]);

/* Returns the length of the tail of an X68000 name in a short entry, which is 0 if it has none. */
size_t short_name_tail(const struct fs *fs, const uint8_t slot[SLOT_SIZE]);

/* Converts the name of an entry that has a tail to UTF-8. */
void short_name_decode_with_tail(const struct fs *fs, const uint8_t slot[SLOT_SIZE],
                                 char text[NAME_SIZE]);

/* Returns whether an X68000's entry can hold the name, and if so stores it there. */
bool short_name_fits_with_tail(const struct fs *fs, const char *name, uint8_t slot[SLOT_SIZE]);

/* Returns whether a stored 8.3 name has only bytes that FAT allows. */
bool short_name_is_legal(const uint8_t name[SHORT_NAME_SIZE]);

/* Returns whether a short entry alone can hold the name. If so, it fills in that entry's name
 * and flags. */
bool short_name_fits(const char *name, uint8_t field[SHORT_NAME_SIZE], uint8_t *case_flags);

/* Does the same for a name that keeps the non-ASCII letters of the 8.3 name `old`. Their bytes
 * are kept too, since they may have been written in another code page than the one in use. */
bool short_name_keep_bytes(const struct fs *fs, const uint8_t old[SHORT_NAME_SIZE],
                           const char *name, uint8_t field[SHORT_NAME_SIZE], uint8_t *case_flags);

/* Makes an alias such as LONGNA~1.TXT that is not yet in use in the directory. */
fatsh_status short_name_generate(struct fs *fs, const struct inode *dir, const char *name,
                                 uint8_t field[SHORT_NAME_SIZE]);

uint32_t fat_slots_for(const char *name);

/* Extends `raw`, which holds the first of `count` slots of a long name, over the rest of them
 * and their short entry. If they do not belong together, it stays one slot long. */
fatsh_status long_name_read(struct fs *fs, const struct inode *dir, uint32_t count,
                            struct fat_raw_entry *raw);

/* Sets the entry's name from the long name in `raw`. */
void long_name_decode(const struct fat_raw_entry *raw, struct entry *entry);

/* Fills `count` slots with a long name. The short entry must already be in the slot after them. */
void long_name_encode(const char *name, uint8_t (*slots)[SLOT_SIZE], uint32_t count);

/* entries.c */

/* These read and write an entry's first cluster. */
uint32_t fat_slot_cluster(const struct fs *fs, const uint8_t *slot);
void fat_set_slot_cluster(const struct fs *fs, uint8_t *slot, uint32_t cluster);

/* Finds whether the entry's first cluster is one that is in use. */
fatsh_status fat_slot_has_clusters(struct fs *fs, const uint8_t *slot, bool *has);

/* These convert between a short entry and a node. Encoding leaves alone the bits and fields that
 * a node does not have. */
void fat_decode_node(const struct fs *fs, const uint8_t *slot, struct node *node);
void fat_encode_node(const struct fs *fs, const struct node *node, uint8_t slot[SLOT_SIZE]);

fatsh_status fat_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry);
fatsh_status fat_link(struct fs *fs, struct inode *dir, struct entry *entry,
                      const struct inode *moved);
fatsh_status fat_unlink(struct fs *fs, const struct inode *inode);
fatsh_status fat_store(struct fs *fs, const struct inode *inode);

/* Reads the first entry at or after `slot`, without decoding it. */
fatsh_status fat_read_raw_entry(struct fs *fs, const struct inode *dir, uint32_t slot,
                                struct fat_raw_entry *raw);

/* Clears the fields of a file's entry that must be zero, in memory. It returns what was wrong,
 * or NULL. */
const char *fat_clear_reserved(const struct fs *fs, struct fat_raw_entry *raw);

/* Marks `count` slots as deleted. */
fatsh_status fat_delete_slots(struct fs *fs, const struct inode *dir, uint32_t slot,
                              uint32_t count);

/* For the dot entries, `slot` is 0 for `.` and 1 for `..`. */

fatsh_status fat_start_directory(struct fs *fs, struct inode *dir);
fatsh_status fat_reparent(struct fs *fs, struct inode *dir);
fatsh_status fat_find_dots(struct fs *fs, struct inode *dir, bool *found);

/* Returns the cluster that a dot entry should point to. */
uint32_t fat_dot_cluster(const struct inode *dir, uint32_t slot);

/* Writes a whole dot entry. */
fatsh_status fat_write_dot(struct fs *fs, const struct inode *dir, uint32_t slot);

/* Points an existing dot entry at the right cluster. */
fatsh_status fat_point_dot(struct fs *fs, const struct inode *dir, uint32_t slot);

/* label.c */

fatsh_status fat_get_label(struct fs *fs, struct inode *root, char label[LABEL_SIZE]);
fatsh_status fat_set_label(struct fs *fs, struct inode *root, const char *label);
fatsh_status fat_set_long_label(struct fs *fs, struct inode *root, const char *name);

/* Adds the label's long name to the facts, if it has one. */
fatsh_status fat_describe_long_label(struct fs *fs, fatsh_facts *facts);

/* Reads the boot sector's copy of the label, which is empty if there is none. */
fatsh_status fat_boot_label(struct fs *fs, char label[LABEL_SIZE]);

/* Returns whether an entry's name has no control characters. */
bool fat_label_is_text(const uint8_t *slot);

/* Returns whether an entry is a label that is text, and has neither a cluster nor a size. */
bool fat_is_plain_label(const struct fs *fs, const uint8_t *slot);

/* plan.c and format.c */

fatsh_status fat_plan(struct env *env, struct mkfs_parameters *parameters);
fatsh_status fat_format(struct disk *disk, const struct mkfs_parameters *parameters);

/* These return the layout that fat_plan() chose, and its floppy format or NULL. */
struct fat_layout fat_planned_layout(const struct mkfs_parameters *parameters);
const struct floppy *fat_planned_floppy(const struct mkfs_parameters *parameters);

/* check.c */

fatsh_status fat_check_volume(struct fs *fs, struct checker *checker);
fatsh_status fat_check_totals(struct fs *fs, struct checker *checker);
fatsh_status fat_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size);
fatsh_status fat_find_stray_directory(struct fs *fs, bool *found);
fatsh_status fat_check_directory(struct fs *fs, struct checker *checker, struct inode *dir);
