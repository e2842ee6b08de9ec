/* The reserved sectors of a FAT volume, but for the backups that backup.c looks after. */
#include "fs/common/atari_boot.h"
#include "fs/common/dostime.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/fat/fat.h"

#include <assert.h>
#include <inttypes.h>

/* ---- The boot sector ---- */

/* The boot sector: recognising a FAT volume and working out where its parts are. */

const char *fat_type_name(unsigned bits)
{
    assert(bits == 12 || bits == 16 || bits == 32);
    if (bits == 12)
        return "fat12";
    return bits == 16 ? "fat16" : "fat32";
}

static bool names_fat(const uint8_t boot[BOOT_SIZE])
{
    return memcmp(boot + EXTENDED_16 + BS_FilSysType, "FAT1", 4) == 0 ||
           memcmp(boot + EXTENDED_32 + BS_FilSysType, "FAT32", 5) == 0;
}

/* Reads the layout from the boot sector. If that has none, a floppy is known by its size and the
 * media byte in its FAT, and all of `boot` but its jump and its name is then cleared. `*fault` is
 * set as fat_parse() returns it. */
static fatsh_status read_layout(struct disk *disk, uint8_t boot[BOOT_SIZE],
                                struct fat_layout *layout, const char **fault)
{
    const struct floppy *floppy = NULL;
    TRY(disk_read_meta(disk, 0, boot, BOOT_SIZE));
    *fault = fat_parse(boot, layout);
    if (*fault && (disk->size <= DOS1_KIB_MAX * KIB || !names_fat(boot)))
        TRY(floppy_find_by_media(disk, &floppy));
    if (floppy) {
        *layout = floppy_layout(floppy);
        *fault = NULL;
        memset(boot + BPB_BytsPerSec, 0, BOOT_SIZE - BPB_BytsPerSec);
    }
    return FATSH_OK;
}

static fatsh_status probe_main(struct disk *disk, enum probe_score *score)
{
    uint8_t boot[BOOT_SIZE];
    struct fat_layout layout;
    const char *fault;
    TRY(read_layout(disk, boot, &layout, &fault));
    if (fault) {
        *score = names_fat(boot) ? SCORE_LIKELY : SCORE_NONE; /* so that mounting names the fault */
        return FATSH_OK;
    }
    const bool jumps = boot[BS_jmpBoot] == SHORT_JUMP || boot[BS_jmpBoot] == NEAR_JUMP;
    *score = layout.media >= 0xF0 || jumps || names_fat(boot) ? SCORE_SIGNED : SCORE_NONE;
    /* Partitioning a disk leaves the parameters of the volume that once filled it. */
    const uint64_t table = (uint64_t)layout.reserved * layout.sector_size;
    uint8_t media = 0;
    if (*score == SCORE_SIGNED && table + BOOT_SIZE <= disk->size)
        TRY(disk_read_meta(disk, table, &media, 1));
    const bool guessed = le16(boot + BPB_BytsPerSec) == 0 && disk->size > DOS1_KIB_MAX * KIB;
    if (*score == SCORE_SIGNED && (media < 0xF0 || guessed))
        *score = SCORE_LIKELY;
    return FATSH_OK;
}

fatsh_status fat_probe(struct disk *disk, enum probe_score *score)
{
    TRY(probe_main(disk, score));
    if (*score != SCORE_NONE)
        return FATSH_OK;
    /* A backup can survive a reformatting, so it gets the lowest score. */
    uint8_t boot[BOOT_SIZE];
    uint64_t backup;
    TRY(fat_find_backup(disk, boot, &backup));
    *score = backup ? SCORE_PLAUSIBLE : SCORE_NONE;
    return FATSH_OK;
}

