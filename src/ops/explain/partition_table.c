/* The fields of each kind of partition table, and where its structures are on a disk. */
#include "ops/explain/partition_table.h"

#include "fs/common/atari_boot.h"
#include "fs/common/mkfs_parameters.h"
#include "table/ahdi.h"
#include "table/pc98.h"

#include <inttypes.h>

#define MBR_FIELD(name, size) MBR_##name, size, #name
#define GPT_FIELD(name, size) GPT_##name, size, #name

static uint64_t disk_sectors(const struct disk *disk)
{
    return disk->size / disk->io.sector_size;
}

/* ---- MBR ---- */

static void judge_indicator(const struct record *record, uint64_t value,
                            struct judgement *judgement)
{
    (void)record;
    judgement_means(judgement, "%s", value == MBR_ACTIVE ? "active" : "not active");
    judgement_require(judgement, value == 0 || value == MBR_ACTIVE, "0x00 or 0x80");
}

static void judge_mbr_address(const struct record *record, uint64_t value,
                              struct judgement *judgement)
{
    const unsigned head = value & 0xFF, sector = value >> 8 & 0x3F;
    const uint64_t cylinder = (value >> 6 & 0x300) | value >> 16;
    (void)record;
    judgement_means(judgement, "C/H/S %" PRIu64 "/%u/%u", cylinder, head, sector);
}

static void judge_type(const struct record *record, uint64_t value, struct judgement *judgement)
{
    static const char *const names[UINT8_MAX + 1] = {[0x01] = "FAT12",
                                                     [0x04] = "FAT16",
                                                     [0x06] = "FAT16",
                                                     [0x07] = "exFAT or NTFS",
                                                     [0x0B] = "FAT32",
                                                     [0x0C] = "FAT32",
                                                     [0x0E] = "FAT16",
                                                     [0x82] = "Linux swap",
                                                     [0x83] = "Linux",
                                                     [0xEF] = "EFI system",
                                                     [MBR_PROTECTIVE] = "protects a GPT"};
    (void)record;
    if (mbr_type_is_extended((uint8_t)value))
        judgement_means(judgement, "extended: leads to logical partitions");
    else if (names[(uint8_t)value])
        judgement_means(judgement, "%s", names[(uint8_t)value]);
}

static void judge_mbr_start(const struct record *record, uint64_t value,
                            struct judgement *judgement)
{
    if (record->area->start > MBR_SIZE)
        judgement_means(judgement, "its first sector, counted from %s",
                        mbr_type_is_extended(record->bytes[MBR_OSType]) ? "the extended partition"
                                                                        : "this one");
    judgement_require(judgement, value < disk_sectors(record->area_map->disk),
                      "less than the disk's %" PRIu64, disk_sectors(record->area_map->disk));
}

static void judge_size(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t start = le32(record->bytes + MBR_StartingLBA),
                   sectors = disk_sectors(record->area_map->disk);
    const uint64_t room = start < sectors ? sectors - start : sectors;
    if (record->bytes[MBR_OSType] != MBR_PROTECTIVE)
        judgement_require(judgement, value <= room, "at most %" PRIu64 ", to fit the disk", room);
}

// clang-format off
static const struct structure MBR_CODE_FIELDS = {"boot code", FIELDS(
    {0, MBR_DISK_ID, "BootCode", AS_BYTES, "what a BIOS runs"},
    {MBR_DISK_ID, 4, "UniqueMBRDiskSignature", AS_HEX, "identifies the disk"},
    {MBR_DISK_ID + 4, 2, "Unknown", AS_HEX, "unused", FIELD_UNUSED})};

static const struct structure MBR_ENTRY_FIELDS = {"partition record", FIELDS(
    {MBR_FIELD(BootIndicator, 1), AS_HEX, "", .judge = judge_indicator},
    {MBR_FIELD(StartingCHS, MBR_ADDRESS_SIZE), AS_HEX, "", .judge = judge_mbr_address},
    {MBR_FIELD(OSType, 1), AS_HEX, "what it holds", .judge = judge_type},
    {MBR_FIELD(EndingCHS, MBR_ADDRESS_SIZE), AS_HEX, "", .judge = judge_mbr_address},
    {MBR_FIELD(StartingLBA, 4), AS_NUMBER, "its first sector", .judge = judge_mbr_start},
    {MBR_FIELD(SizeInLBA, 4), AS_NUMBER, "its length in sectors", .judge = judge_size})};

