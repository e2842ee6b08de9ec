/* Writing an empty FAT volume. */
#include "fs/common/mkfs_parameters.h"
#include "fs/fat/fat.h"

#include <assert.h>

enum { ROOT_CLUSTER = 2 };

/* Returns where FAT32's copy of the boot sector goes, or 0 if there is no room for one. */
static uint32_t backup_sector(const struct mkfs_parameters *parameters,
                              const struct fat_layout *layout)
{
    if (parameters->asked.backup_sector)
        return parameters->asked.backup_sector;
    const uint32_t sector = MIN(USUAL_BACKUP_SECTOR, layout->reserved - 1);
    return sector > USUAL_INFO_SECTOR ? sector : 0;
}

static fatsh_status install_code(struct env *env, const struct mkfs_parameters *parameters,
                                 unsigned code_start, uint8_t boot[BOOT_SIZE])
{
    static const uint8_t give_up[] = {GIVE_UP_CODE};
    const uint8_t jump[] = {SHORT_JUMP, (uint8_t)(code_start - 2), NOP};
    const uint8_t *code = parameters->boot_code;
    memcpy(boot + BS_jmpBoot, jump, sizeof jump);
    if (!code) {
        memcpy(boot + code_start, give_up, sizeof give_up);
        return FATSH_OK;
    }
    const unsigned entry = mkfs_boot_entry(env, parameters, code_start);
    if (entry < code_start)
        return fail(env, FATSH_E_INVALID,
                    "the boot code starts at byte %u, inside the %u bytes of %s's parameters%s",
                    entry, code_start, parameters->type,
                    entry >= EXTENDED_16 + EXTENDED_SIZE ? "; it suits fat12 or fat16"
                                                         : "; make it start at byte 90 or later");
    if (entry > code_start)
        memcpy(boot + BS_jmpBoot, code, sizeof jump);
    memcpy(boot + code_start, code + code_start, BOOT_SIZE - code_start);
    return FATSH_OK;
}

static void write_geometry(const struct mkfs_parameters *parameters,
                           const struct fat_layout *layout, uint8_t *boot)
{
    const struct floppy *floppy = fat_planned_floppy(parameters);
    struct geometry geometry = parameters->geometry;
    if (floppy) {
        geometry = (struct geometry){floppy->heads, floppy->track_sectors};
    } else if (layout->sectors % geometry.track_sectors != 0 && parameters->start == 0 &&
               !parameters->boot_code) {
        /* Older mtools refuse a part of a track, and here nothing else depends on the geometry. */
        geometry.track_sectors = 32;
        while (layout->sectors % geometry.track_sectors != 0)
            geometry.track_sectors /= 2;
    }
    const struct layout_request *asked = &parameters->asked;
    const uint64_t before = MIN(parameters->start / layout->sector_size, UINT32_MAX);
    set_le16(boot + BPB_SecPerTrk, asked->heads ? asked->track_sectors : geometry.track_sectors);
    set_le16(boot + BPB_NumHeads, asked->heads ? asked->heads : geometry.heads);
    set_le32(boot + BPB_HiddSec, asked->hidden_given ? asked->hidden : before);
}

