/* The structures of exFAT as tables of fields (see fs/fields/fields.h). */
#include "fs/fields/fields.h"

#include "fs/exfat/exfat.h"

#include <inttypes.h>

static void judge_shift(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    if (value < 32)
        judgement_means(judgement, "%" PRIu64 " bytes in a sector", UINT64_C(1) << value);
}

static void judge_cluster_shift(const struct record *record, uint64_t value,
                                struct judgement *judgement)
{
    const unsigned most =
        CLUSTER_SHIFT_MAX - MIN((unsigned)record->bytes[BytesPerSectorShift], SECTOR_SHIFT_MAX);
    judgement_require(judgement, value <= most, "0 to %u", most);
    if (value <= most)
        judgement_means(judgement, "%" PRIu64 " sectors in a cluster", UINT64_C(1) << value);
}

static void judge_within_volume(const struct record *record, uint64_t value,
                                struct judgement *judgement)
{
    const uint64_t length = le64(record->bytes + VolumeLength);
    judgement_require(judgement, value > 0 && value < length, "above 0 and below VolumeLength");
}

static void judge_length(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const unsigned shift = record->bytes[BytesPerSectorShift];
    if (shift > SECTOR_SHIFT_MAX)
        return;
    const uint64_t room = record->area_map->disk->size >> shift;
    judgement_require(judgement, value <= room, "at most the %" PRIu64 " sectors that there are",
                      room);
}

static void judge_root(const struct record *record, uint64_t value, struct judgement *judgement)
{
    const uint64_t last = le32(record->bytes + ClusterCount) + UINT64_C(1);
    judgement_require(judgement, value >= 2 && value <= last, "2 to %" PRIu64, last);
}

static void judge_flags(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    judgement_means(judgement, "%s%s%s", value & VolumeDirty ? "dirty" : "clean",
                    value & ActiveFat ? ", second FAT in use" : "",
                    value & MediaFailure ? ", media failure" : "");
}

static void judge_percent(const struct record *record, uint64_t value, struct judgement *judgement)
{
    (void)record;
    judgement_require(judgement, value <= 100 || value == PERCENT_UNKNOWN, "0 to 100, or 255");
}

static void judge_boot_checksum(const struct record *record, uint64_t value,
                                struct judgement *judgement)
{
    uint8_t region[CHECKSUM_SECTOR << SECTOR_SHIFT_MAX];
    const size_t sector_size = (size_t)record->area->size, size = CHECKSUM_SECTOR * sector_size;
    if (disk_read(record->area_map->disk, record->area->start - size, region, size) != FATSH_OK)
        return;
    const uint32_t sum = exfat_region_checksum(region, sector_size);
    judgement_require(judgement, value == sum, "0x%08" PRIX32, sum);
}

static void judge_table_entry(const struct record *record, uint64_t value,
                              struct judgement *judgement)
{
    if (record->number < 2) {
        const uint32_t expected = record->number == 0 ? MEDIA_ENTRY : UINT32_MAX;
        judgement_means(judgement, "reserved");
        judgement_require(judgement, value == expected, "0x%" PRIX32, expected);
        return;
    }
    struct fs *fs = record->area_map->fs;
    judge_chain_entry(&exfat_of(fs)->chains, "cluster", record, value, judgement);
    if (judgement->unused)
        return;
    if (value == 0)
        judgement_means(judgement, "in no chain");
    /* Only the bitmap says what is free, and the entry of a free cluster may hold anything. */
    struct space *space = &exfat_of(fs)->bitmap.space;
    const uint32_t cluster = (uint32_t)record->number;
    uint32_t first_free;
    if (value != 0 && !fs->damage &&
        space->ops->first_free(space, (struct run){0, cluster, 1}, &first_free) == FATSH_OK &&
        first_free == cluster)
        *judgement = (struct judgement){.meaning = "stale: the cluster is free", .unused = true};
}

