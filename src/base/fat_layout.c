/* Computing a FAT volume's layout, and converting it from and to a boot sector. */
#include "base/fat_layout.h"

#include "base/bytes.h"

uint64_t fat_data_start(const struct fat_layout *layout)
{
    return layout->reserved + (uint64_t)layout->fats * layout->fat_sectors +
           divide_up((uint64_t)layout->root_slots * SLOT_SIZE, layout->sector_size);
}

uint32_t fat_clusters(const struct fat_layout *layout)
{
    const uint64_t start = fat_data_start(layout);
    return start < layout->sectors ? (uint32_t)(layout->sectors - start) / layout->cluster_sectors
                                   : 0;
}

uint32_t fat_clusters_max(unsigned bits)
{
    if (bits == 12)
        return FAT12_CLUSTERS_MAX;
    return bits == 16 ? FAT16_CLUSTERS_MAX : FAT32_CLUSTERS_MAX;
}

/* The first two entries stand for no cluster. */
uint32_t fat_sectors_for(const struct fat_layout *layout, uint64_t clusters)
{
    return (uint32_t)divide_up((clusters + 2) * layout->bits, 8ULL * layout->sector_size);
}

bool fat_tables_suffice(const struct fat_layout *layout)
{
    return fat_sectors_for(layout, fat_clusters(layout)) <= layout->fat_sectors;
}

const char *fat_parse(const uint8_t boot[BOOT_SIZE], struct fat_layout *layout)
{
    const bool fat32 = le16(boot + BPB_FATSz16) == 0;
    *layout = (struct fat_layout){.sector_size = le16(boot + BPB_BytsPerSec),
                                  .cluster_sectors = boot[BPB_SecPerClus],
                                  .reserved = le16(boot + BPB_RsvdSecCnt),
                                  .fats = boot[BPB_NumFATs],
                                  .fat_sectors =
                                      fat32 ? le32(boot + BPB_FATSz32) : le16(boot + BPB_FATSz16),
                                  .root_slots = le16(boot + BPB_RootEntCnt),
                                  .sectors = le16(boot + BPB_TotSec16) ? le16(boot + BPB_TotSec16)
                                                                       : le32(boot + BPB_TotSec32),
                                  .media = boot[BPB_Media]};
    if (!is_power_of_two_in(layout->sector_size, FAT_SECTOR_MIN, FAT_SECTOR_MAX))
        return "an impossible sector size";
    if (!is_power_of_two_in(layout->cluster_sectors, 1, 128) ||
        layout->cluster_sectors * layout->sector_size > FAT_CLUSTER_MAX)
        return "an impossible cluster size";
    if (layout->reserved == 0)
        return "no reserved sectors";
    if (layout->fats == 0 || layout->fats > 4 || layout->fat_sectors == 0)
        return "an impossible number or size of FATs";
    if (!fat32 && layout->root_slots == 0)
        return "no root directory";
    /* Some formatters fill a FAT16 table, though the numbers of its last clusters are marks. */
    enum { FAT16_CLUSTERS_SEEN = 65534 };
    const uint32_t clusters = fat_clusters(layout);
    if (clusters == 0 || clusters > (fat32 ? FAT32_CLUSTERS_MAX : FAT16_CLUSTERS_SEEN))
        return "an impossible number of clusters";
    if (fat32)
        layout->bits = 32;
    else
        layout->bits = clusters > FAT12_CLUSTERS_MAX ? 16 : 12;
    return NULL;
}

void fat_put_parameters(const struct fat_layout *layout, uint8_t boot[BOOT_SIZE])
{
    const bool short_count = layout->bits != 32 && layout->sectors <= UINT16_MAX;
    const uint16_t old_count = le16(boot + BPB_TotSec16);
    /* In an old boot sector, the long count's place may hold code. */
    if (!short_count || old_count == 0 || le32(boot + BPB_TotSec32) == old_count)
        set_le32(boot + BPB_TotSec32, short_count ? 0 : layout->sectors);
    set_le16(boot + BPB_TotSec16, short_count ? layout->sectors : 0);
    set_le16(boot + BPB_BytsPerSec, layout->sector_size);
    boot[BPB_SecPerClus] = (uint8_t)layout->cluster_sectors;
    boot[BPB_NumFATs] = (uint8_t)layout->fats;
    boot[BPB_Media] = layout->media;
    set_le16(boot + BPB_RsvdSecCnt, layout->reserved);
    set_le16(boot + BPB_RootEntCnt, layout->root_slots);
    set_le16(boot + BPB_FATSz16, layout->bits == 32 ? 0 : layout->fat_sectors);
    if (layout->bits == 32)
        set_le32(boot + BPB_FATSz32, layout->fat_sectors);
}