static void open_table(struct fs *fs, const uint8_t boot[BOOT_SIZE])
{
    struct fat *fat = fat_of(fs);
    const struct fat_layout *layout = &fat->layout;
    const uint32_t mask = layout->bits == 32 ? 0x0FFFFFFF : (1U << layout->bits) - 1;
    const unsigned active = boot[BPB_ExtFlags] & 15U;
    const bool unmirrored =
        layout->bits == 32 && (boot[BPB_ExtFlags] & MIRRORING_OFF) && active < layout->fats;
    const uint64_t copy_size = (uint64_t)layout->fat_sectors * layout->sector_size;
    fat->chains = (struct chains){.offset = (uint64_t)layout->reserved * layout->sector_size +
                                            (unmirrored ? active * copy_size : 0),
                                  .copy_size = copy_size,
                                  .copies = unmirrored ? 1 : layout->fats,
                                  .bits = layout->bits,
                                  .mask = mask,
                                  .end_mark = mask,
                                  .end_min = mask - 7,
                                  .unusable = mask - 8};
    chains_open(&fat->chains, fs);
    /* Clusters that the table has no entries for, or whose numbers are marks, cannot be used. */
    const uint64_t entries = MIN(copy_size * 8 / layout->bits, fat->chains.unusable);
    fs->block_end = (uint32_t)MIN(fat_clusters(layout) + 2, entries);
}

void fat_lay_out(struct fs *fs, const uint8_t boot[BOOT_SIZE])
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    fs->type = fat_type_name(layout->bits);
    fs->block_size = layout->cluster_sectors * layout->sector_size;
    fs->heap = fat_data_start(layout) * layout->sector_size;
    fs->root.first = layout->bits == 32 ? le32(boot + BPB_RootClus) : 0;
    open_table(fs, boot);
    fs->size = block_offset(fs, fs->block_end);
}

/* Returns `number` if it can be one of FAT32's reserved sectors, and otherwise 0. */
static uint32_t reserved_sector(const struct fat_layout *layout, uint32_t number)
{
    return layout->bits == 32 && layout->sector_size >= BOOT_SIZE && number < layout->reserved
               ? number
               : 0;
}

/* Windows NT keeps the flag in the boot sector, and other systems in the FAT. */
static fatsh_status read_dirty_flag(struct fs *fs, const uint8_t boot[BOOT_SIZE])
{
    const struct fat *fat = fat_of(fs);
    uint32_t second = UINT32_MAX;
    if (fs->size <= fs->disk->size)
        TRY(chain_get(&fat->chains, 1, &second));
    fs->dirty = (~second & fat_clean_bit(fat)) ||
                (fat->extended && (boot[fat->extended + BS_Flags] & FLAG_DIRTY));
    return FATSH_OK;
}

/* Reads the main boot sector, or the backup if that is the better one. */
static fatsh_status read_boot(struct fs *fs, uint8_t boot[BOOT_SIZE])
{
    struct fat *fat = fat_of(fs);
    const char *fault;
    TRY(read_layout(fs->disk, boot, &fat->layout, &fault));
    if (!fault)
        return fat_choose_boot(fs, boot);
    TRY(fat_find_backup(fs->disk, boot, &fat->boot_offset));
    if (fat->boot_offset == 0)
        return fail(fs->env, FATSH_E_DAMAGED, "not a usable FAT volume: its boot sector gives %s",
                    fault);
    fat_parse(boot, &fat->layout);
    fat_lay_out(fs, boot);
    return FATSH_OK;
}

static void read_extended_fields(struct fat *fat, const uint8_t boot[BOOT_SIZE])
{
    const struct fat_layout *layout = &fat->layout;
    const unsigned extended = layout->bits == 32 ? EXTENDED_32 : EXTENDED_16;
    /* On an old floppy that byte is boot code, and could be anything. */
    const bool has_type = memcmp(boot + extended + BS_FilSysType, "FAT", 3) == 0;
    const bool jump_skips_fields =
        boot[BS_jmpBoot] != SHORT_JUMP || boot[BS_jmpBoot + 1] + 2U >= extended + EXTENDED_SIZE;
    if (boot[extended + BS_BootSig] == EXTENDED_SIGNATURE && (has_type || jump_skips_fields))
        fat->extended = extended;
    fat->info_sector = reserved_sector(layout, le16(boot + BPB_FSInfo));
    fat->backup_sector = reserved_sector(layout, le16(boot + BPB_BkBootSec));
    fat->version = layout->bits == 32 ? le16(boot + BPB_FSVer) : 0;
}

/* The X68000 shares its floppy format with the PC-98, and its boot sector starts with a branch of
 * the 68000, as an Atari's does. */