static void judge_set_checksum(const struct record *record, uint64_t value,
                               struct judgement *judgement)
{
    struct entry_set set;
    if (set_read(record->area_map->fs, record->area->inode, (uint32_t)record->number,
                 record->bytes[SecondaryCount] + 1U, &set) == FATSH_OK)
        judgement_require(judgement, value == set_checksum(&set), "0x%04X", set_checksum(&set));
}

static void judge_stream_flags(const struct record *record, uint64_t value,
                               struct judgement *judgement)
{
    (void)record;
    judgement_means(judgement, "%s",
                    value & NoFatChain ? "NoFatChain: one run" : "chained in the FAT");
}

static void judge_valid_length(const struct record *record, uint64_t value,
                               struct judgement *judgement)
{
    judgement_require(judgement, value <= le64(record->bytes + DataLength), "at most DataLength");
}

static void judge_data_length(const struct record *record, uint64_t value,
                              struct judgement *judgement)
{
    const struct fs *fs = record->area_map->fs;
    judgement_require(judgement, value <= fs->size - fs->heap, "at most %" PRIu64,
                      fs->size - fs->heap);
}

/* The name of each field is that of its constant. */
#define AT(name, size) name, size, #name

// clang-format off
#define TYPE_FIELD(meaning) {AT(EntryType, 1), AS_HEX, meaning}
#define ALLOCATION_FIELDS \
    {AT(FirstCluster, 4), AS_NUMBER, "the first cluster", FIELD_FIRST_BLOCK, \
     .judge = judge_block_or_none}, \
    {AT(DataLength, 8), AS_NUMBER, "its size in bytes", FIELD_FILE_SIZE, .judge = judge_data_length}

static const struct structure BOOT_SECTOR = {"boot sector", FIELDS(
    {AT(JumpBoot, 3), AS_BYTES, "a jump to the boot code"},
    {AT(FileSystemName, 8), AS_TEXT, "a signature", .text = EXFAT_NAME},
    {FileSystemName + 8, 53, "MustBeZero", AS_BYTES, "where FAT has its parameters"},
    {AT(PartitionOffset, 8), AS_NUMBER, "sectors before the volume"},
    {AT(VolumeLength, 8), AS_NUMBER, "sectors in the volume", .judge = judge_length},
    {AT(FatOffset, 4), AS_NUMBER, "the FAT's first sector", IN_RANGE(2 * REGION_SECTORS, UINT32_MAX),
     .judge = judge_within_volume},
    {AT(FatLength, 4), AS_NUMBER, "sectors in a FAT", .judge = judge_within_volume},
    {AT(ClusterHeapOffset, 4), AS_NUMBER, "the sector of cluster 2", .judge = judge_within_volume},
    {AT(ClusterCount, 4), AS_NUMBER, "clusters in the volume", .judge = judge_within_volume},
    {AT(FirstClusterOfRootDirectory, 4), AS_NUMBER, "where the root starts", .judge = judge_root},
    {AT(VolumeSerialNumber, 4), AS_HEX, "the serial number", FIELD_VARIES},
    {AT(FileSystemRevision, 2), AS_HEX, "the version of exFAT", EXACTLY(KNOWN_REVISION)},
    {AT(VolumeFlags, 2), AS_HEX, "", .judge = judge_flags},
    {AT(BytesPerSectorShift, 1), AS_NUMBER, "the sector size, as a power of 2", FIELD_SECTOR_SHIFT,
     IN_RANGE(SECTOR_SHIFT_MIN, SECTOR_SHIFT_MAX), .judge = judge_shift},
    {AT(SectorsPerClusterShift, 1), AS_NUMBER, "the cluster size, as a power of 2",
     .judge = judge_cluster_shift},
    {AT(NumberOfFats, 1), AS_NUMBER, "copies of the FAT", IN_RANGE(1, 2)},
    {AT(DriveSelect, 1), AS_HEX, "the BIOS's drive number"},
    {AT(PercentInUse, 1), AS_NUMBER, "a hint; 255 if not known", .judge = judge_percent},
    {PercentInUse + 1, 7, "Reserved", AS_BYTES, "reserved", FIELD_UNUSED},
    {AT(BootCode, BootSignature - BootCode), AS_BYTES, "what a BIOS runs", FIELD_UNUSED},
    {AT(BootSignature, 2), AS_HEX, "marks a boot sector", EXACTLY(BOOT_SIGNATURE)})};

