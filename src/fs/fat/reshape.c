/* What defragmenting and resizing need of a FAT volume. */
#include "fs/common/atari_boot.h"
#include "fs/common/directory.h"
#include "fs/common/dos_boot_files.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/common/reshape_ops.h"
#include "fs/fat/fat.h"
#include "fs/fat/plan.h"

#include <assert.h>

/* ---- The layout ---- */

/* Choosing where the FATs, the root and the clusters of a resized volume go. */

/* Returns the type with its range of clusters. That keeps clear of the next type, unless the volume
 * is already nearer to it. */
static struct fat_type range_of(const struct fs *fs, const struct volume_layout *wanted)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    struct fat_type type = *fat_type_named(wanted->type);
    const uint32_t clusters = fat_clusters(old);
    if (type.bits != old->bits || wanted->block_size != fs->block_size)
        return type;
    if (type.bits == 32 || clusters > FAT12_CLUSTERS_DISPUTED)
        type.min_clusters = MIN(type.min_clusters, clusters);
    if (clusters <= MIN(fat_clusters_max(type.bits), FAT16_CLUSTERS_MAX))
        type.max_clusters = MAX(type.max_clusters, clusters);
    return type;
}

/* Returns a layout that lacks only the size of its FATs. */
static struct fat_layout outline(const struct fs *fs, const struct layout_needs *needs,
                                 const struct volume_layout *wanted, unsigned bits)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    struct fat_layout layout = *old;
    layout.bits = bits;
    layout.cluster_sectors = wanted->block_size / old->sector_size;
    layout.sectors = (uint32_t)MIN(wanted->size / old->sector_size, UINT32_MAX);
    if (bits == 32 && old->bits != 32) {
        layout.reserved = MAX(old->reserved, USUAL_FAT32_RESERVED);
        layout.root_slots = 0;
    } else if (bits != 32 && old->bits == 32) {
        const uint64_t bytes = needs->root_bytes + SPARE_ROOT_SLOTS * SLOT_SIZE;
        layout.reserved = 1;
        layout.root_slots =
            (uint32_t)MAX(USUAL_ROOT_SLOTS, round_up(bytes, old->sector_size) / SLOT_SIZE);
    }
    return layout;
}

/* Makes the FATs the smallest that have an entry for every cluster beside them. */
static void size_tables(struct fat_layout *layout)
{
    uint32_t low = 1, high = layout->sectors;
    while (low < high) {
        layout->fat_sectors = low + (high - low) / 2;
        if (fat_tables_suffice(layout))
            high = layout->fat_sectors;
        else
            low = layout->fat_sectors + 1;
    }
    layout->fat_sectors = low;
}

/* Moves the clusters up by enlarging the FATs. Older boot code expects a single reserved sector, so
 * what cannot be shared among the copies goes to the root where there is one. */
static void pad(struct fat_layout *layout, uint32_t sectors)
{
    layout->fat_sectors += sectors / layout->fats;
    if (layout->bits == 32)
        layout->reserved += sectors % layout->fats;
    else
        layout->root_slots += sectors % layout->fats * (layout->sector_size / SLOT_SIZE);
}

static void place_clusters(const struct fs *fs, const struct fat_type *type,
                           struct fat_layout *layout)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    const uint32_t cluster = layout->cluster_sectors * layout->sector_size;
    size_tables(layout);
    /* A volume that grows keeps a table that has room, so that its clusters keep their numbers. */
    if (layout->bits == old->bits && cluster == fs->block_size && layout->sectors >= old->sectors)
        layout->fat_sectors = MAX(layout->fat_sectors, old->fat_sectors);
    const uint64_t earliest = fat_data_start(layout) * layout->sector_size;
    uint32_t padding =
        (uint32_t)((aligned_heap(fs, earliest, cluster) - earliest) / layout->sector_size);
    struct fat_layout padded = *layout;
    pad(&padded, padding);
    /* Round sizes tend to fall between two types, and a few clusters less keep the smaller one. */
    const uint32_t excess = fat_clusters(&padded) - MIN(fat_clusters(&padded), type->max_clusters);
    if (excess <= MAX_UNUSED_CLUSTERS)
        padding += excess * layout->cluster_sectors;
    pad(layout, padding);
}

