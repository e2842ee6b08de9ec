/* The heads and tracks by which a BIOS and old boot code address a disk. */
#pragma once

#include <stdint.h>

enum { MAX_CYLINDERS = 1024, MAX_HEADS = 255, MAX_TRACK_SECTORS = 63 };

struct geometry {
    uint8_t heads, track_sectors;
};

static inline uint64_t cylinder_sectors(struct geometry geometry)
{
    return (uint64_t)geometry.heads * geometry.track_sectors;
}

/* What a BIOS reports for a hard disk: 16 heads, doubled until there are few enough cylinders. */
static inline struct geometry bios_geometry(uint64_t disk_sectors)
{
    for (unsigned heads = 16; heads < MAX_HEADS; heads *= 2) {
        const struct geometry geometry = {(uint8_t)heads, MAX_TRACK_SECTORS};
        if (disk_sectors / cylinder_sectors(geometry) <= MAX_CYLINDERS)
            return geometry;
    }
    return (struct geometry){MAX_HEADS, MAX_TRACK_SECTORS};
}
