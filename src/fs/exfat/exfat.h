/* exFAT: the layout, by the names of Microsoft's specification, and what the driver's files
 * share. */
#pragma once

#include "base/boot_sector.h"
#include "base/bytes.h"
#include "fs/common/bitmap.h"
#include "fs/common/chain.h"

enum { /* offsets in the boot sector */
       JumpBoot = 0,
       FileSystemName = 3,
       PartitionOffset = 64,
       VolumeLength = 72,
       FatOffset = 80,
       FatLength = 84,
       ClusterHeapOffset = 88,
       ClusterCount = 92,
       FirstClusterOfRootDirectory = 96,
       VolumeSerialNumber = 100,
       FileSystemRevision = 104,
       VolumeFlags = 106,
       BytesPerSectorShift = 108,
       SectorsPerClusterShift = 109,
       NumberOfFats = 110,
       DriveSelect = 111,
       PercentInUse = 112,
       BootCode = 120,
       BootSignature = 510
};

enum { /* offsets in directory entries */
       EntryType = 0,
       SecondaryCount = 1,
       SetChecksum = 2,
       GeneralPrimaryFlags = 4,
       FirstCluster = 20,
       DataLength = 24,
       /* in a file entry */
       FileAttributes = 4,
       CreateTimestamp = 8,
       LastModifiedTimestamp = 12,
       LastAccessedTimestamp = 16,
       Create10msIncrement = 20,
       LastModified10msIncrement = 21,
       CreateUtcOffset = 22,
       LastModifiedUtcOffset = 23,
       LastAccessedUtcOffset = 24,
       /* in a stream extension entry */
       GeneralSecondaryFlags = 1,
       NameLength = 3,
       NameHash = 4,
       ValidDataLength = 8,
       /* in the entries for a name, the bitmap, the up-case table and the label */
       FileName = 2,
       BitmapFlags = 1,
       TableChecksum = 4,
       CharacterCount = 1,
       VolumeLabel = 2,
       SLOT_SIZE = 32
};

enum { /* entry types, and their bits */
       TYPE_BITMAP = 0x81,
       TYPE_UPCASE = 0x82,
       TYPE_LABEL = 0x83,
       TYPE_FILE = 0x85,
       TYPE_STREAM = 0xC0,
       TYPE_NAME = 0xC1,
       IN_USE = 0x80,
       SECONDARY = 0x40,
       BENIGN = 0x20
};

enum {
    /* bits of VolumeFlags */
    ActiveFat = 0x01,
    VolumeDirty = 0x02,
    MediaFailure = 0x04,
    ClearToZero = 0x08,
    /* bits of GeneralPrimaryFlags and GeneralSecondaryFlags */
    AllocationPossible = 0x01,
    NoFatChain = 0x02
};

enum {
    KNOWN_REVISION = 0x0100,
    REGION_SECTORS = 12,
    CHECKSUM_SECTOR = 11,
    PERCENT_UNKNOWN = 0xFF,
    UNITS_PER_SLOT = 15,
    LABEL_UNITS = 11,
    MAX_SET_SLOTS = 256,
    MAX_SLOTS = 256 * 1024 * 1024 / SLOT_SIZE,
    UPCASE_UNITS = 65536,
    STANDARD_UPCASE_SIZE = 5836
};

enum { SECTOR_SHIFT_MIN = 9, SECTOR_SHIFT_MAX = 12, CLUSTER_SHIFT_MAX = 25 };

#define EXFAT_NAME "EXFAT   "
#define MEDIA_ENTRY UINT32_C(0xFFFFFFF8)
#define BAD_CLUSTER UINT32_C(0xFFFFFFF7)
#define MAX_CLUSTERS UINT32_C(0xFFFFFFF5)

/* The driver's state. */
struct exfat {
    struct bitmap bitmap;
    struct chains chains;
    struct space_ops bitmap_ops; /* the bitmap's usual ones, but with exfat_successor() */
    uint8_t boot[BOOT_SIZE];
    bool main_region_bad; /* so `boot` is the backup's */
    struct inode upcase_file;
    uint16_t *upcase;     /* how far each unit is from its capital; NULL if the table is unusable */
    uint32_t bitmap_slot; /* in the root */
    uint32_t upcase_slot; /* in the root; UINT32_MAX if there is no such entry */
    bool repairing;       /* the check that ran last is a repair */
};

/* A file's entries, as on the disk. */
struct entry_set {
    uint8_t slots[MAX_SET_SLOTS][SLOT_SIZE];
    uint32_t count;
};

static inline struct exfat *exfat_of(const struct fs *fs)
{
    return fs->state;
}

static inline uint64_t slot_position(uint32_t slot)
{
    return (uint64_t)slot * SLOT_SIZE;
}

static inline bool is_secondary(const uint8_t *slot)
{
    return (slot[EntryType] & (IN_USE | SECONDARY)) == (IN_USE | SECONDARY);
}

static inline bool is_unknown_secondary(const uint8_t *slot)
{
    return is_secondary(slot) && slot[EntryType] != TYPE_STREAM && slot[EntryType] != TYPE_NAME;
}

/* Continues the checksum of the boot region and of the up-case table over more bytes. */
static inline uint32_t checksum32(uint32_t sum, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum = (sum << 31 | sum >> 1) + bytes[i];
    return sum;
}

/* A function below that has no comment is the operation of that name in fs/driver.h or
 * fs/block_ops.h. */

/* boot.c */

