/* The structures of FAT as tables of fields (see fs/fields/fields.h). */
#include "fs/fields/fields.h"

#include "fs/common/atari_boot.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/fat/fat.h"

#include <inttypes.h>

static void judge_jump(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint8_t first = record->bytes[BS_jmpBoot];
    (void)value;
    judgement_require(judgement, first == SHORT_JUMP || first == NEAR_JUMP || first == ATARI_BRANCH,
                      "a first byte of eb or e9");
}

static void judge_signature(const struct record *record, uint64_t value,
                            struct judgement *judgement)
{
    if (record->bytes[BS_jmpBoot] != ATARI_BRANCH)
        judgement_require(judgement, value == BOOT_SIGNATURE, "0xAA55");
    else
        judgement_means(judgement, "the Atari's checksum; TOS %s this sector",
                        atari_sum(record->bytes) == ATARI_EXECUTABLE ? "executes"
                                                                     : "does not execute");
}

static void judge_media(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    judgement_require(judgement, value == 0xF0 || value >= 0xF8, "0xF0, or 0xF8 to 0xFF");
}

static bool is_fat32(const uint8_t *boot)
{
    return le16(boot + BPB_FATSz16) == 0;
}

static void judge_root_entries(const struct record *record, uint64_t value,
                               struct judgement *judgement)
{
    if (is_fat32(record->bytes))
        judgement_require(judgement, value == 0, "0, since BPB_FATSz16 is 0, which means FAT32");
    else
        judgement_require(judgement, value > 0, "at least 1");
}

/* Judges a count of sectors that is in force. */
static void judge_sectors(const struct record *record, uint64_t value, struct judgement *judgement)
{
    struct fat_layout layout;
    fat_parse(record->bytes, &layout);
    if (!is_power_of_two_in(layout.sector_size, FAT_SECTOR_MIN, FAT_SECTOR_MAX))
        return;
    const uint64_t room = record->area_map->disk->size / layout.sector_size;
    judgement_require(judgement, value > fat_data_start(&layout),
                      "more than the %" PRIu64 " sectors before the data", fat_data_start(&layout));
    judgement_require(judgement, value <= room, "at most the %" PRIu64 " sectors that there are",
                      room);
}

static void judge_sectors16(const struct record *record, uint64_t value,
                            struct judgement *judgement)
{
    if (value == 0)
        judgement_means(judgement, "see BPB_TotSec32");
    else
        judge_sectors(record, value, judgement);
}

static void judge_sectors32(const struct record *record, uint64_t value,
                            struct judgement *judgement)
{
    if (le16(record->bytes + BPB_TotSec16) != 0)
        judgement_means(judgement, "see BPB_TotSec16");
    else
        judge_sectors(record, value, judgement);
}

static void judge_root_cluster(const struct record *record, uint64_t value,
                               struct judgement *judgement)
{
    struct fat_layout layout;
    const uint64_t last =
        fat_parse(record->bytes, &layout) ? UINT32_MAX : fat_clusters(&layout) + 1;
    judgement_require(judgement, value >= 2 && value <= last, "2 to %" PRIu64, last);
}

static void judge_reserved_sector(const struct record *record, uint64_t value,
                                  struct judgement *judgement)
{
    const unsigned reserved = le16(record->bytes + BPB_RsvdSecCnt);
    judgement_require(judgement, value < reserved || value == UINT16_MAX,
                      "one of the %u reserved sectors", reserved);
}

/* The name of each field is that of its constant. */
#define AT(name, size) name, size, #name
#define EXTENDED_AT(start, name, size) (start) + (name), size, #name

