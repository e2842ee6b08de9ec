/* The boot regions: recognising an exFAT volume and finding its structures. */
#include "fs/common/dostime.h"
#include "fs/exfat/exfat.h"

uint32_t exfat_region_checksum(const uint8_t *region, size_t sector_size)
{
    /* The flags and the percentage change in use, and so are left out. */
    uint32_t sum = checksum32(0, region, VolumeFlags);
    sum = checksum32(sum, region + VolumeFlags + 2, PercentInUse - VolumeFlags - 2);
    return checksum32(sum, region + PercentInUse + 1,
                      CHECKSUM_SECTOR * sector_size - PercentInUse - 1);
}

static bool is_named(const uint8_t *boot)
{
    return memcmp(boot + FileSystemName, EXFAT_NAME, strlen(EXFAT_NAME)) == 0;
}

static bool geometry_is_possible(const uint8_t *boot)
{
    const unsigned shift = boot[BytesPerSectorShift];
    if (shift + boot[SectorsPerClusterShift] > CLUSTER_SHIFT_MAX || boot[NumberOfFats] < 1 ||
        boot[NumberOfFats] > 2)
        return false;
    const uint64_t clusters = le32(boot + ClusterCount);
    const uint64_t table_end =
        le32(boot + FatOffset) + (uint64_t)boot[NumberOfFats] * le32(boot + FatLength);
    return clusters > 0 && clusters <= MAX_CLUSTERS &&
           le32(boot + FatOffset) >= 2 * REGION_SECTORS &&
           (uint64_t)le32(boot + FatLength) << shift >= (clusters + 2) * 4 &&
           table_end <= le32(boot + ClusterHeapOffset) &&
           le32(boot + ClusterHeapOffset) + (clusters << boot[SectorsPerClusterShift]) <=
               le64(boot + VolumeLength) &&
           le32(boot + FirstClusterOfRootDirectory) - 2U < clusters;
}

fatsh_status exfat_region_is_sound(struct disk *disk, uint64_t sector, size_t sector_size,
                                   bool *sound)
{
    uint8_t region[REGION_SECTORS << SECTOR_SHIFT_MAX];
    *sound = false;
    if ((sector + REGION_SECTORS) * sector_size > disk->size)
        return FATSH_OK;
    TRY(disk_read(disk, sector * sector_size, region, REGION_SECTORS * sector_size));
    if (!is_named(region) || region[BytesPerSectorShift] != __builtin_ctzl(sector_size) ||
        !geometry_is_possible(region))
        return FATSH_OK;
    const uint32_t sum = exfat_region_checksum(region, sector_size);
    *sound = true;
    for (size_t i = 0; i < sector_size; i += 4)
        *sound &= le32(region + CHECKSUM_SECTOR * sector_size + i) == sum;
    return FATSH_OK;
}

/* Sets `*sector_size` to 0 if the region is not sound at any size. */
static fatsh_status find_region(struct disk *disk, uint64_t sector, size_t *sector_size)
{
    for (*sector_size = 1 << SECTOR_SHIFT_MIN; *sector_size <= 1 << SECTOR_SHIFT_MAX;
         *sector_size *= 2) {
        bool sound;
        TRY(exfat_region_is_sound(disk, sector, *sector_size, &sound));
        if (sound)
            return FATSH_OK;
    }
    *sector_size = 0;
    return FATSH_OK;
}

/* A backup can survive a reformatting, so it counts only if the FAT that it names is still there.
 */
static fatsh_status find_live_backup(struct disk *disk, bool *found)
{
    uint8_t boot[BOOT_SIZE], first_entry[4];
    size_t sector_size;
    *found = false;
    TRY(find_region(disk, REGION_SECTORS, &sector_size));
    if (sector_size == 0)
        return FATSH_OK;
    TRY(disk_read_meta(disk, REGION_SECTORS * sector_size, boot, sizeof boot));
    const uint64_t table = (uint64_t)le32(boot + FatOffset) * sector_size;
    if (table + sector_size > disk->size)
        return FATSH_OK;
    TRY(disk_read_meta(disk, table, first_entry, sizeof first_entry));
    *found = (le32(first_entry) | 0x0F) == UINT32_MAX;
    return FATSH_OK;
}