static void write_parameters(const struct mkfs_parameters *parameters,
                             const struct fat_layout *layout, uint8_t *boot)
{
    const bool fat32 = layout->bits == 32;
    /* The name that the specification recommends, since some drivers look for it. */
    set_text(boot + BS_OEMName, "MSWIN4.1");
    set_le16(boot + BPB_BytsPerSec, layout->sector_size);
    boot[BPB_SecPerClus] = (uint8_t)layout->cluster_sectors;
    set_le16(boot + BPB_RsvdSecCnt, layout->reserved);
    boot[BPB_NumFATs] = (uint8_t)layout->fats;
    set_le16(boot + BPB_RootEntCnt, layout->root_slots);
    if (fat32 || layout->sectors > UINT16_MAX)
        set_le32(boot + BPB_TotSec32, layout->sectors);
    else
        set_le16(boot + BPB_TotSec16, layout->sectors);
    boot[BPB_Media] = layout->media;
    write_geometry(parameters, layout, boot);
    if (fat32) {
        set_le32(boot + BPB_FATSz32, layout->fat_sectors);
        set_le32(boot + BPB_RootClus, ROOT_CLUSTER);
        set_le16(boot + BPB_FSInfo, USUAL_INFO_SECTOR);
        set_le16(boot + BPB_BkBootSec, backup_sector(parameters, layout));
    } else {
        set_le16(boot + BPB_FATSz16, layout->fat_sectors);
    }
    uint8_t *extended = boot + (fat32 ? EXTENDED_32 : EXTENDED_16);
    extended[BS_DrvNum] = fat_planned_floppy(parameters) ? 0x00 : 0x80;
    extended[BS_BootSig] = EXTENDED_SIGNATURE;
    set_le32(extended + BS_VolID, parameters->serial);
    set_text(extended + BS_VolLab, NO_LABEL);
    if (fat32)
        set_text(extended + BS_FilSysType, "FAT32   ");
    else
        set_text(extended + BS_FilSysType, layout->bits == 16 ? "FAT16   " : "FAT12   ");
    set_le16(boot + Signature_word, BOOT_SIGNATURE);
}

static fatsh_status write_fat32_sectors(struct disk *disk, const struct fat_layout *layout,
                                        const uint8_t *boot)
{
    assert(layout->bits == 32);
    const uint64_t sector = layout->sector_size;
    uint8_t info[BOOT_SIZE] = {0};
    set_le32(info + FSI_LeadSig, LEAD_SIGNATURE);
    set_le32(info + FSI_StrucSig, STRUCT_SIGNATURE);
    set_le32(info + FSI_Free_Count, fat_clusters(layout) - 1);
    set_le32(info + FSI_Nxt_Free, ROOT_CLUSTER);
    set_le16(info + FSI_TrailSig + 2, BOOT_SIGNATURE);
    TRY(disk_write_meta(disk, USUAL_INFO_SECTOR * sector, info, sizeof info, STEP_DATA));
    const uint32_t backup = le16(boot + BPB_BkBootSec);
    if (backup == 0)
        return FATSH_OK;
    if (backup + USUAL_INFO_SECTOR < layout->reserved)
        TRY(disk_write_meta(disk, (backup + USUAL_INFO_SECTOR) * sector, info, sizeof info,
                            STEP_DATA));
    return disk_write_meta(disk, backup * sector, boot, BOOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    const struct fat_layout layout = fat_planned_layout(parameters);
    const bool fat32 = layout.bits == 32;
    const uint64_t sector = layout.sector_size;
    uint8_t boot[BOOT_SIZE] = {0};
    TRY(install_code(disk->env, parameters, (fat32 ? EXTENDED_32 : EXTENDED_16) + EXTENDED_SIZE,
                     boot));
    write_parameters(parameters, &layout, boot);

    disk->bulk = true;
    TRY(disk_write(disk, 0, NULL,
                   (fat_data_start(&layout) + (fat32 ? layout.cluster_sectors : 0)) * sector,
                   false));
    /* The media byte, an end mark with the clean flags, and on FAT32 the end of the root. */
    uint8_t start[12] = {0, 0xFF, 0xFF, 0x0F, 0xFF, 0xFF, 0xFF, 0x0F, 0xFF, 0xFF, 0xFF, 0x0F};
    start[0] = layout.media;
    start[3] = fat32 ? 0x0F : 0xFF;
    for (uint64_t copy = 0; copy < layout.fats; copy++)
        TRY(disk_write_meta(disk, (layout.reserved + copy * layout.fat_sectors) * sector, start,
                            (fat32 ? 3 : 2) * layout.bits / 8, STEP_DATA));
    if (fat32)
        TRY(write_fat32_sectors(disk, &layout, boot));
    return disk_write_meta(disk, 0, boot, sizeof boot, STEP_ENTRY);
}
