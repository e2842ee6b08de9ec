/* The operations for defragmenting and resizing exFAT (see fs/common/reshape_ops.h). */
#include "fs/common/dos_boot_files.h"
#include "fs/common/reshape_ops.h"
#include "fs/common/slots.h"
#include "fs/exfat/exfat.h"

#define SMALLEST_VOLUME MIB

enum {
    PARTITION_TYPE = 0x07,
    HALT = 0xF4,
    SMALLEST_NEW_CLUSTER = 1024 /* holds the entry set of any name, so that none spans three */
};

/* Finding the owners that are not files */

/* Returns OWNER_FILE for a slot that is no other kind of owner. */
static enum owner_kind kind_of(const uint8_t *slot)
{
    if (slot[EntryType] == TYPE_BITMAP)
        return OWNER_BITMAP;
    if (slot[EntryType] == TYPE_UPCASE)
        return OWNER_STRUCTURE;
    return (slot[EntryType] & BENIGN) || is_unknown_secondary(slot) ? OWNER_UNKNOWN : OWNER_FILE;
}

static fatsh_status owners_in_set(struct fs *fs, struct inode *dir, const struct entry *entry,
                                  owner_fn *visit, void *user)
{
    struct entry_set set;
    TRY(set_read(fs, dir, entry->node.slot, entry->node.slots, &set));
    if (entry->kind != ENTRY_NAMED && !set_belongs(dir, &set))
        return FATSH_OK;
    fatsh_status status = FATSH_OK;
    for (uint32_t i = 0; i < set.count && status == FATSH_OK; i++) {
        struct owner owner = {.kind = kind_of(set.slots[i]), .part = (uint8_t)i};
        if (owner.kind == OWNER_FILE)
            continue;
        status = exfat_map_other(fs, set.slots[i], &owner.inode);
        owner.inode.node.slot = entry->node.slot;
        owner.inode.node.slots = set.count;
        if (status == FATSH_OK && owner.inode.runs.count > 0)
            status = visit(user, &owner);
        inode_clear(&owner.inode);
    }
    return status;
}

static fatsh_status other_owners(struct fs *fs, struct inode *dir, owner_fn *visit, void *user)
{
    if (dir->parent && !dir->irregular)
        return FATSH_OK;
    struct slot_iterator slots = slots_from(fs, dir, 0);
    while (slots_next(&slots))
        TRY(owners_in_set(fs, dir, &slots.entry, visit, user));
    return slots.status;
}

/* Writing the entries and the boot regions */

/* Gives both boot regions the fields of the driver's copy of the boot sector that say where the
 * parts of the volume are. That comes after the entries are written and before blocks are freed. */
static fatsh_status write_regions(struct fs *fs)
{
    const uint8_t *boot = exfat_of(fs)->boot;
    const size_t sector = fs->disk->io.sector_size, size = REGION_SECTORS * sector;
    for (uint64_t offset = 0; offset <= size; offset += size) {
        uint8_t region[REGION_SECTORS << SECTOR_SHIFT_MAX];
        TRY(disk_read_meta(fs->disk, offset, region, size));
        memcpy(region + VolumeLength, boot + VolumeLength, VolumeSerialNumber - VolumeLength);
        region[SectorsPerClusterShift] = boot[SectorsPerClusterShift];
        const uint32_t sum = exfat_region_checksum(region, sector);
        for (size_t i = 0; i < sector; i += 4)
            set_le32(region + CHECKSUM_SECTOR * sector + i, sum);
        TRY(disk_write_meta(fs->disk, offset, region, size, STEP_UNLINK));
    }
    return FATSH_OK;
}

static fatsh_status point_root(struct fs *fs, uint32_t cluster)
{
    if (cluster == fs->root.first)
        return FATSH_OK;
    fs->root.first = cluster;
    set_le32(exfat_of(fs)->boot + FirstClusterOfRootDirectory, cluster);
    return write_regions(fs);
}

/* Has the driver allocate in the bitmap at its new place. */
static fatsh_status follow_bitmap(struct fs *fs, const struct inode *bitmap)
{
    struct runs *runs = &exfat_of(fs)->bitmap.file.runs;
    runs->count = 0;
    FOR_RUNS_FROM (run, &bitmap->runs, 0)
        TRY(runs_add(fs->env, runs, run));
    return FATSH_OK;
}