fatsh_status exfat_probe(struct disk *disk, enum probe_score *score)
{
    uint8_t boot[BOOT_SIZE];
    bool has_backup = false;
    TRY(disk_read_meta(disk, 0, boot, sizeof boot));
    if (is_named(boot)) {
        *score = SCORE_SIGNED;
        return FATSH_OK;
    }
    TRY(find_live_backup(disk, &has_backup));
    /* A backup can survive a reformatting, so it gets the lowest score. */
    *score = has_backup ? SCORE_PLAUSIBLE : SCORE_NONE;
    return FATSH_OK;
}

static fatsh_status read_boot(struct fs *fs)
{
    struct exfat *exfat = exfat_of(fs);
    size_t sector_size;
    TRY(find_region(fs->disk, 0, &sector_size));
    exfat->main_region_bad = sector_size == 0;
    if (exfat->main_region_bad)
        TRY(find_region(fs->disk, REGION_SECTORS, &sector_size));
    if (sector_size == 0)
        return fail(fs->env, FATSH_E_DAMAGED,
                    "not a usable exFAT volume: its boot region and the backup are both damaged or "
                    "missing");
    TRY(disk_read_meta(fs->disk, exfat->main_region_bad ? REGION_SECTORS * sector_size : 0,
                       exfat->boot, BOOT_SIZE));
    const unsigned revision = le16(exfat->boot + FileSystemRevision);
    if (revision < KNOWN_REVISION)
        return fail(fs->env, FATSH_E_UNSUPPORTED, "this is exFAT revision 0, and only 1 is known");
    if (revision > KNOWN_REVISION)
        fs->unwritable = "its revision of exFAT is later than 1.00, the only one that is known";
    /* Later minor revisions only add things. */
    if (revision >> 8 > KNOWN_REVISION >> 8)
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: this is exFAT revision %u, and is read as if it were revision 1",
                   image_name(fs->disk->image), revision >> 8);
    disk_set_sector_size(fs->disk, (uint32_t)sector_size);
    if (exfat->main_region_bad) {
        fs->damage = "its main boot region is bad";
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: the main boot region is damaged; using the backup",
                   image_name(fs->disk->image));
    }
    return FATSH_OK;
}

struct chains exfat_table(struct fs *fs, uint64_t offset)
{
    return (struct chains){.space.fs = fs,
                           .offset = offset,
                           .copies = 1,
                           .bits = 32,
                           .mask = UINT32_MAX,
                           .end_mark = UINT32_MAX,
                           .end_min = UINT32_MAX,
                           .unusable = BAD_CLUSTER};
}

/* Maps the bitmap or the up-case table. If its chain is broken, it is taken to be one run of
 * `size` bytes, as every formatter makes it. */
static fatsh_status map_structure(struct fs *fs, const uint8_t *slot, uint64_t size,
                                  struct inode *file)
{
    TRY(exfat_map_other(fs, slot, file));
    if (slot[EntryType] == 0 || (file->flaw == FLAW_NONE && file->node.size >= size))
        return FATSH_OK;
    file->flaw = FLAW_SHORT;
    file->node.size = size;
    fs->damage = "its bitmap or up-case table has a broken chain";
    file->runs.count = 0;
    return inode_map_one_run(fs, file, divide_up(file->node.size, fs->block_size));
}

static fatsh_status find_structures(struct fs *fs, struct inode *root, unsigned active)
{
    struct exfat *exfat = exfat_of(fs);
    uint8_t bytes[SLOT_SIZE];
    uint32_t slot = 0;
    for (;; slot++) {
        TRY(exfat_find_root_entry(fs, root, TYPE_BITMAP, &slot, bytes));
        if (bytes[EntryType] == 0 || (bytes[BitmapFlags] & ActiveFat) == active)
            break;
    }

    const uint64_t needed = divide_up(fs->block_end - fs->first_block, 8);
    exfat->bitmap_slot = slot;
    TRY(map_structure(fs, bytes, needed, &exfat->bitmap.file));
    if (inode_extent(fs, &exfat->bitmap.file) * 8 < fs->block_end - fs->first_block)
        fs->damage = "its allocation bitmap is missing or too short";

    slot = 0;
    TRY(exfat_find_root_entry(fs, root, TYPE_UPCASE, &slot, bytes));
    exfat->upcase_slot = bytes[EntryType] ? slot : UINT32_MAX;
    TRY(map_structure(fs, bytes, MIN(le64(bytes + DataLength), 2 * UPCASE_UNITS),
                      &exfat->upcase_file));
    TRY(exfat_load_upcase(fs, le32(bytes + TableChecksum)));
    if (exfat->upcase)
        return FATSH_OK;
    /* Its entry may be what is wrong, so those clusters could be anyone's. */
    inode_clear(&exfat->upcase_file);
    exfat->upcase_file = (struct inode){.mapped = true};
    fs->damage = "its up-case table is missing or corrupt";
    return FATSH_OK;
}