// clang-format off
#define PARAMETERS \
    {AT(BS_jmpBoot, 3), AS_BYTES, "a jump to the boot code", .judge = judge_jump}, \
    {AT(BS_OEMName, 8), AS_TEXT, "what formatted the volume"}, \
    {AT(BPB_BytsPerSec, 2), AS_NUMBER, "bytes in a sector", FIELD_SECTOR_SIZE, \
     POWER_OF_TWO(FAT_SECTOR_MIN, FAT_SECTOR_MAX)}, \
    {AT(BPB_SecPerClus, 1), AS_NUMBER, "sectors in a cluster", POWER_OF_TWO(1, 128)}, \
    {AT(BPB_RsvdSecCnt, 2), AS_NUMBER, "sectors before the first FAT", IN_RANGE(1, UINT16_MAX)}, \
    {AT(BPB_NumFATs, 1), AS_NUMBER, "copies of the FAT", IN_RANGE(1, 4)}, \
    {AT(BPB_RootEntCnt, 2), AS_NUMBER, "slots in a fixed root", .judge = judge_root_entries}, \
    {AT(BPB_TotSec16, 2), AS_NUMBER, "sectors in the volume", .judge = judge_sectors16}, \
    {AT(BPB_Media, 1), AS_HEX, "the kind of medium", .judge = judge_media}, \
    {AT(BPB_FATSz16, 2), AS_NUMBER, "sectors in a FAT; 0 on FAT32"}, \
    {AT(BPB_SecPerTrk, 2), AS_NUMBER, "sectors in a track"}, \
    {AT(BPB_NumHeads, 2), AS_NUMBER, "heads"}, \
    {AT(BPB_HiddSec, 4), AS_NUMBER, "sectors before the volume"}, \
    {AT(BPB_TotSec32, 4), AS_NUMBER, "sectors in the volume", .judge = judge_sectors32}

#define EXTENDED_FIELDS(start) \
    {EXTENDED_AT(start, BS_DrvNum, 1), AS_HEX, "the BIOS's drive number"}, \
    {(start) + BS_Flags, 1, "BS_Reserved1", AS_HEX, "bit 0 is the dirty flag"}, \
    {EXTENDED_AT(start, BS_BootSig, 1), AS_HEX, "0x29 if three fields follow"}, \
    {EXTENDED_AT(start, BS_VolID, 4), AS_HEX, "the serial number", FIELD_VARIES}, \
    {EXTENDED_AT(start, BS_VolLab, SHORT_NAME_SIZE), AS_TEXT, "a copy of the label"}, \
    {EXTENDED_AT(start, BS_FilSysType, 8), AS_TEXT, "a comment; it decides nothing"}

#define BOOT_CODE_FROM(start) \
    {start, Signature_word - (start), "boot code", AS_BYTES, "what a BIOS runs", FIELD_UNUSED}, \
    {AT(Signature_word, 2), AS_HEX, "marks a boot sector", .judge = judge_signature}

static const struct structure OLD_BOOT_SECTOR = {"boot sector", FIELDS(
    PARAMETERS, BOOT_CODE_FROM(EXTENDED_16))};

static const struct structure BOOT_SECTOR_16 = {"boot sector", FIELDS(
    PARAMETERS, EXTENDED_FIELDS(EXTENDED_16), BOOT_CODE_FROM(EXTENDED_16 + EXTENDED_SIZE))};

static const struct structure BOOT_SECTOR_32 = {"FAT32 boot sector", FIELDS(
    PARAMETERS,
    {AT(BPB_FATSz32, 4), AS_NUMBER, "sectors in a FAT", IN_RANGE(1, 1 << 23)},
    {AT(BPB_ExtFlags, 2), AS_HEX, "with bit 7, only the FAT in bits 0-3 is used"},
    {AT(BPB_FSVer, 2), AS_HEX, "the version of FAT32", .judge = judge_zero},
    {AT(BPB_RootClus, 4), AS_NUMBER, "the root's first cluster", .judge = judge_root_cluster},
    {AT(BPB_FSInfo, 2), AS_NUMBER, "the sector of FSInfo", .judge = judge_reserved_sector},
    {AT(BPB_BkBootSec, 2), AS_NUMBER, "the backup boot sector", .judge = judge_reserved_sector},
    {BPB_BkBootSec + 2, 12, "BPB_Reserved", AS_BYTES, "reserved", FIELD_UNUSED},
    EXTENDED_FIELDS(EXTENDED_32), BOOT_CODE_FROM(EXTENDED_32 + EXTENDED_SIZE))};