static const struct structure MBR_END_FIELDS = {"signature", FIELDS(
    {0, 2, "Signature", AS_HEX, "marks a boot record", EXACTLY(MBR_SIGNATURE)})};
// clang-format on

static const struct structure *select_mbr_entry(const struct record *record)
{
    return all_zero(record->bytes, MBR_ENTRY_SIZE) ? &FREE_SLOT : &MBR_ENTRY_FIELDS;
}

static fatsh_status add_record(struct area_map *area_map, const char *name, uint64_t offset)
{
    TRY(area_map_add(area_map,
                     (struct area){name, .start = offset, .size = offset ? 0 : MBR_FIRST_ENTRY,
                                   .structure = &MBR_CODE_FIELDS}));
    TRY(area_map_add(area_map, (struct area){name, .start = offset + MBR_FIRST_ENTRY,
                                             .size = MBR_ENTRIES * MBR_ENTRY_SIZE,
                                             .record_bits = MBR_ENTRY_SIZE * 8,
                                             .select = select_mbr_entry, .first_number = 1}));
    return area_map_add(area_map, (struct area){name, .start = offset + MBR_SIGNATURE_AT, .size = 2,
                                                .structure = &MBR_END_FIELDS});
}

static fatsh_status mbr_areas(struct area_map *area_map, const struct table *table)
{
    const bool protective = mbr_is_protective(&table->mbr);
    TRY(add_record(area_map, protective ? "protective MBR" : "master boot record", 0));
    for (size_t i = 0; i < table->chain.count; i++)
        TRY(add_record(area_map, "extended boot record", table->chain.items[i].at));
    return FATSH_OK;
}

/* ---- GPT ---- */

static void judge_sector(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t sectors = disk_sectors(record->area_map->disk);
    judgement_require(judgement, value > 0 && value < sectors, "1 to %" PRIu64, sectors - 1);
}

static void judge_own_sector(const struct record *record, uint64_t value,
                             struct judgement *judgement)
{
    const uint64_t own = record->position / record->area_map->disk->io.sector_size;
    judgement_require(judgement, value == own, "%" PRIu64, own);
}

static void judge_header_checksum(const struct record *record, uint64_t value,
                                  struct judgement *judgement)
{
    struct disk *disk = record->area_map->disk;
    uint8_t header[LARGE_SECTOR] = {0};
    if (le32(record->bytes + GPT_HeaderSize) <= disk->io.sector_size &&
        disk_read_meta(disk, record->position, header, disk->io.sector_size) == FATSH_OK)
        judgement_require(judgement, value == gpt_header_checksum(header), "0x%08" PRIX32,
                          gpt_header_checksum(header));
}

/* Returns the length of the entries that a header describes, or 0 if they cannot be there. */
static uint64_t entries_on_disk(const struct disk *disk, const uint8_t *header)
{
    const uint64_t first = le64(header + GPT_PartitionEntryLBA),
                   length = gpt_entries_length(header);
    const bool fit = first > 1 && first < disk_sectors(disk) && length <= GPT_MAX_ENTRIES_SIZE &&
                     divide_up(length, disk->io.sector_size) <= disk_sectors(disk) - first;
    return fit ? length : 0;
}

static void judge_entries_checksum(const struct record *record, uint64_t value,
                                   struct judgement *judgement)
{
    struct disk *disk = record->area_map->disk;
    const size_t length = (size_t)entries_on_disk(disk, record->bytes);
    const uint64_t offset = le64(record->bytes + GPT_PartitionEntryLBA) * disk->io.sector_size;
    uint8_t *entries = length > 0 ? malloc(length) : NULL;
    if (entries && disk_read(disk, offset, entries, length) == FATSH_OK) {
        const uint32_t sum = gpt_crc32(entries, length);
        judgement_require(judgement, value == sum, "0x%08" PRIX32, sum);
    }
    free(entries);
}

