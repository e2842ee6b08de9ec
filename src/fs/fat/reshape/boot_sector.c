/* The reserved sectors of a volume that is resized: telling real boot code from a formatter's
 * placeholder, and writing the new parameters around it. */
#include "fs/common/atari_boot.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/fat/reshape/reshape.h"

enum {
    DISK_SIGNATURE = 440, /* from here on, some formatters describe the volume as a partition */
    FIXED_DISK = 0xF8
};

static const uint8_t GIVE_UP[] = {GIVE_UP_CODE};

/* Returns the offset at which execution goes on after the parameters. */
static unsigned code_start(const uint8_t *boot)
{
    if (boot[BS_jmpBoot] == SHORT_JUMP)
        return boot[BS_jmpBoot + 1] + 2U;
    if (boot[BS_jmpBoot] == NEAR_JUMP)
        return MIN(le16(boot + BS_jmpBoot + 1) + 3U, Signature_word);
    return le16(boot + BPB_FATSz16) ? EXTENDED_16 + EXTENDED_SIZE : EXTENDED_32 + EXTENDED_SIZE;
}

/* Whether code starts in the same way as one that reads nothing from the volume: that of fatsh, of
 * mkfs.fat, of mformat, or of the newfs_msdos of the BSDs and macOS. */
static bool is_placeholder(const uint8_t *code, size_t size)
{
    static const struct {
        uint8_t offset, size;
        const char *bytes;
    } known[] = {
        {5, 24,
         "\xAC\x22\xC0\x74\x0B\x56\xB4\x0E\xBB\x07\x00\xCD\x10\x5E\xEB\xF0\x32\xE4\xCD\x16\xCD\x19"
         "\xEB\xFE"},
        {24, 23,
         "\xB8\x01\x02\xBB\x00\x7C\xBA\x80\x00\xB9\x01\x00\xCD\x13\x72\x05\xEA\x00\x7C\x00\x00\xCD"
         "\x19"},
        {11, 30,
         "\xE8\x00\x00\x5E\x83\xC6\x19\xBB\x07\x00\xFC\xAC\x84\xC0\x74\x06\xB4\x0E\xCD\x10\xEB\xF5"
         "\x30\xE4\xCD\x16\xCD\x19\x0D\x0A"},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (size >= (size_t)known[i].offset + known[i].size &&
            memcmp(code + known[i].offset, known[i].bytes, known[i].size) == 0)
            return true;
    if (size >= sizeof GIVE_UP && memcmp(code, GIVE_UP, sizeof GIVE_UP) == 0)
        return true;
    return size > 0 && all_zero(code, size);
}

static size_t boot_size(const struct fat_layout *layout)
{
    return MIN(layout->sector_size, BOOT_SIZE);
}

/* Outside FAT32, the only use of further reserved sectors is to hold more code. */
static fatsh_status find_code(struct fs *fs, const uint8_t *boot, bool *has_code)
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    const size_t start = code_start(boot), end = MIN(boot_size(layout), DISK_SIGNATURE);
    /* The X68000's jump must stay, since the names in its entries are known by it. */
    *has_code = fat_of(fs)->for_x68000 || !is_placeholder(boot + start, end - MIN(start, end));
    for (uint64_t sector = 1; sector < layout->reserved && layout->bits != 32 && !*has_code;
         sector++) {
        const uint8_t *bytes;
        TRY(disk_view(fs->disk, sector * layout->sector_size, &bytes));
        *has_code = !all_zero(bytes, layout->sector_size);
    }
    return FATSH_OK;
}

fatsh_status fat_inspect_boot(struct fs *fs, struct boot_limits *limits)
{
    uint8_t boot[BOOT_SIZE];
    struct fat_layout stored;
    TRY(disk_read_meta(fs->disk, 0, boot, sizeof boot));
    if (fat_parse(boot, &stored))
        return fail(fs->env, FATSH_E_UNSUPPORTED,
                    "this floppy has no parameters in its boot sector, as in DOS 1, and so no "
                    "field for another size");
    TRY(find_code(fs, boot, &limits->has_code));
    /* Before DOS 3.31 there was only the short count of sectors. */
    const bool short_only = limits->has_code && code_start(boot) < EXTENDED_16;
    limits->largest = short_only ? (uint64_t)UINT16_MAX * stored.sector_size : UINT64_MAX;
    return FATSH_OK;
}

