/* FAT32's backup of the boot sector: finding it, and restoring either sector from the other. */
#include "fs/common/checker.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/fat/fat.h"
#include "fs/fields/locate.h"

enum {
    SEARCHED_SIZE = (USUAL_BACKUP_SECTOR + 1) * 4096, /* takes in that sector at any size */
    JUMP_SIZE = 3
};

static uint64_t backup_offset(const uint8_t boot[BOOT_SIZE])
{
    return (uint64_t)le16(boot + BPB_BkBootSec) * le16(boot + BPB_BytsPerSec);
}

static bool is_signed(const uint8_t boot[BOOT_SIZE])
{
    return le16(boot + Signature_word) == BOOT_SIGNATURE;
}

static bool is_fat32(const uint8_t boot[BOOT_SIZE], struct fat_layout *layout)
{
    return !fat_parse(boot, layout) && layout->bits == 32;
}

/* Finds whether any copy of the FAT starts with a valid media entry. */
static fatsh_status has_table(struct disk *disk, const struct fat_layout *layout, bool *has)
{
    *has = false;
    for (uint64_t copy = 0; copy < layout->fats && !*has; copy++) {
        const uint64_t offset =
            (layout->reserved + copy * layout->fat_sectors) * layout->sector_size;
        uint8_t first[4];
        if (offset + layout->sector_size > disk->size)
            break;
        TRY(disk_read_meta(disk, offset, first, sizeof first));
        *has = (le32(first) | 0xF000000F) == UINT32_MAX;
    }
    return FATSH_OK;
}

fatsh_status fat_find_backup(struct disk *disk, uint8_t boot[BOOT_SIZE], uint64_t *offset)
{
    uint8_t start[SEARCHED_SIZE];
    const size_t sector_size = disk->io.sector_size;
    const size_t size = (size_t)MIN(sizeof start, disk->size) / sector_size * sector_size;
    *offset = 0;
    TRY(disk_read(disk, 0, start, size));
    for (size_t at = BOOT_SIZE; at + BOOT_SIZE <= size && *offset == 0; at += BOOT_SIZE) {
        const uint8_t *sector = start + at;
        struct fat_layout layout;
        bool live = false;
        if (backup_offset(sector) == at && is_signed(sector) && is_fat32(sector, &layout) &&
            le16(sector + BPB_BkBootSec) < layout.reserved)
            TRY(has_table(disk, &layout, &live));
        if (live) {
            memcpy(boot, sector, BOOT_SIZE);
            *offset = at;
        }
    }
    return FATSH_OK;
}

fatsh_status fat_backup_agrees(struct disk *disk, const uint8_t boot[BOOT_SIZE], bool *agrees)
{
    uint8_t backup[BOOT_SIZE];
    struct fat_layout ours, theirs;
    const uint64_t offset = backup_offset(boot);
    *agrees = false;
    if (!is_fat32(boot, &ours) || offset == 0 ||
        offset + MAX(ours.sector_size, BOOT_SIZE) > disk->size)
        return FATSH_OK;
    TRY(disk_read_meta(disk, offset, backup, sizeof backup));
    *agrees = is_fat32(backup, &theirs) && ours.sector_size == theirs.sector_size &&
              ours.cluster_sectors == theirs.cluster_sectors && ours.reserved == theirs.reserved &&
              ours.fats == theirs.fats && ours.fat_sectors == theirs.fat_sectors &&
              ours.root_slots == theirs.root_slots && ours.sectors == theirs.sectors &&
              le32(boot + BPB_RootClus) == le32(backup + BPB_RootClus);
    return FATSH_OK;
}

static fatsh_status copy_sector(struct fs *fs, uint64_t from, uint64_t to)
{
    uint8_t sector[FAT_SECTOR_MAX];
    const size_t size = fat_of(fs)->layout.sector_size;
    TRY(disk_read_meta(fs->disk, from, sector, size));
    return disk_write_meta(fs->disk, to, sector, size, STEP_ENTRY);
}

/* Copies the backup over the main boot sector. Whatever destroyed that sector often destroyed
 * FSInfo too, so it is made anew if it is missing. Its counts are corrected later. */