// clang-format on

static const struct structure *select_boot_sector(const struct record *record)
{
    const struct fs *fs = record->area_map->fs;
    if (is_fat32(record->bytes))
        return &BOOT_SECTOR_32;
    return fs && !fat_of(fs)->extended ? &OLD_BOOT_SECTOR : &BOOT_SECTOR_16;
}

static void judge_hint(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint32_t end = record->area_map->fs->block_end;
    if (value == FREE_COUNT_UNKNOWN)
        judgement_means(judgement, "not known");
    else
        judgement_require(judgement, value <= end, "at most %" PRIu32 ", or 0xFFFFFFFF", end);
}

static void judge_reserved_entry(const struct record *record, uint64_t value,
                                 struct judgement *judgement)
{
    const struct fat *fat = fat_of(record->area_map->fs);
    const uint32_t mask = fat->chains.mask, expected = (mask & ~0xFFU) | fat->layout.media;
    if (record->number == 0) {
        judgement_means(judgement, "reserved: the media byte");
        judgement_require(judgement, (value & mask) == expected, "0x%" PRIX32, expected);
    } else {
        const bool dirty = ~value & fat_clean_bit(fat);
        judgement_means(judgement, "reserved%s", dirty ? ": not cleanly unmounted" : "");
    }
}

static void judge_table_entry(const struct record *record, uint64_t value,
                              struct judgement *judgement)
{
    judge_chain_entry(&fat_of(record->area_map->fs)->chains, "cluster", record, value, judgement);
}

static void judge_short_name(const struct record *record, uint64_t value,
                             struct judgement *judgement)
{
    const uint8_t *slot = record->bytes;
    (void)value;
    if (slot_is_label(slot))
        judgement_means(judgement, "the volume's label");
    else if (slot_is_dot(slot))
        judgement_means(judgement, "%s",
                        slot[1] == '.' ? "the parent directory" : "this directory");
    else if (!slot_lacks_short_name(slot))
        judgement_require(judgement, short_name_is_legal(slot), "only characters of an 8.3 name");
}

static void judge_first_cluster(const struct record *record, uint64_t value,
                                struct judgement *judgement)
{
    const uint32_t high = fat_slot_cluster(record->area_map->fs, record->bytes) & ~(uint32_t)0xFFFF;
    const uint64_t cluster = high | value;
    if (cluster == 0)
        judgement_means(judgement, "%s", slot_is_dot(record->bytes) ? "the root" : "no clusters");
    else
        judgement_means(judgement, "starts at cluster %" PRIu64, cluster);
    judge_block_or_none(record, cluster, judgement);
}

static void judge_file_size(const struct record *record, uint64_t value,
                            struct judgement *judgement)
{
    if (record->bytes[DIR_Attr] & ATTR_DIRECTORY)
        judgement_require(judgement, value == 0, "0 for a directory");
}

static void judge_order(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t part = value & ~(uint64_t)LAST_LONG_ENTRY;
    (void)record;
    judgement_means(judgement, "part %" PRIu64 " of the name%s", part,
                    value & LAST_LONG_ENTRY ? ", the last" : "");
    judgement_require(judgement, part >= 1 && part <= MAX_LONG_SLOTS, "a part from 1 to %d",
                      MAX_LONG_SLOTS);
}

/* The short entry is as many slots further on as the number of this part says. */
static void judge_checksum(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint32_t part = record->bytes[LDIR_Ord] & ~(uint32_t)LAST_LONG_ENTRY;
    const uint64_t position = record->position + slot_position(part);
    uint8_t slot[SLOT_SIZE];
    if (position < record->area->size &&
        area_read(record->area_map, record->area, position, slot, sizeof slot) == FATSH_OK)
        judgement_require(judgement, value == short_name_checksum(slot), "0x%02X",
                          short_name_checksum(slot));
}