static bool is_possible(const struct fs *fs, const struct fat_layout *layout, uint32_t cluster)
{
    const struct fat_layout *old = &fat_of(fs)->layout;
    if (cluster != fs->block_size && cluster > MAX(AUTOMATIC_CLUSTER_MAX, fs->block_size))
        return false;
    if (!is_power_of_two_in(layout->cluster_sectors, 1, 128))
        return false;
    if (layout->bits == 32)
        return layout->sector_size >= BOOT_SIZE;
    return old->bits != 32 || layout->root_slots <= MAX_ROOT_SLOTS;
}

static enum layout_fit fat_lay_out_resized(const struct fs *fs, const struct layout_needs *needs,
                                           struct volume_layout *wanted)
{
    const struct fat_type type = range_of(fs, wanted);
    struct fat_layout layout = outline(fs, needs, wanted, type.bits);
    const uint64_t sector = layout.sector_size;
    if (!is_possible(fs, &layout, wanted->block_size))
        return LAYOUT_IMPOSSIBLE;
    /* One sector over is let through, so that a round 2T works. */
    if (wanted->size / sector > (uint64_t)UINT32_MAX + 1)
        return LAYOUT_TOO_LARGE;
    if (layout.sectors < MIN(FATFS_MIN_SECTORS, fat_of(fs)->layout.sectors))
        return LAYOUT_TOO_SMALL;
    place_clusters(fs, &type, &layout);
    wanted->blocks = fat_clusters(&layout);
    if (wanted->blocks > type.max_clusters)
        return LAYOUT_TOO_LARGE;
    if (wanted->blocks < type.min_clusters)
        return LAYOUT_TOO_SMALL;
    if (layout.reserved > UINT16_MAX || layout.root_slots > UINT16_MAX)
        return LAYOUT_IMPOSSIBLE;
    wanted->table = layout.reserved * sector;
    wanted->table_size = layout.fat_sectors * sector;
    wanted->root = wanted->table + layout.fats * wanted->table_size;
    wanted->root_size = type.bits == 32 ? 0 : (uint64_t)layout.root_slots * SLOT_SIZE;
    wanted->heap = fat_data_start(&layout) * sector;
    /* mtools refuses a volume in which a chain jumps to the last cluster. */
    wanted->spare_blocks = 1;
    wanted->partition_type = type.partition_type;
    return LAYOUT_FITS;
}

/* ---- The reserved sectors ---- */

/* The reserved sectors of a volume that is resized: telling real boot code from a formatter's
 * placeholder, and writing the new parameters around it. */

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

static fatsh_status fat_inspect_boot(struct fs *fs, struct boot_limits *limits)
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

/* Makes the boot sector and its backup name the first cluster of the root, unless they do. */
static fatsh_status fat_point_root(struct fs *fs, uint32_t cluster)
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

static fatsh_status fat_back_up_own_entry(struct fs *fs)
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

/* Rewrites the reserved sectors for a new layout, and gives the new boot sector. It may change the
 * layout's media byte. `fs` still describes the old layout. */
static fatsh_status fat_rewrite_boot(struct fs *fs, struct fat_layout *layout,
                                     uint8_t boot[BOOT_SIZE])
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

/* ---- The operations ---- */

/* The table of operations for defragmenting and resizing FAT (see fs/common/reshape_ops.h), with
 * those that write its tables and its entries. */

/* Sets the first cluster of the entry in a slot, unless it is right already. */
static fatsh_status point_slot(struct fs *fs, const struct inode *dir, uint32_t slot,
                               uint32_t cluster)
{
    uint8_t old[SLOT_SIZE], bytes[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, slot_position(slot), old, sizeof old));
    memcpy(bytes, old, sizeof bytes);
    /* What was the high word on FAT32 would have another meaning on the smaller types. */
    if (fat_of(fs)->was_fat32)
        set_le16(bytes + DIR_FstClusHI, 0);
    fat_set_slot_cluster(fs, bytes, cluster);
    if (memcmp(old, bytes, sizeof bytes) == 0)
        return FATSH_OK;
    return inode_write_meta(fs, dir, slot_position(slot), bytes, sizeof bytes, STEP_ENTRY);
}