/* Lays out what follows the common parameters for another type. The code is only a placeholder, and
 * cannot be moved, so it gives way to our own. */
static void change_type(const struct fat *fat, const struct fat_layout *layout, uint8_t *boot)
{
    const unsigned at = layout->bits == 32 ? EXTENDED_32 : EXTENDED_16;
    uint8_t extended[EXTENDED_SIZE] = {[BS_DrvNum] = 0x80, [BS_BootSig] = EXTENDED_SIGNATURE};
    set_text(extended + BS_VolLab, NO_LABEL);
    if (fat->extended)
        memcpy(extended, boot + fat->extended, sizeof extended);
    if (layout->bits == 32)
        set_text(extended + BS_FilSysType, "FAT32   ");
    else
        set_text(extended + BS_FilSysType, layout->bits == 16 ? "FAT16   " : "FAT12   ");
    if (layout->bits == 32 || fat->layout.bits == 32) {
        const uint8_t jump[] = {SHORT_JUMP, (uint8_t)(at + EXTENDED_SIZE - 2), NOP};
        memcpy(boot + BS_jmpBoot, jump, sizeof jump);
        memset(boot + EXTENDED_16, 0, DISK_SIGNATURE - EXTENDED_16);
        memcpy(boot + at + EXTENDED_SIZE, GIVE_UP, sizeof GIVE_UP);
        set_le16(boot + Signature_word, BOOT_SIGNATURE);
    } else if (!fat->extended) {
        return;
    }
    memcpy(boot + at, extended, sizeof extended);
    if (layout->bits == 32) {
        set_le32(boot + BPB_RootClus, 2);
        set_le16(boot + BPB_FSInfo, USUAL_INFO_SECTOR);
        set_le16(boot + BPB_BkBootSec, USUAL_BACKUP_SECTOR);
    }
}

/* Gives a volume outside a partition the heads and tracks that suit its new size. */
static void fit_geometry(const struct fs *fs, bool has_code, struct fat_layout *layout,
                         uint8_t *boot)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    const uint64_t size = (uint64_t)layout->sectors * layout->sector_size;
    const uint32_t track = le16(boot + BPB_SecPerTrk);
    const struct floppy *floppy = floppy_to_format(size);
    struct geometry geometry = bios_geometry(layout->sectors);
    const bool outgrows_floppy = size > LARGEST_FLOPPY && layout->media != FIXED_DISK;
    const bool splits_track =
        track > 0 && old->sectors % track == 0 && layout->sectors % track != 0;
    if (floppy && floppy->sector_size == layout->sector_size && layout->bits == 12) {
        geometry = (struct geometry){floppy->heads, floppy->track_sectors};
        layout->media = floppy->media;
    } else if (has_code || (!outgrows_floppy && !splits_track)) {
        return;
    } else if (outgrows_floppy) {
        layout->media = FIXED_DISK;
    }
    /* Older mtools refuse a part of a track. */
    if (layout->sectors % geometry.track_sectors != 0) {
        geometry.track_sectors = 32;
        while (layout->sectors % geometry.track_sectors != 0)
            geometry.track_sectors /= 2;
    }
    set_le16(boot + BPB_SecPerTrk, geometry.track_sectors);
    set_le16(boot + BPB_NumHeads, geometry.heads);
}

/* Has an FSInfo sector say that nothing is known. With `is_new` it is made first. */
static fatsh_status reset_info(struct disk *disk, uint64_t sector, bool is_new)
{
    const uint64_t offset = sector * disk->io.sector_size;
    uint8_t info[BOOT_SIZE];
    TRY(disk_read_meta(disk, offset, info, sizeof info));
    if (is_new) {
        set_le32(info + FSI_LeadSig, LEAD_SIGNATURE);
        set_le32(info + FSI_StrucSig, STRUCT_SIGNATURE);
        set_le16(info + FSI_TrailSig + 2, BOOT_SIGNATURE);
    } else if (le32(info + FSI_LeadSig) != LEAD_SIGNATURE) {
        return FATSH_OK;
    }
    set_le32(info + FSI_Free_Count, FREE_COUNT_UNKNOWN);
    set_le32(info + FSI_Nxt_Free, 2);
    return disk_write_meta(disk, offset, info, sizeof info, STEP_FREE);
}

