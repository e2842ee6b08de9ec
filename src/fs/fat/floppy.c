/* The standard layouts of floppy disks. */
#include "fs/fat/fat.h"

static const struct floppy floppies[] = {
    {160, 512, 64, 0xFE, 1, 1, 8, 1, true},
    {180, 512, 64, 0xFC, 1, 2, 9, 1, true},
    {320, 512, 112, 0xFF, 2, 1, 8, 2, true},
    {360, 512, 112, 0xFD, 2, 2, 9, 2, true},
    {720, 512, 112, 0xF9, 2, 3, 9, 2, true},
    {1200, 512, 224, 0xF9, 1, 7, 15, 2, true},
    {1440, 512, 224, 0xF0, 1, 9, 18, 2, true},
    {2880, 512, 240, 0xF0, 2, 9, 36, 2, true},
    {640, 512, 112, 0xFB, 2, 2, 8, 2, false},
    {800, 512, 112, 0xF9, 2, 3, 10, 2, false},
    {1232, 1024, 192, 0xFE, 1, 2, 8, 2, false},
    {1680, 512, 224, 0xF0, 1, 10, 21, 2, false},
    {1722, 512, 224, 0xF0, 1, 10, 21, 2, false},
    /* One side of 80 tracks, as on the MSX. The formats above come first for these sizes. */
    {320, 512, 112, 0xFA, 2, 1, 8, 1, false},
    {360, 512, 112, 0xF8, 2, 2, 9, 1, false},
};

const struct floppy *floppy_at(size_t index)
{
    return index < COUNT_OF(floppies) ? &floppies[index] : NULL;
}

const struct floppy *floppy_to_format(uint64_t size)
{
    for (size_t i = 0; i < COUNT_OF(floppies); i++)
        if (floppies[i].kib * KIB == size)
            return &floppies[i];
    return NULL;
}

const struct floppy *floppy_of_size(uint64_t size)
{
    const struct floppy *floppy = floppy_to_format(size);
    return floppy && floppy->common ? floppy : NULL;
}

struct fat_layout floppy_layout(const struct floppy *floppy)
{
    return (struct fat_layout){.bits = 12,
                               .sector_size = floppy->sector_size,
                               .cluster_sectors = floppy->cluster_sectors,
                               .reserved = 1,
                               .fats = 2,
                               .fat_sectors = floppy->fat_sectors,
                               .root_slots = floppy->root_slots,
                               .sectors = (uint32_t)(floppy->kib * KIB / floppy->sector_size),
                               .media = floppy->media};
}

static fatsh_status has_media_byte(struct disk *disk, const struct floppy *floppy, unsigned copy,
                                   bool *has)
{
    uint8_t start[3];
    const uint64_t sector = 1 + (uint64_t)copy * floppy->fat_sectors;
    TRY(disk_read_meta(disk, sector * floppy->sector_size, start, sizeof start));
    *has = start[0] == floppy->media && le16(start + 1) == 0xFFFF;
    return FATSH_OK;
}

fatsh_status floppy_find_by_media(struct disk *disk, const struct floppy **found)
{
    *found = NULL;
    if (!floppy_to_format(disk->size))
        return FATSH_OK;
    for (const struct floppy *floppy = floppies; floppy < floppies + COUNT_OF(floppies); floppy++) {
        const uint64_t size = floppy->kib * KIB;
        const bool of_dos1 = floppy->common && disk->size <= DOS1_KIB_MAX * KIB;
        /* A single-sided disk may have been imaged as double-sided, but not the reverse. */
        bool fits =
            of_dos1 ? size <= disk->size : disk->size == size * (floppy->heads == 1 ? 2 : 1);
        fits |= size == disk->size;
        /* Several layouts share each later media byte, so the second FAT must confirm the guess. */
        for (unsigned copy = 0; fits && copy < (of_dos1 ? 1 : 2); copy++)
            TRY(has_media_byte(disk, floppy, copy, &fits));
        if (fits) {
            *found = floppy;
            break;
        }
    }
    return FATSH_OK;
}