static void encode_allocation(const struct owner *owner, uint8_t *slot)
{
    const struct node *node = &owner->inode.node;
    set_le32(slot + FirstCluster, node->first);
    set_le64(slot + DataLength, node->size);
    if (node_is_dir(node))
        set_le64(slot + ValidDataLength, node->size);
    if (owner->kind == OWNER_STRUCTURE || owner->kind == OWNER_BITMAP)
        return;
    uint8_t *flags = slot + (is_secondary(slot) ? GeneralSecondaryFlags : GeneralPrimaryFlags);
    *flags = (uint8_t)((*flags & ~NoFatChain) | (node->unchained ? NoFatChain : 0));
}

static fatsh_status point(struct fs *fs, const struct owner *owner)
{
    const struct inode *inode = &owner->inode;
    const struct node *node = &inode->node;
    if (!inode->parent)
        return point_root(fs, node->first);
    if (owner->kind == OWNER_BITMAP && node->slot == exfat_of(fs)->bitmap_slot)
        TRY(follow_bitmap(fs, inode));
    struct entry_set set;
    uint8_t old[SLOT_SIZE];
    TRY(set_read(fs, inode->parent, node->slot, node->slots, &set));
    const bool is_stream = owner->kind == OWNER_FILE || owner->kind == OWNER_DIRECTORY;
    const bool has_checksum = is_stream || (owner->kind == OWNER_UNKNOWN && set_is_intact(&set));
    uint8_t *slot = set.slots[is_stream ? 1 : owner->part];
    memcpy(old, slot, sizeof old);
    encode_allocation(owner, slot);
    if (memcmp(old, slot, sizeof old) == 0)
        return FATSH_OK;
    if (has_checksum)
        return set_write(fs, inode->parent, node->slot, &set);
    return inode_write_meta(fs, inode->parent, slot_position(node->slot + owner->part), slot,
                            SLOT_SIZE, STEP_ENTRY);
}

static fatsh_status release(struct fs *fs, struct inode *inode)
{
    return exfat_resize(fs, inode, 0);
}

/* Resizing */

static uint64_t size(const struct fs *fs)
{
    return le64(exfat_of(fs)->boot + VolumeLength) * fs->disk->io.sector_size;
}

static fatsh_status inspect_boot(struct fs *fs, struct boot_limits *limits)
{
    const uint8_t *boot = exfat_of(fs)->boot;
    *limits = (struct boot_limits){.largest = UINT64_MAX};
    for (size_t at = BootCode; at < BootSignature; at++)
        limits->has_code |= boot[at] != 0 && boot[at] != HALT;
    return FATSH_OK;
}

static bool cluster_is_possible(const struct fs *fs, const struct layout_needs *needs,
                                uint32_t cluster)
{
    const uint64_t for_entries = slot_position(MAX(needs->longest_entry, 1) - 1);
    const uint64_t smallest = MAX(MAX(SMALLEST_NEW_CLUSTER, fs->disk->io.sector_size), for_entries);
    return is_power_of_two_in(cluster, MIN(smallest, fs->block_size), 1U << CLUSTER_SHIFT_MAX);
}

static void place_clusters(const struct fs *fs, struct volume_layout *layout)
{
    const uint8_t *boot = exfat_of(fs)->boot;
    const uint64_t sector = fs->disk->io.sector_size, cluster = layout->block_size;
    const uint64_t fats = boot[NumberOfFats];
    /* A volume that grows keeps its clusters where they are if the FAT has room to grow. */
    if (cluster == fs->block_size && layout->size >= size(fs)) {
        const uint64_t clusters = (layout->size - fs->heap) / cluster;
        layout->heap = fs->heap;
        layout->table_size =
            MAX(round_up((clusters + 2) * 4, sector), le32(boot + FatLength) * sector);
        if (layout->table + fats * layout->table_size <= layout->heap)
            return;
    }
    /* Each cluster takes its own bytes, and four in each FAT. */
    const uint64_t most = (layout->size - layout->table) / (cluster + 4 * fats);
    layout->table_size = round_up((most + 2) * 4, sector);
    layout->heap = aligned_heap(fs, layout->table + fats * layout->table_size, layout->block_size);
}