/* A sector that does not describe this volume may hold anything, and is left alone. */
static fatsh_status find_backup(struct fs *fs, bool *has_backup)
{
    uint8_t boot[BOOT_SIZE];
    *has_backup = false;
    TRY(disk_read_meta(fs->disk, 0, boot, sizeof boot));
    return fat_of(fs)->backup_sector ? fat_backup_agrees(fs->disk, boot, has_backup) : FATSH_OK;
}

fatsh_status fat_point_root(struct fs *fs, uint32_t cluster)
{
    const struct fat *fat = fat_of(fs);
    const uint64_t backup = (uint64_t)fat->backup_sector * fat->layout.sector_size;
    uint8_t field[4];
    bool has_backup;
    if (cluster == fs->root.first)
        return FATSH_OK;
    fs->root.first = cluster;
    set_le32(field, cluster);
    TRY(find_backup(fs, &has_backup));
    if (has_backup)
        TRY(disk_write_meta(fs->disk, backup + BPB_RootClus, field, sizeof field, STEP_ENTRY));
    return disk_write_meta(fs->disk, BPB_RootClus, field, sizeof field, STEP_ENTRY);
}

fatsh_status fat_back_up_own_entry(struct fs *fs)
{
    const struct fat *fat = fat_of(fs);
    const uint64_t backup = (uint64_t)fat->backup_sector * fat->layout.sector_size;
    uint8_t table[Signature_word - DISK_SIGNATURE];
    bool has_backup;
    TRY(find_backup(fs, &has_backup));
    if (!has_backup)
        return FATSH_OK;
    TRY(disk_read_meta(fs->disk, DISK_SIGNATURE, table, sizeof table));
    return disk_write_meta(fs->disk, backup + DISK_SIGNATURE, table, sizeof table, STEP_FREE);
}

/* Writes FAT32's backup boot sector and both its FSInfo sectors, where it has them. */
static fatsh_status write_fat32_sectors(struct fs *fs, const struct fat_layout *layout,
                                        const uint8_t *boot)
{
    struct fat *fat = fat_of(fs);
    const bool is_new = fat->layout.bits != 32;
    bool has_backup = is_new;
    if (is_new) {
        fat->info_sector = USUAL_INFO_SECTOR;
        fat->backup_sector = USUAL_BACKUP_SECTOR;
    } else {
        TRY(find_backup(fs, &has_backup));
    }
    if (fat->info_sector)
        TRY(reset_info(fs->disk, fat->info_sector, is_new));
    if (!has_backup)
        return FATSH_OK;
    if (fat->info_sector && fat->backup_sector + fat->info_sector < layout->reserved)
        TRY(reset_info(fs->disk, fat->backup_sector + fat->info_sector, is_new));
    return disk_write_meta(fs->disk, (uint64_t)fat->backup_sector * layout->sector_size, boot,
                           BOOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_rewrite_boot(struct fs *fs, struct fat_layout *layout, uint8_t boot[BOOT_SIZE])
{
    struct fat *fat = fat_of(fs);
    const struct fat_layout *old = &fat->layout;
    const uint64_t sector = layout->sector_size;
    bool has_code;
    TRY(disk_read_meta(fs->disk, 0, boot, BOOT_SIZE));
    const uint16_t old_sum = atari_sum(boot);
    TRY(find_code(fs, boot, &has_code));
    if (layout->bits != old->bits)
        change_type(fat, layout, boot);
    if (fs->disk->start == 0)
        fit_geometry(fs, has_code, layout, boot);
    fat_put_parameters(layout, boot);
    if (sector >= BOOT_SIZE)
        atari_keep_checksum(boot, old_sum);
    if (layout->reserved > old->reserved)
        TRY(disk_write(fs->disk, old->reserved * sector, NULL,
                       (layout->reserved - old->reserved) * sector, false));
    if (layout->bits == 32)
        TRY(write_fat32_sectors(fs, layout, boot));
    else
        fat->info_sector = fat->backup_sector = 0;
    return disk_write_meta(fs->disk, 0, boot, boot_size(layout), STEP_ENTRY);
}