// clang-format off
static const struct structure GPT_HEADER_FIELDS = {"GPT header", FIELDS(
    {0, 8, "Signature", AS_TEXT, "marks a GPT", .text = GPT_SIGNATURE},
    {GPT_FIELD(Revision, 4), AS_HEX, "the version", EXACTLY(0x10000)},
    {GPT_FIELD(HeaderSize, 4), AS_NUMBER, "bytes in this header", IN_RANGE(GPT_MIN_HEADER_SIZE, LARGE_SECTOR)},
    {GPT_FIELD(HeaderCRC32, 4), AS_HEX, "checksum of this header", .judge = judge_header_checksum},
    {GPT_HeaderCRC32 + 4, 4, "Reserved", AS_NUMBER, "reserved", .judge = judge_zero},
    {GPT_FIELD(MyLBA, 8), AS_NUMBER, "this header's sector", .judge = judge_own_sector},
    {GPT_FIELD(AlternateLBA, 8), AS_NUMBER, "the other header's sector", .judge = judge_sector},
    {GPT_FIELD(FirstUsableLBA, 8), AS_NUMBER, "first sector for partitions", .judge = judge_sector},
    {GPT_FIELD(LastUsableLBA, 8), AS_NUMBER, "last sector for partitions", .judge = judge_sector},
    {GPT_FIELD(DiskGUID, GUID_SIZE), AS_GUID, "identifies the disk"},
    {GPT_FIELD(PartitionEntryLBA, 8), AS_NUMBER, "where the entries start", .judge = judge_sector},
    {GPT_FIELD(NumberOfPartitionEntries, 4), AS_NUMBER, "entries, used or not",
     IN_RANGE(1, GPT_MAX_ENTRIES_SIZE / GPT_MIN_ENTRY_SIZE)},
    {GPT_FIELD(SizeOfPartitionEntry, 4), AS_NUMBER, "bytes in an entry",
     POWER_OF_TWO(GPT_MIN_ENTRY_SIZE, GPT_MAX_ENTRIES_SIZE)},
    {GPT_FIELD(PartitionEntryArrayCRC32, 4), AS_HEX, "checksum of the entries",
     .judge = judge_entries_checksum})};

static const struct structure GPT_ENTRY_FIELDS = {"partition entry", FIELDS(
    {GPT_FIELD(PartitionTypeGUID, GUID_SIZE), AS_GUID, "what it holds"},
    {GPT_FIELD(UniquePartitionGUID, GUID_SIZE), AS_GUID, "identifies the partition"},
    {GPT_FIELD(StartingLBA, 8), AS_NUMBER, "its first sector", .judge = judge_sector},
    {GPT_FIELD(EndingLBA, 8), AS_NUMBER, "its last sector", .judge = judge_sector},
    {GPT_FIELD(Attributes, 8), AS_HEX, "bit 2: a BIOS may boot it"},
    {GPT_FIELD(PartitionName, GPT_MIN_ENTRY_SIZE - GPT_PartitionName), AS_UTF16, "its name"})};
// clang-format on

static const struct structure *select_gpt_entry(const struct record *record)
{
    return all_zero(record->bytes + GPT_PartitionTypeGUID, GUID_SIZE) ? &FREE_SLOT
                                                                      : &GPT_ENTRY_FIELDS;
}

static bool is_header_at(struct disk *disk, uint64_t offset)
{
    char signature[sizeof GPT_SIGNATURE - 1];
    return offset < disk->size &&
           disk_read_meta(disk, offset, signature, sizeof signature) == FATSH_OK &&
           memcmp(signature, GPT_SIGNATURE, sizeof signature) == 0;
}

/* Returns the size of the sectors that a GPT counts in, or 0 if no header is found. */
static uint32_t gpt_find_sector_size(struct disk *disk)
{
    static const uint32_t sizes[] = {MBR_SIZE, LARGE_SECTOR};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        if (is_header_at(disk, sizes[i]) || is_header_at(disk, disk->size - sizes[i]))
            return sizes[i];
    return 0;
}

static fatsh_status add_copy(struct area_map *area_map, uint64_t sector,
                             uint8_t header[GPT_MIN_HEADER_SIZE])
{
    struct disk *disk = area_map->disk;
    const uint64_t offset = sector * disk->io.sector_size;
    TRY(disk_read_meta(disk, offset, header, GPT_MIN_HEADER_SIZE));
    TRY(area_map_add(area_map, (struct area){sector == 1 ? "GPT header" : "backup GPT header",
                                             .start = offset, .size = GPT_MIN_HEADER_SIZE,
                                             .structure = &GPT_HEADER_FIELDS}));
    const uint32_t entry_size = le32(header + GPT_SizeOfPartitionEntry);
    if (!is_power_of_two_in(entry_size, GPT_MIN_ENTRY_SIZE, RECORD_SIZE_MAX))
        return FATSH_OK;
    return area_map_add(
        area_map,
        (struct area){sector == 1 ? "GPT entries" : "backup GPT entries",
                      .start = le64(header + GPT_PartitionEntryLBA) * disk->io.sector_size,
                      .size = entries_on_disk(disk, header), .record_bits = entry_size * 8,
                      .select = select_gpt_entry, .first_number = 1});
}