static fatsh_status point(struct fs *fs, const struct owner *owner)
{
    const struct inode *inode = &owner->inode;
    const struct node *node = &inode->node;
    if (!inode->parent)
        return fat_point_root(fs, node->first);
    for (uint32_t dot = 0; dot < 2 && node_is_dir(node); dot++)
        TRY(point_slot(fs, inode, dot, fat_dot_cluster(inode, dot)));
    return point_slot(fs, inode->parent, node->slot + node->slots - 1, node->first);
}

static uint64_t size(const struct fs *fs)
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    return (uint64_t)layout->sectors * layout->sector_size;
}

static fatsh_status adopt(struct fs *fs, const struct volume_layout *new)
{
    struct fat *fat = fat_of(fs);
    struct chains *chains = &fat->chains;
    struct fat_layout layout = fat->layout;
    uint8_t boot[BOOT_SIZE];
    layout.bits = fat_type_named(new->type)->bits;
    layout.cluster_sectors = new->block_size / layout.sector_size;
    layout.reserved = (uint32_t)(new->table / layout.sector_size);
    layout.fat_sectors = (uint32_t)(new->table_size / layout.sector_size);
    layout.sectors = (uint32_t)MIN(new->size / layout.sector_size, UINT32_MAX);
    if (layout.bits != 32 || fat->layout.bits != 32)
        layout.root_slots = (uint32_t)(new->root_size / SLOT_SIZE);
    TRY(fat_rewrite_boot(fs, &layout, boot));
    fat->was_fat32 = fat->layout.bits == 32;
    fat->layout = layout;
    fat_lay_out(fs, boot);
    assert(fs->heap == new->heap && fs->block_end - fs->first_block == new->blocks);

    /* Copies that are not in use have moved too, so they are written like the others. */
    chains->offset = new->table;
    chains->copies = layout.fats;
    TRY(disk_write(fs->disk, new->table, NULL, layout.fats * new->table_size, false));
    TRY(chain_set(chains, 0, (chains->mask & ~0xFFU) | MAX(layout.media, 0xF0), STEP_ALLOCATE));
    return chain_set(chains, 1, chains->end_mark, STEP_ALLOCATE);
}

/* A deleted entry would lead a recovery tool to another file's bytes. A label has no cluster, but
 * may have had something else in the high word. */
static fatsh_status forget_numbers(struct fs *fs, struct inode *dir)
{
    for (uint32_t slot = 0; slot < directory_capacity(fs, dir); slot++) {
        const uint8_t *bytes;
        TRY(inode_view(fs, dir, slot_position(slot), &bytes));
        if (bytes[0] == 0)
            break;
        if ((bytes[0] == SLOT_DELETED && !slot_is_long(bytes)) || slot_is_label(bytes))
            TRY(point_slot(fs, dir, slot, 0));
    }
    return FATSH_OK;
}

static fatsh_status finish(struct fs *fs, struct inode *root, const struct runs *bad)
{
    const struct chains *chains = &fat_of(fs)->chains;
    (void)root;
    FOR_RUNS_FROM (run, bad, 0)
        for (uint32_t i = 0; i < run.count; i++)
            TRY(chain_set(chains, run.block + i, chains->unusable, STEP_ALLOCATE));
    return FATSH_OK;
}

const struct reshape_ops fat_reshape_ops = {
    .point = point,
    .release = chained_release,
    .stays_first = dos_is_boot_file,
    .types = (const char *const[]){"fat16", "fat32", "fat12", NULL},
    .size = size,
    .inspect_boot = fat_inspect_boot,
    .lay_out = fat_lay_out_resized,
    .adopt = adopt,
    .forget_numbers = forget_numbers,
    .finish = finish,
    .back_up_own_entry = fat_back_up_own_entry,
};
