/* The arithmetic of a FAT volume: where its parts lie, and how many clusters it has. mkfs, resize
 * and mformat each choose a layout by rules of their own, and all compute with these. */
#pragma once

#include "base/boot_sector.h"

#include <stdbool.h>
#include <stdint.h>

/* The specification allows 512 to 4096. Old floppies have smaller sectors, and Atari's large
 * partitions larger ones. */
enum { FAT_SECTOR_MIN = 128, FAT_SECTOR_MAX = 16384, FAT_CLUSTER_MAX = 512 * 1024 };

enum { SLOT_SIZE = 32, USUAL_FAT32_RESERVED = 32 };

/* The most clusters of each type, by the specification. To Windows, a volume is FAT12 up to the
 * disputed count. */
enum {
    FAT12_CLUSTERS_MAX = 4084,
    FAT12_CLUSTERS_DISPUTED = 4086,
    FAT16_CLUSTERS_MAX = 65524,
    FAT32_CLUSTERS_MAX = 0x0FFFFFF5
};

/* The parameters in the boot sector that say where the parts of a volume are. */
struct fat_layout {
    unsigned bits; /* in an entry of the FAT: 12, 16 or 32 */
    uint32_t sector_size, cluster_sectors;
    uint32_t reserved;          /* the sectors before the first FAT */
    uint32_t fats, fat_sectors; /* how many copies there are, and the size of each */
    uint32_t root_slots;
    uint32_t sectors; /* in the whole volume */
    uint8_t media;
    bool padded; /* in a layout being planned, `reserved` is chosen to align the clusters */
};

/* Returns the sector where cluster 2 starts. */
uint64_t fat_data_start(const struct fat_layout *layout);

/* Returns how many clusters the layout has room for. */
uint32_t fat_clusters(const struct fat_layout *layout);

/* Returns the most clusters that a FAT with entries of so many bits may have. */
uint32_t fat_clusters_max(unsigned bits);

/* Returns how many sectors a FAT needs for so many clusters. */
uint32_t fat_sectors_for(const struct fat_layout *layout, uint64_t clusters);

/* Returns whether the FATs have an entry for every cluster that fits. */
bool fat_tables_suffice(const struct fat_layout *layout);

/* Reads a boot sector's parameters, and returns what is wrong with them, or NULL. It fills in all
 * but `bits` either way. */
const char *fat_parse(const uint8_t boot[BOOT_SIZE], struct fat_layout *layout);

/* Does the reverse. */
void fat_put_parameters(const struct fat_layout *layout, uint8_t boot[BOOT_SIZE]);