fatsh_status exfat_mount(struct fs *fs)
{
    struct exfat *exfat = exfat_of(fs);
    const uint8_t *boot = exfat->boot;
    TRY(read_boot(fs));
    const uint64_t sector = fs->disk->io.sector_size;
    const unsigned active = boot[NumberOfFats] == 2 ? boot[VolumeFlags] & ActiveFat : 0;
    fs->disk->bulk = true;
    fs->type = "exfat";
    fs->dirty = boot[VolumeFlags] & VolumeDirty;
    fs->time_step_ms = 10;
    fs->years = DOS_YEARS;
    fs->mounted_by_others = true;
    fs->traits = FATSH_TRAIT_IGNORES_CASE | FATSH_TRAIT_DIRECTORIES | FATSH_TRAIT_TIMES |
                 FATSH_TRAIT_ATTRIBUTES;
    fs->block_size = (uint32_t)sector << boot[SectorsPerClusterShift];
    fs->first_block = 2;
    fs->block_end = le32(boot + ClusterCount) + 2;
    fs->heap = le32(boot + ClusterHeapOffset) * sector;
    fs->size = block_offset(fs, fs->block_end);
    fs->slot_size = SLOT_SIZE;
    fs->deleted_mark = TYPE_FILE - IN_USE;
    fs->entries_within_two_blocks = true; /* other readers hold at most two clusters of a set */
    fs->max_file_size = INT64_MAX;
    fs->root.first = le32(boot + FirstClusterOfRootDirectory);
    TRY(disk_check_range(fs->disk, fs->heap, sector));
    exfat->chains = exfat_table(
        fs, (le32(boot + FatOffset) + (uint64_t)active * le32(boot + FatLength)) * sector);
    exfat->bitmap.bit_zero = fs->first_block;
    bitmap_open(&exfat->bitmap, fs);
    exfat->bitmap_ops = *exfat->bitmap.space.ops;
    exfat->bitmap_ops.successor = exfat_successor;
    exfat->bitmap_ops.judge_links = exfat_judge_links;
    exfat->bitmap.space.ops = &exfat->bitmap_ops;

    struct inode root = {.node = fs->root};
    const fatsh_status status = find_structures(fs, &root, active);
    inode_clear(&root);
    return status;
}

/* A region that is damaged is left as it is, since a new checksum would hide the damage. */
static fatsh_status set_region_serial(struct disk *disk, uint64_t sector, uint32_t serial,
                                      enum write_step step)
{
    const size_t size = disk->io.sector_size;
    uint8_t region[REGION_SECTORS << SECTOR_SHIFT_MAX];
    bool sound;
    TRY(exfat_region_is_sound(disk, sector, size, &sound));
    if (!sound)
        return FATSH_OK;
    TRY(disk_read_meta(disk, sector * size, region, REGION_SECTORS * size));
    set_le32(region + VolumeSerialNumber, serial);
    const uint32_t sum = exfat_region_checksum(region, size);
    uint8_t *sums = region + CHECKSUM_SECTOR * size;
    for (size_t i = 0; i < size; i += 4)
        set_le32(sums + i, sum);
    TRY(disk_write_meta(disk, sector * size, region, size, step));
    return disk_write_meta(disk, (sector + CHECKSUM_SECTOR) * size, sums, size, step);
}

/* The regions are written in different steps, so that one of them is sound at any time. */
fatsh_status exfat_set_serial(struct fs *fs, uint32_t serial)
{
    TRY(set_region_serial(fs->disk, REGION_SECTORS, serial, STEP_DATA));
    return set_region_serial(fs->disk, 0, serial, STEP_ENTRY);
}