// clang-format off
static const struct structure FSINFO = {"FSInfo", FIELDS(
    {AT(FSI_LeadSig, 4), AS_HEX, "a signature", EXACTLY(LEAD_SIGNATURE)},
    {FSI_LeadSig + 4, 480, "FSI_Reserved1", AS_BYTES, "reserved", FIELD_UNUSED},
    {AT(FSI_StrucSig, 4), AS_HEX, "a signature", EXACTLY(STRUCT_SIGNATURE)},
    {AT(FSI_Free_Count, 4), AS_NUMBER, "free clusters, as a hint", .judge = judge_hint},
    {AT(FSI_Nxt_Free, 4), AS_NUMBER, "where to look for a free one", .judge = judge_hint},
    {FSI_Nxt_Free + 4, 12, "FSI_Reserved2", AS_BYTES, "reserved", FIELD_UNUSED},
    {AT(FSI_TrailSig, 4), AS_HEX, "a signature", EXACTLY(0xAA550000)})};

static const struct structure TABLE_ENTRY = {"FAT entry", FIELDS(
    {0, 0, "entry", AS_NUMBER, "", .judge = judge_table_entry}), .numbered = true};

static const struct structure RESERVED_ENTRY = {"reserved FAT entry", FIELDS(
    {0, 0, "entry", AS_HEX, "", .judge = judge_reserved_entry}), .numbered = true};

#define NAME_AND_ATTRIBUTES \
    {AT(DIR_Name, SHORT_NAME_SIZE), AS_TEXT, "the 8.3 name", FIELD_FILE_NAME, \
     .judge = judge_short_name}, \
    {AT(DIR_Attr, 1), AS_HEX, "", .judge = judge_attributes}

#define TIME_CLUSTER_AND_SIZE \
    {AT(DIR_WrtTime, 2), AS_HEX, "modified", FIELD_VARIES, .judge = judge_dos_time}, \
    {DIR_WrtTime + 2, 2, "DIR_WrtDate", AS_HEX, "modified", FIELD_VARIES, .judge = judge_dos_date}, \
    {AT(DIR_FstClusLO, 2), AS_NUMBER, "", FIELD_FIRST_BLOCK, .judge = judge_first_cluster}, \
    {AT(DIR_FileSize, 4), AS_NUMBER, "bytes in the file", FIELD_FILE_SIZE, \
     .judge = judge_file_size}

static const struct structure SHORT_ENTRY = {"short entry", FIELDS(
    NAME_AND_ATTRIBUTES,
    {AT(DIR_NTRes, 1), AS_HEX, "flags for lower case"},
    {AT(DIR_CrtTimeTenth, 1), AS_NUMBER, "hundredths of a second to add", FIELD_VARIES,
     IN_RANGE(0, 199)},
    {AT(DIR_CrtTime, 2), AS_HEX, "created", FIELD_VARIES, .judge = judge_dos_time},
    {DIR_CrtTime + 2, 2, "DIR_CrtDate", AS_HEX, "created", FIELD_VARIES, .judge = judge_dos_date},
    {AT(DIR_LstAccDate, 2), AS_HEX, "accessed", FIELD_VARIES, .judge = judge_dos_date},
    {AT(DIR_FstClusHI, 2), AS_NUMBER, "first cluster's high word"},
    TIME_CLUSTER_AND_SIZE)};

static const struct structure X68000_ENTRY = {"X68000 entry", FIELDS(
    NAME_AND_ATTRIBUTES,
    {AT(DIR_NameTail, TAIL_SIZE), AS_TEXT, "characters 9-18 of the name"},
    TIME_CLUSTER_AND_SIZE)};