static enum layout_fit lay_out(const struct fs *fs, const struct layout_needs *needs,
                               struct volume_layout *layout)
{
    const uint8_t *boot = exfat_of(fs)->boot;
    const uint64_t sector = fs->disk->io.sector_size, cluster = layout->block_size;
    if (!cluster_is_possible(fs, needs, layout->block_size))
        return LAYOUT_IMPOSSIBLE;
    layout->table = le32(boot + FatOffset) * sector;
    if (layout->size < MAX(layout->table, MIN(SMALLEST_VOLUME, size(fs))))
        return LAYOUT_TOO_SMALL;
    place_clusters(fs, layout);
    if (layout->size < layout->heap + cluster)
        return LAYOUT_TOO_SMALL;
    const uint64_t clusters = (layout->size - layout->heap) / cluster;
    if (clusters > MAX_CLUSTERS || layout->heap / sector > UINT32_MAX)
        return LAYOUT_TOO_LARGE;
    layout->blocks = (uint32_t)clusters;
    layout->partition_type = PARTITION_TYPE;
    return LAYOUT_FITS;
}

static fatsh_status adopt(struct fs *fs, const struct volume_layout *layout)
{
    struct exfat *exfat = exfat_of(fs);
    struct chains *chains = &exfat->chains;
    uint8_t *boot = exfat->boot;
    const uint64_t sector = fs->disk->io.sector_size;
    set_le64(boot + VolumeLength, layout->size / sector);
    set_le32(boot + FatLength, layout->table_size / sector);
    set_le32(boot + ClusterHeapOffset, layout->heap / sector);
    set_le32(boot + ClusterCount, layout->blocks);
    boot[SectorsPerClusterShift] = (uint8_t)__builtin_ctzll(layout->block_size / sector);
    TRY(write_regions(fs));
    fs->block_size = layout->block_size;
    fs->block_end = fs->first_block + layout->blocks;
    fs->heap = layout->heap;
    fs->size = block_offset(fs, fs->block_end);

    /* A FAT that is not in use has moved too, so it is written like the other. */
    *chains = exfat_table(fs, layout->table);
    chains->copies = boot[NumberOfFats];
    chains->copy_size = layout->table_size;
    TRY(disk_write(fs->disk, layout->table, NULL, chains->copies * layout->table_size, false));
    TRY(chain_set(chains, 0, MEDIA_ENTRY, STEP_ALLOCATE));
    return chain_set(chains, 1, chains->end_mark, STEP_ALLOCATE);
}

/* A deleted entry would lead a recovery tool to another file's bytes. */
static fatsh_status forget_numbers(struct fs *fs, struct inode *dir)
{
    for (uint32_t slot = 0; slot < directory_capacity(fs, dir); slot++) {
        const uint8_t *bytes;
        TRY(inode_view(fs, dir, slot_position(slot), &bytes));
        if (bytes[EntryType] == 0)
            break;
        if (bytes[EntryType] == TYPE_STREAM - IN_USE && le32(bytes + FirstCluster) != 0)
            TRY(inode_write_meta(fs, dir, slot_position(slot) + FirstCluster, NULL,
                                 DataLength - FirstCluster, STEP_ENTRY));
    }
    return FATSH_OK;
}

static fatsh_status copy_active_bitmap(void *user, const struct owner *owner)
{
    struct fs *fs = user;
    const struct inode *active = &exfat_of(fs)->bitmap.file;
    const uint64_t length = owner->inode.node.size;
    if (owner->kind != OWNER_BITMAP || owner->inode.node.slot == exfat_of(fs)->bitmap_slot)
        return FATSH_OK;
    for (uint64_t at = 0; at < length; at += BOOT_SIZE) {
        uint8_t bytes[BOOT_SIZE];
        TRY(inode_read_meta(fs, active, at, bytes, sizeof bytes));
        if (!all_zero(bytes, sizeof bytes))
            TRY(inode_write_meta(fs, &owner->inode, at, bytes, sizeof bytes, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

static fatsh_status finish(struct fs *fs, struct inode *root, const struct runs *bad)
{
    struct exfat *exfat = exfat_of(fs);
    FOR_RUNS_FROM (run, bad, 0) {
        TRY(space_allocate_run(&exfat->bitmap.space, run));
        for (uint32_t i = 0; i < run.count; i++)
            TRY(chain_set(&exfat->chains, run.block + i, BAD_CLUSTER, STEP_ALLOCATE));
    }
    if (exfat->boot[NumberOfFats] == 1)
        return FATSH_OK;
    return other_owners(fs, root, copy_active_bitmap, fs);
}

const struct reshape_ops exfat_reshape_ops = {
    .other_owners = other_owners,
    .point = point,
    .release = release,
    .stays_first = dos_is_boot_file,
    .types = (const char *const[]){"exfat", NULL},
    .size = size,
    .inspect_boot = inspect_boot,
    .lay_out = lay_out,
    .adopt = adopt,
    .forget_numbers = forget_numbers,
    .finish = finish,
};