/* Returns the checksum of a boot region. */
uint32_t exfat_region_checksum(const uint8_t *region, size_t sector_size);

/* Finds whether the boot region that starts at `sector` is valid, given the sector size. */
fatsh_status exfat_region_is_sound(struct disk *disk, uint64_t sector, size_t sector_size,
                                   bool *sound);

/* Returns the description of a FAT that starts at `offset`. */
struct chains exfat_table(struct fs *fs, uint64_t offset);

fatsh_status exfat_probe(struct disk *disk, enum probe_score *score);

fatsh_status exfat_mount(struct fs *fs);
fatsh_status exfat_set_serial(struct fs *fs, uint32_t serial);

/* upcase.c */

/* Reads the up-case table. If it is corrupt, `upcase` stays NULL and this still succeeds. */
fatsh_status exfat_load_upcase(struct fs *fs, uint32_t checksum);

/* Builds the table that the specification recommends, in its compressed form. */
void exfat_standard_upcase(uint8_t table[STANDARD_UPCASE_SIZE]);

uint32_t exfat_upper(const struct fs *fs, uint32_t character);

/* clusters.c */

/* Returns a node with the first cluster and the size from any entry that can own clusters. */
struct node exfat_allocation(const uint8_t *slot, uint8_t flags);

fatsh_status exfat_map(struct fs *fs, struct inode *inode);

/* Maps the clusters of an entry that is not a file's stream. The caller clears the inode. */
fatsh_status exfat_map_other(struct fs *fs, const uint8_t *slot, struct inode *inode);

fatsh_status exfat_resize(struct fs *fs, struct inode *inode, uint64_t size);

fatsh_status exfat_mapping_sectors(struct fs *fs, const struct inode *inode, struct runs *sectors);

fatsh_status exfat_store_runs(struct fs *fs, struct inode *inode);

/* Does successor() of fs/common/space.h, by the FAT where that has a link. */
fatsh_status exfat_successor(struct space *space, uint32_t block, uint32_t *next);
fatsh_status exfat_judge_links(struct space *space, enum link_quality *quality);

/* Appends the clusters of a set's entries of unknown kinds, as far as they are sound. */
fatsh_status exfat_unknown_in_set(struct fs *fs, const struct entry_set *set, struct runs *blocks);

/* The same for all the sets of a directory that has been listed. */
fatsh_status exfat_unknown_in_directory(struct fs *fs, struct inode *dir, struct runs *blocks);

/* Frees a file's clusters, and those of the unknown entries that go when it does. */
fatsh_status exfat_release(struct fs *fs, struct inode *inode);

/* entries.c */

/* Reads a primary entry and the secondaries in use that follow it, up to `most` entries. */
fatsh_status set_read(struct fs *fs, const struct inode *dir, uint32_t slot, uint32_t most,
                      struct entry_set *set);

/* Updates the set's count and checksum, and writes it. */
fatsh_status set_write(struct fs *fs, const struct inode *dir, uint32_t slot,
                       struct entry_set *set);

/* Returns the value for SetChecksum. */
uint16_t set_checksum(const struct entry_set *set);

/* Returns whether the set has all the entries that it counts, and the right checksum. */
bool set_is_intact(const struct entry_set *set);

/* Returns whether a set that is not a file's may be in this directory. */
bool set_belongs(const struct inode *dir, const struct entry_set *set);

/* Returns whether the set has an entry of an unknown kind that is not marked as benign. */
bool set_has_unknown_critical(const struct entry_set *set);

/* Returns how many name entries the set has. */
uint32_t set_name_slots(const struct entry_set *set);

/* Copies the UTF-16 units of the name up to a NUL, at most 255, and returns how many there are. */
size_t set_name(const struct entry_set *set, uint16_t *units);

/* Returns the value for NameHash. */
uint16_t exfat_name_hash(const struct fs *fs, const uint16_t *units, size_t count);

/* Marks `count` slots as not in use. */
fatsh_status exfat_delete_slots(struct fs *fs, const struct inode *dir, uint32_t slot,
                                uint32_t count);

uint32_t exfat_slots_for(const char *name);

/* Decodes a file's set, which gives an entry that is either named or broken. */
void exfat_decode_file(struct inode *dir, const struct entry_set *set, struct entry *entry);

fatsh_status exfat_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry);

fatsh_status exfat_link(struct fs *fs, struct inode *dir, struct entry *entry,
                        const struct inode *moved);

fatsh_status exfat_unlink(struct fs *fs, const struct inode *inode);

fatsh_status exfat_store(struct fs *fs, const struct inode *inode);

/* Finds the first entry of a type from `*slot` on; `bytes` are zeros if there is none. */
fatsh_status exfat_find_root_entry(struct fs *fs, struct inode *root, uint8_t type, uint32_t *slot,
                                   uint8_t bytes[SLOT_SIZE]);

fatsh_status exfat_get_label(struct fs *fs, struct inode *root, char label[LABEL_SIZE]);

fatsh_status exfat_set_label(struct fs *fs, struct inode *root, const char *label);

/* format.c */

fatsh_status exfat_plan(struct env *env, struct mkfs_parameters *parameters);

fatsh_status exfat_format(struct disk *disk, const struct mkfs_parameters *parameters);

/* check.c */

fatsh_status exfat_check_volume(struct fs *fs, struct checker *checker);

fatsh_status exfat_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size);

fatsh_status exfat_check_directory(struct fs *fs, struct checker *checker, struct inode *dir);