static fatsh_status gpt_areas(struct area_map *area_map)
{
    const uint64_t sectors = disk_sectors(area_map->disk);
    uint8_t header[GPT_MIN_HEADER_SIZE];
    if (sectors < 3)
        return FATSH_OK;
    TRY(add_copy(area_map, 1, header));
    const uint64_t backup = le64(header + GPT_AlternateLBA);
    return add_copy(area_map, backup > 1 && backup < sectors ? backup : sectors - 1, header);
}

/* ---- PC-98 ---- */

static void judge_mid(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    judgement_means(judgement, "the system that it is for; %s",
                    value & PC98_FLAG ? "bootable" : "not bootable");
}

static void judge_sid(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const char *name = pc98_type_name((uint8_t)value);
    (void)record;
    judgement_means(judgement, "%s; %s", *name ? name : "what it holds",
                    value & PC98_FLAG ? "active" : "hidden");
}

static void judge_pc98_address(const struct record *record, uint64_t value,
                               struct judgement *judgement)
{
    (void)record;
    judgement_means(judgement, "C/H/S %" PRIu64 "/%" PRIu64 "/%" PRIu64, value >> 16,
                    value >> 8 & 0xFF, value & 0xFF);
}

// clang-format off
static const struct structure PC98_LOADER_FIELDS = {"initial program loader", FIELDS(
    {0, PC98_SIGNATURE_AT, "jump", AS_BYTES, "leads to the boot code"},
    {PC98_SIGNATURE_AT, 4, "signature", AS_TEXT, "IPL1 in the usual loader"})};

static const struct structure PC98_ENTRY_FIELDS = {"partition entry", FIELDS(
    {dp_mid, 1, "dp_mid", AS_HEX, "", .judge = judge_mid},
    {dp_sid, 1, "dp_sid", AS_HEX, "", .judge = judge_sid},
    {dp_sid + 1, 2, "dp_dum", AS_HEX, "unused", FIELD_UNUSED},
    {dp_ipl, 4, "dp_ipl", AS_HEX, "", .judge = judge_pc98_address},
    {dp_start, 4, "dp_start", AS_HEX, "", .judge = judge_pc98_address},
    {dp_end, 4, "dp_end", AS_HEX, "", .judge = judge_pc98_address},
    {dp_name, PC98_NAME_LENGTH, "dp_name", AS_TEXT, "its name in the boot menu"})};
// clang-format on

static const struct structure *select_pc98_entry(const struct record *record)
{
    return pc98_is_used(record->bytes) ? &PC98_ENTRY_FIELDS : &FREE_SLOT;
}

static fatsh_status pc98_areas(struct area_map *area_map, uint32_t sector_size)
{
    const uint32_t size = MIN(sector_size, PC98_TABLE_SIZE_MAX);
    if (area_map->disk->size < 2ULL * sector_size)
        return FATSH_OK;
    disk_set_sector_size(area_map->disk, sector_size);
    TRY(area_map_add(area_map, (struct area){"PC-98 boot sector", .size = size,
                                             .structure = &PC98_LOADER_FIELDS}));
    return area_map_add(area_map, (struct area){"PC-98 partition table", .start = sector_size,
                                                .size = size, .record_bits = PC98_ENTRY_SIZE * 8,
                                                .select = select_pc98_entry, .first_number = 1});
}

/* ---- Atari ---- */

static void judge_flags(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    judgement_means(judgement, "in use, and %s",
                    value & AHDI_BOOTABLE ? "bootable" : "not bootable");
}

static void judge_ahdi_start(const struct record *record, uint64_t value,
                             struct judgement *judgement)
{
    if (record->area->start > AHDI_SECTOR)
        judgement_means(judgement, "its first sector, counted from %s",
                        ahdi_has_id(record->bytes, "XGM") ? "the first XGM sector" : "this one");
    judgement_require(judgement, value < record->area_map->disk->size / AHDI_SECTOR,
                      "within the disk");
}

static void judge_checksum(const struct record *record, uint64_t value, struct judgement *judgement)
{
    uint8_t root[AHDI_SECTOR];
    if (disk_read_meta(record->area_map->disk, record->area->start - AHDI_bsl_st, root,
                       AHDI_SECTOR) != FATSH_OK)
        return;
    set_be16(root + AHDI_checksum, value);
    judgement_means(judgement, "TOS %s this sector",
                    atari_sum(root) == ATARI_EXECUTABLE ? "executes" : "does not execute");
}