static const struct structure BOOT_CHECKSUM = {"checksum", FIELDS(
    {0, 0, "checksum", AS_HEX, "of the 11 sectors before", FIELD_VARIES,
     .judge = judge_boot_checksum}), .numbered = true};

static const struct structure TABLE_ENTRY = {"FAT entry", FIELDS(
    {0, 0, "FatEntry", AS_NUMBER, "", .judge = judge_table_entry}), .numbered = true};

static const struct structure FILE_ENTRY = {"file entry", FIELDS(
    TYPE_FIELD("starts a file's set"),
    {AT(SecondaryCount, 1), AS_NUMBER, "entries that follow", IN_RANGE(2, UINT8_MAX)},
    {AT(SetChecksum, 2), AS_HEX, "of the whole set", FIELD_VARIES, .judge = judge_set_checksum},
    {AT(FileAttributes, 2), AS_HEX, "", .judge = judge_attributes},
    {AT(CreateTimestamp, 4), AS_HEX, "", FIELD_VARIES, .judge = judge_dos_timestamp},
    {AT(LastModifiedTimestamp, 4), AS_HEX, "", FIELD_VARIES, .judge = judge_dos_timestamp},
    {AT(LastAccessedTimestamp, 4), AS_HEX, "", FIELD_VARIES, .judge = judge_dos_timestamp},
    {AT(Create10msIncrement, 1), AS_NUMBER, "hundredths to add", FIELD_VARIES, IN_RANGE(0, 199)},
    {AT(LastModified10msIncrement, 1), AS_NUMBER, "hundredths to add", FIELD_VARIES,
     IN_RANGE(0, 199)},
    {AT(CreateUtcOffset, 1), AS_HEX, "0x80 + quarters of an hour", FIELD_VARIES},
    {AT(LastModifiedUtcOffset, 1), AS_HEX, "0x80 + quarters of an hour", FIELD_VARIES},
    {AT(LastAccessedUtcOffset, 1), AS_HEX, "0x80 + quarters of an hour", FIELD_VARIES})};

static const struct structure STREAM_ENTRY = {"stream extension", FIELDS(
    TYPE_FIELD("says where the data is"),
    {AT(GeneralSecondaryFlags, 1), AS_HEX, "", .judge = judge_stream_flags},
    {AT(NameLength, 1), AS_NUMBER, "characters in the name", IN_RANGE(1, UINT8_MAX)},
    {AT(NameHash, 2), AS_HEX, "of the name in upper case"},
    {AT(ValidDataLength, 8), AS_NUMBER, "bytes that were written", .judge = judge_valid_length},
    ALLOCATION_FIELDS)};

static const struct structure NAME_ENTRY = {"file name entry", FIELDS(
    TYPE_FIELD("holds part of the name"),
    {AT(GeneralSecondaryFlags, 1), AS_HEX, "reserved"},
    {AT(FileName, 2 * UNITS_PER_SLOT), AS_UTF16, "up to 15 characters", FIELD_FILE_NAME})};

static const struct structure BITMAP_ENTRY = {"allocation bitmap entry", FIELDS(
    TYPE_FIELD("finds the bitmap"),
    {AT(BitmapFlags, 1), AS_HEX, "bit 0: of the second FAT"},
    ALLOCATION_FIELDS)};

static const struct structure UPCASE_ENTRY = {"up-case table entry", FIELDS(
    TYPE_FIELD("finds the up-case table"),
    {AT(TableChecksum, 4), AS_HEX, "of the table"},
    ALLOCATION_FIELDS)};

static const struct structure LABEL_ENTRY = {"volume label entry", FIELDS(
    TYPE_FIELD("holds the label"),
    {AT(CharacterCount, 1), AS_NUMBER, "characters in the label", IN_RANGE(0, LABEL_UNITS)},
    {AT(VolumeLabel, 2 * LABEL_UNITS), AS_UTF16, "the label"})};