static void recognise_x68000(struct fat *fat, const uint8_t boot[BOOT_SIZE])
{
    const struct fat_layout *layout = &fat->layout;
    const bool its_floppy = layout->sector_size == 1024 && layout->sectors == 1232;
    const bool its_name =
        memcmp(boot + BS_OEMName, "X68", 3) == 0 || memcmp(boot + BS_OEMName - 1, "Hudson", 6) == 0;
    fat->for_x68000 =
        layout->bits != 32 && boot[BS_jmpBoot] == ATARI_BRANCH && (its_floppy || its_name);
    fat->has_name_tails = fat->for_x68000 || (its_floppy && layout->bits == 12);
}

/* Records why the volume may not be changed, if there is a reason, and warns of damage. */
static void restrict_changes(struct fs *fs)
{
    const struct fat *fat = fat_of(fs);
    const char *name = image_name(fs->disk->image);
    if (fat->version != 0)
        fs->unwritable = "its version of FAT32 is later than 0.0, the only one that is known";
    if (fat->substitute_copy) {
        fs->damage = "the first copy of its FAT is bad";
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: the first copy of the FAT is damaged; using copy %u", name,
                   fat->substitute_copy + 1);
    }
    if (*fat->misstatement) {
        fs->damage = "its boot sector contradicts its contents";
        env_notice(fs->env, FATSH_NOTICE_WARNING, "%s: %s; reading it by its contents", name,
                   fat->misstatement);
    }
    if (fat->boot_offset) {
        fs->damage = "its main boot sector is bad";
        env_notice(fs->env, FATSH_NOTICE_WARNING,
                   "%s: the main boot sector is damaged; using the backup", name);
    }
}

fatsh_status fat_mount(struct fs *fs)
{
    struct fat *fat = fat_of(fs);
    uint8_t boot[BOOT_SIZE];
    fs->time_step_ms = 2000;
    fs->years = DOS_YEARS;
    fs->has_dot_entries = fs->mounted_by_others = true;
    fs->traits = FATSH_TRAIT_IGNORES_CASE | FATSH_TRAIT_DIRECTORIES | FATSH_TRAIT_TIMES |
                 FATSH_TRAIT_ATTRIBUTES;
    fs->first_block = 2;
    fs->slot_size = SLOT_SIZE;
    fs->deleted_mark = SLOT_DELETED;
    fs->max_file_size = UINT32_MAX;
    /* The page of the boot sector often has the start of the FAT too, so it stays cached. */
    const bool was_bulk = fs->disk->bulk;
    fs->disk->bulk = true;
    const fatsh_status status = read_boot(fs, boot);
    if (status != FATSH_OK) {
        fs->disk->bulk = was_bulk;
        return status;
    }
    if (fs->disk->io.sector_size != fat->layout.sector_size)
        disk_set_sector_size(fs->disk, fat->layout.sector_size);
    if (fat->layout.bits == 32 && !block_exists(fs, fs->root.first))
        return fail(fs->env, FATSH_E_DAMAGED,
                    "not a usable FAT volume: its root is at cluster %" PRIu32
                    ", which does not exist",
                    fs->root.first);
    TRY(fat_choose_width(fs, boot));
    TRY(fat_correct_parameters(fs, boot));
    TRY(fat_choose_copy(fs, boot));
    recognise_x68000(fat, boot);
    read_extended_fields(fat, boot);
    restrict_changes(fs);
    return read_dirty_flag(fs, boot);
}

fatsh_status fat_write_boot(struct fs *fs, unsigned offset, const void *data, size_t size)
{
    const struct fat *fat = fat_of(fs);
    uint8_t boot[BOOT_SIZE];
    bool agrees = false;
    TRY(disk_read_meta(fs->disk, 0, boot, sizeof boot));
    const uint16_t old_sum = atari_sum(boot);
    TRY(disk_write_meta(fs->disk, offset, data, size, STEP_ENTRY));
    TRY(disk_read_meta(fs->disk, 0, boot, sizeof boot));
    if (fat->layout.sector_size >= BOOT_SIZE && atari_keep_checksum(boot, old_sum))
        TRY(disk_write_meta(fs->disk, 0, boot, sizeof boot, STEP_ENTRY));
    if (fat->backup_sector == 0)
        return FATSH_OK;
    /* A sector that does not describe this volume may hold anything, and is left unmirrored. */
    TRY(fat_backup_agrees(fs->disk, boot, &agrees));
    if (!agrees)
        return FATSH_OK;
    return disk_write_meta(fs->disk,
                           (uint64_t)fat->backup_sector * fat->layout.sector_size + offset, data,
                           size, STEP_ENTRY);
}