static fatsh_status restore_main(struct fs *fs)
{
    const struct fat *fat = fat_of(fs);
    uint32_t free_count, next_free;
    bool present;
    TRY(copy_sector(fs, fat->boot_offset, 0));
    TRY(fat_read_info(fs, &free_count, &next_free, &present));
    if (present || fat->info_sector == 0 || fat->info_sector == fat->backup_sector)
        return FATSH_OK;
    uint8_t info[BOOT_SIZE] = {0};
    set_le32(info + FSI_LeadSig, LEAD_SIGNATURE);
    set_le32(info + FSI_StrucSig, STRUCT_SIGNATURE);
    set_le32(info + FSI_Nxt_Free, fs->first_block);
    set_le16(info + Signature_word, BOOT_SIGNATURE);
    return disk_write_meta(fs->disk, (uint64_t)fat->info_sector * fat->layout.sector_size, info,
                           sizeof info, STEP_ENTRY);
}

/* Reports damage that does not keep the volume from being read and changed. A plain check only
 * notes it. Returns whether the caller is to repair it. */
static bool found_minor_damage(struct checker *checker, const char *text)
{
    found_note(checker, FINDING_BOOT_REGION, NULL, "%s", text);
    return checker->repair && found_damage(checker, FINDING_BOOT_REGION, NULL, "%s", text);
}

/* Checks the jump and the signature, without which other systems do not mount a volume. */
static fatsh_status check_signature(struct fs *fs, struct checker *checker,
                                    const uint8_t boot[BOOT_SIZE])
{
    uint8_t backup[BOOT_SIZE];
    TRY(disk_read_meta(fs->disk, backup_offset(boot), backup, sizeof backup));
    const bool lost_jump = boot[BS_jmpBoot] != SHORT_JUMP && boot[BS_jmpBoot] != NEAR_JUMP &&
                           (backup[BS_jmpBoot] == SHORT_JUMP || backup[BS_jmpBoot] == NEAR_JUMP);
    const bool lost_signature = !is_signed(boot) && is_signed(backup);
    if (!lost_jump && !lost_signature)
        return FATSH_OK;
    locate_offset(checker, lost_jump ? BS_jmpBoot : Signature_word, NULL);
    if (!found_minor_damage(checker,
                            "the boot sector lacks the jump or signature that its backup has"))
        return FATSH_OK;
    if (lost_jump)
        TRY(disk_write_meta(fs->disk, BS_jmpBoot, backup + BS_jmpBoot, JUMP_SIZE, STEP_ENTRY));
    if (lost_signature)
        TRY(disk_write_meta(fs->disk, Signature_word, backup + Signature_word, 2, STEP_ENTRY));
    return FATSH_OK;
}

static fatsh_status check_parameters(struct fs *fs, struct checker *checker)
{
    struct fat *fat = fat_of(fs);
    uint8_t boot[BOOT_SIZE];
    locate_offset(checker, fat->misstated_field, "a value that fits the contents");
    if (!found_damage(checker, FINDING_BOOT_REGION, NULL, "%s", fat->misstatement))
        return FATSH_OK;
    *fat->misstatement = '\0';
    TRY(disk_read_meta(fs->disk, 0, boot, sizeof boot));
    fat_put_parameters(&fat->layout, boot);
    return fat_write_boot(fs, BPB_BytsPerSec, boot + BPB_BytsPerSec, BPB_ExtFlags - BPB_BytsPerSec);
}

fatsh_status fat_check_boot(struct fs *fs, struct checker *checker)
{
    struct fat *fat = fat_of(fs);
    if (*fat->misstatement)
        return check_parameters(fs, checker);
    if (fat->boot_offset) {
        locate_broken_field(checker, 0, BOOT_SIZE);
        if (!found_damage(checker, FINDING_BOOT_REGION, NULL,
                          "the main boot sector is damaged, and the backup is good"))
            return FATSH_OK;
        TRY(restore_main(fs));
        fat->boot_offset = 0;
        return FATSH_OK;
    }
    if (fat->backup_sector == 0 || fs->size > fs->disk->size)
        return FATSH_OK;
    uint8_t boot[BOOT_SIZE];
    bool agrees;
    TRY(disk_read_meta(fs->disk, 0, boot, sizeof boot));
    TRY(fat_backup_agrees(fs->disk, boot, &agrees));
    if (agrees)
        return check_signature(fs, checker, boot);
    /* Any other number may itself be what is wrong, and name a sector of boot code. */
    if (fat->backup_sector != USUAL_BACKUP_SECTOR || fat->info_sector == USUAL_BACKUP_SECTOR)
        return FATSH_OK;
    locate_broken_field(checker, backup_offset(boot), BOOT_SIZE);
    if (found_minor_damage(checker, "the backup boot sector is damaged or out of date"))
        return copy_sector(fs, 0, backup_offset(boot));
    return FATSH_OK;
}