static const struct structure OTHER_ENTRY = {"entry of another kind", FIELDS(
    TYPE_FIELD("bit 5: it may be ignored"),
    {1, SLOT_SIZE - 1, "CustomDefined", AS_BYTES, "depends on the type"})};

static const struct structure DELETED_SLOT = {"unused entry", FIELDS(
    {0, 0, "slot", AS_BYTES, "not in use, and so free", FIELD_UNUSED}),
    .numbered = true, .is_free = true};
// clang-format on

static const struct structure *select_slot(const struct record *record)
{
    switch (record->bytes[EntryType]) {
    case 0:
        return &END_SLOT;
    case TYPE_FILE:
        return &FILE_ENTRY;
    case TYPE_STREAM:
        return &STREAM_ENTRY;
    case TYPE_NAME:
        return &NAME_ENTRY;
    case TYPE_BITMAP:
        return &BITMAP_ENTRY;
    case TYPE_UPCASE:
        return &UPCASE_ENTRY;
    case TYPE_LABEL:
        return &LABEL_ENTRY;
    default:
        return record->bytes[EntryType] & IN_USE ? &OTHER_ENTRY : &DELETED_SLOT;
    }
}

static fatsh_status add_boot_region(struct area_map *area_map, bool backup)
{
    enum { EXTENDED_SECTORS = 8 };
    const uint64_t sector =
        MIN(MAX(area_map->disk->io.sector_size, BOOT_SIZE), 1U << SECTOR_SHIFT_MAX);
    const uint64_t start = backup ? REGION_SECTORS * sector : 0;
    const struct area areas[] = {
        {backup ? "backup boot sector" : "boot sector", .start = start, .size = BOOT_SIZE,
         .structure = &BOOT_SECTOR},
        {"extended boot sectors", .start = start + sector, .size = EXTENDED_SECTORS * sector},
        {"OEM parameters", .start = start + (1 + EXTENDED_SECTORS) * sector, .size = sector},
        {backup ? "backup boot checksum" : "boot checksum",
         .start = start + CHECKSUM_SECTOR * sector, .size = sector, .record_bits = 32,
         .structure = &BOOT_CHECKSUM}};
    for (size_t i = 0; i < COUNT_OF(areas); i++)
        TRY(area_map_add(area_map, areas[i]));
    return FATSH_OK;
}

static fatsh_status volume_areas(struct area_map *area_map)
{
    TRY(add_boot_region(area_map, false));
    TRY(add_boot_region(area_map, true));
    const struct fs *fs = area_map->fs;
    if (!fs)
        return FATSH_OK;
    const struct exfat *exfat = exfat_of(fs);
    const uint64_t sector = fs->disk->io.sector_size;
    const uint64_t table_size = le32(exfat->boot + FatLength) * sector;
    for (unsigned copy = 0; copy < exfat->boot[NumberOfFats]; copy++) {
        const uint64_t start = le32(exfat->boot + FatOffset) * sector + copy * table_size;
        const bool active = start == exfat->chains.offset;
        TRY(area_map_add(area_map, (struct area){active ? "FAT" : "inactive FAT", .start = start,
                                                 .size = table_size, .record_bits = 32,
                                                 .structure = &TABLE_ENTRY,
                                                 .role = active ? AREA_LINKS : AREA_SPARE}));
    }
    TRY(area_map_add(area_map, (struct area){"allocation bitmap", &exfat->bitmap.file,
                                             .size = inode_extent(fs, &exfat->bitmap.file),
                                             .record_bits = 1, .structure = &BITMAP_BIT,
                                             .role = AREA_BITMAP, .block_zero = fs->first_block,
                                             .first_number = fs->first_block}));
    return area_map_add(area_map, (struct area){"up-case table", &exfat->upcase_file,
                                                .size = inode_extent(fs, &exfat->upcase_file)});
}

const struct format_fields exfat_fields = {.volume_areas = volume_areas,
                                           .select_slot = select_slot};