fatsh_status fat_set_serial(struct fs *fs, uint32_t serial)
{
    uint8_t field[4];
    if (!fat_of(fs)->extended)
        return fail(fs->env, FATSH_E_UNSUPPORTED,
                    "its boot sector is older than DOS 4, and has no place for a serial number");
    set_le32(field, serial);
    return fat_write_boot(fs, fat_of(fs)->extended + BS_VolID, field, sizeof field);
}

/* ---- FSInfo ---- */

/* FAT32's FSInfo sector: a hint that is kept right, and that no change relies on. */

/* A table up to this size is counted when first changed, which corrects a stale count. A larger
 * one would take longer to read than most changes take, so its count is only adjusted. */
#define COUNTED_TABLE_MAX MIB

static uint64_t info_offset(const struct fat *fat)
{
    return (uint64_t)fat->info_sector * fat->layout.sector_size;
}

fatsh_status fat_read_info(struct fs *fs, uint32_t *free_count, uint32_t *next_free, bool *present)
{
    const struct fat *fat = fat_of(fs);
    uint8_t info[BOOT_SIZE] = {0};
    if (fat->info_sector)
        TRY(disk_read_meta(fs->disk, info_offset(fat), info, sizeof info));
    *present =
        le32(info + FSI_LeadSig) == LEAD_SIGNATURE && le32(info + FSI_StrucSig) == STRUCT_SIGNATURE;
    *free_count = le32(info + FSI_Free_Count);
    *next_free = le32(info + FSI_Nxt_Free);
    return FATSH_OK;
}

fatsh_status fat_recorded_free(struct fs *fs, uint32_t *count, bool *known)
{
    uint32_t next_free;
    bool present;
    TRY(fat_read_info(fs, count, &next_free, &present));
    *known = present && !fs->dirty && *count <= fs->block_end - fs->first_block;
    return FATSH_OK;
}

fatsh_status fat_write_info(struct fs *fs, uint32_t free_count)
{
    const struct fat *fat = fat_of(fs);
    const uint32_t search_start = fat->chains.space.search_start;
    uint8_t fields[8];
    set_le32(fields, free_count);
    /* By custom, the cluster that was allocated last. */
    set_le32(fields + 4, search_start > fs->first_block ? search_start - 1 : fs->first_block);
    return disk_write_meta(fs->disk, info_offset(fat) + FSI_Free_Count, fields,
                           search_start ? 8 : 4, STEP_FREE);
}

fatsh_status fat_recorded_search_start(struct fs *fs, uint32_t *block)
{
    uint32_t free_count, next_free;
    bool present;
    TRY(fat_read_info(fs, &free_count, &next_free, &present));
    if (present && block_exists(fs, next_free))
        *block = next_free;
    return FATSH_OK;
}

fatsh_status fat_load_search_start(struct fs *fs)
{
    struct fat *fat = fat_of(fs);
    if (!fat->hint_read)
        TRY(fat_recorded_search_start(fs, &fat->chains.space.search_start));
    fat->hint_read = true;
    return FATSH_OK;
}

fatsh_status fat_flush(struct fs *fs)
{
    struct fat *fat = fat_of(fs);
    struct space *space = &fat->chains.space;
    if (space->free_change == 0)
        return FATSH_OK;
    uint32_t free_count, next_free;
    bool present;
    TRY(fat_read_info(fs, &free_count, &next_free, &present));
    if (present) {
        const int64_t adjusted = free_count + space->free_change;
        if (space->counted || fat->chains.copy_size <= COUNTED_TABLE_MAX || adjusted < 0 ||
            free_count == FREE_COUNT_UNKNOWN || adjusted > fs->block_end - fs->first_block)
            TRY(space_count_free(space, &free_count));
        else
            free_count = (uint32_t)adjusted;
        TRY(fat_write_info(fs, free_count));
    }
    space->free_change = 0;
    return FATSH_OK;
}