static const struct structure LONG_ENTRY = {"long entry", FIELDS(
    {AT(LDIR_Ord, 1), AS_HEX, "", .judge = judge_order},
    {LDIR_Ord + 1, 10, "LDIR_Name1", AS_UTF16, "characters 1-5"},
    {DIR_Attr, 1, "LDIR_Attr", AS_HEX, "marks a long entry"},
    {AT(LDIR_Type, 1), AS_NUMBER, "reserved", .judge = judge_zero},
    {AT(LDIR_Chksum, 1), AS_HEX, "checksum of the 8.3 name", .judge = judge_checksum},
    {LDIR_Chksum + 1, 12, "LDIR_Name2", AS_UTF16, "characters 6-11"},
    {DIR_FstClusLO, 2, "LDIR_FstClusLO", AS_NUMBER, "reserved", .judge = judge_zero},
    {DIR_FstClusLO + 2, 4, "LDIR_Name3", AS_UTF16, "characters 12-13"})};

static const struct structure DELETED_SLOT = {"deleted entry", FIELDS(
    {0, 0, "slot", AS_BYTES, "deleted, and so free", FIELD_UNUSED}),
    .numbered = true, .is_free = true};

// clang-format on

static const struct structure *select_slot(const struct record *record)
{
    if (record->bytes[0] == 0)
        return &END_SLOT;
    if (record->bytes[0] == SLOT_DELETED)
        return &DELETED_SLOT;
    if (slot_is_long(record->bytes))
        return &LONG_ENTRY;
    return short_name_tail(record->area_map->fs, record->bytes) > 0 ? &X68000_ENTRY : &SHORT_ENTRY;
}

static const struct structure *select_table_entry(const struct record *record)
{
    return record->number < record->area_map->fs->first_block ? &RESERVED_ENTRY : &TABLE_ENTRY;
}

static fatsh_status add_tables(struct area_map *area_map, const struct fat *fat)
{
    static const char *const names[] = {"FAT 1", "FAT 2", "FAT 3", "FAT 4"};
    const uint64_t first = (uint64_t)fat->layout.reserved * fat->layout.sector_size;
    for (uint32_t copy = 0; copy < MIN(fat->layout.fats, COUNT_OF(names)); copy++) {
        const uint64_t start = first + copy * fat->chains.copy_size;
        TRY(area_map_add(
            area_map,
            (struct area){.name = names[copy],
                          .start = start,
                          .size = fat->chains.copy_size,
                          .record_bits = fat->layout.bits,
                          .select = select_table_entry,
                          .role = start == fat->chains.offset ? AREA_LINKS : AREA_OTHER}));
    }
    return FATSH_OK;
}

static fatsh_status volume_areas(struct area_map *area_map)
{
    struct area boot = {.name = "boot sector", .size = BOOT_SIZE, .select = select_boot_sector};
    TRY(area_map_add(area_map, boot));
    if (!area_map->fs)
        return FATSH_OK;
    const struct fat *fat = fat_of(area_map->fs);
    const uint64_t sector = fat->layout.sector_size;
    struct area info = {.name = "FSInfo",
                        .start = fat->info_sector * sector,
                        .size = fat->info_sector ? BOOT_SIZE : 0,
                        .structure = &FSINFO};
    TRY(area_map_add(area_map, info));
    if (fat->backup_sector) {
        boot.name = "backup boot sector";
        boot.start = fat->backup_sector * sector;
        TRY(area_map_add(area_map, boot));
        info.name = "backup of FSInfo";
        info.start += boot.start;
        info.role = AREA_SPARE;
        if (info.start < fat->layout.reserved * sector)
            TRY(area_map_add(area_map, info));
    }
    TRY(add_tables(area_map, fat));
    return area_map_add(
        area_map, (struct area){.name = "reserved sectors", .size = fat->layout.reserved * sector});
}

const struct format_fields fat_fields = {.volume_areas = volume_areas, .select_slot = select_slot};