// clang-format off
static const struct structure AHDI_SIZE_FIELDS = {"disk size", .big_endian = true, FIELDS(
    {0, 4, "hd_siz", AS_NUMBER, "sectors on the disk"})};

static const struct structure AHDI_ENTRY_FIELDS = {"partition entry", .big_endian = true, FIELDS(
    {p_flg, 1, "p_flg", AS_HEX, "", .judge = judge_flags},
    {p_id, AHDI_ID_SIZE, "p_id", AS_TEXT, "GEM or BGM for FAT; XGM leads to more partitions"},
    {p_st, 4, "p_st", AS_NUMBER, "its first sector", .judge = judge_ahdi_start},
    {p_siz, 4, "p_siz", AS_NUMBER, "its length in sectors"})};

static const struct structure AHDI_END_FIELDS = {"bad sectors and checksum", .big_endian = true, FIELDS(
    {0, 4, "bsl_st", AS_NUMBER, "the first sector of the list of bad sectors"},
    {4, 4, "bsl_cnt", AS_NUMBER, "the length of that list"},
    {AHDI_checksum - AHDI_bsl_st, 2, "checksum", AS_HEX, "", FIELD_VARIES, .judge = judge_checksum})};
// clang-format on

static const struct structure *select_ahdi_entry(const struct record *record)
{
    return record->bytes[p_flg] & AHDI_EXISTS ? &AHDI_ENTRY_FIELDS : &FREE_SLOT;
}

static struct area entries_area(const char *name, uint64_t start, uint64_t count, uint32_t first)
{
    return (struct area){name,
                         .start = start,
                         .size = count * AHDI_ENTRY_SIZE,
                         .record_bits = AHDI_ENTRY_SIZE * 8,
                         .select = select_ahdi_entry,
                         .first_number = first};
}

static fatsh_status add_root(struct area_map *area_map, const char *name, uint64_t offset)
{
    TRY(area_map_add(area_map, (struct area){name, .start = offset + AHDI_hd_siz, .size = 4,
                                             .structure = &AHDI_SIZE_FIELDS}));
    TRY(area_map_add(area_map, entries_area(name, offset + AHDI_part, AHDI_ENTRIES, 1)));
    return area_map_add(area_map, (struct area){name, .start = offset + AHDI_bsl_st,
                                                .size = AHDI_SECTOR - AHDI_bsl_st,
                                                .structure = &AHDI_END_FIELDS});
}

static fatsh_status ahdi_areas(struct area_map *area_map, const struct table *table)
{
    static const char name[] = "Atari root sector";
    if (ahdi_has_icd_entries(table))
        TRY(area_map_add(area_map,
                         entries_area(name, AHDI_icd_part, AHDI_ICD_ENTRIES, AHDI_ENTRIES + 1)));
    TRY(add_root(area_map, name, 0));
    for (size_t i = 0; i < table->chain.count; i++)
        TRY(add_root(area_map, "XGM root sector", table->chain.items[i].at));
    return FATSH_OK;
}

/* ---- Any kind ---- */

fatsh_status partition_table_areas(struct area_map *area_map, const struct table *table)
{
    const struct mbr *mbr = &table->mbr;
    if (table->kind == &PC98_TABLE)
        return pc98_areas(area_map, table->sector_size);
    if (table->kind == &AHDI_TABLE)
        return ahdi_areas(area_map, table);
    const uint32_t gpt_sector_size = gpt_find_sector_size(area_map->disk);
    const bool has_partition = mbr_has_partition(mbr, area_map->disk->size);
    const bool has_gpt = mbr_is_protective(mbr) || (gpt_sector_size > 0 && !has_partition);
    const bool is_boot_sector = mbr->bytes[0] == SHORT_JUMP || mbr->bytes[0] == NEAR_JUMP;
    if (has_gpt && gpt_sector_size > 0)
        disk_set_sector_size(area_map->disk, gpt_sector_size);
    else if (has_partition && table->kind)
        disk_set_sector_size(area_map->disk, table->sector_size);
    if (has_gpt || (has_partition && mbr_is_signed(mbr)) ||
        (mbr_is_well_formed(mbr) && !is_boot_sector))
        TRY(mbr_areas(area_map, table));
    return has_gpt ? gpt_areas(area_map) : FATSH_OK;
}
