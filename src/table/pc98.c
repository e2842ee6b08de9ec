/* The partition table of the NEC PC-98. It is in sector 1, and gives places by cylinder, head and
 * sector without recording the geometry. */
#include "table/pc98.h"

#include "table/kind.h"

#include <inttypes.h>
#include <stdio.h>

enum { SECTOR = 0, HEAD = 1, CYLINDER = 2 }; /* within an address */

const struct table_kind PC98_TABLE = {
    .name = "pc98", .description = "a PC-98 partition table", .is_weak = true};

struct entries {
    uint8_t bytes[PC98_TABLE_SIZE_MAX];
    size_t size;
};

bool pc98_is_signed(const struct mbr *sector)
{
    return memcmp(sector->bytes + PC98_SIGNATURE_AT, "IPL1", 4) == 0;
}

const char *pc98_type_name(uint8_t sid)
{
    switch (sid & ~PC98_FLAG) {
    case 0x01:
        return "FAT12";
    case 0x11:
    case 0x21:
        return "FAT16";
    case 0x31:
        return "NTFS";
    case 0x44:
        return "BSD";
    case 0x61:
        return "FAT32";
    case 0x62:
        return "Linux";
    default:
        return "";
    }
}

static uint64_t offset_of(const uint8_t *address, struct stated_geometry geometry)
{
    const uint64_t track = (uint64_t)le16(address + CYLINDER) * geometry.heads + address[HEAD];
    return (track * geometry.track_sectors + address[SECTOR]) * geometry.sector_size;
}

/* Returns false if the entry makes no sense in this geometry. */
static bool place(const uint8_t *entry, struct stated_geometry geometry,
                  struct partition *partition)
{
    const uint8_t *first = entry + dp_start, *last = entry + dp_end;
    /* An end with no head and no sector stands for the whole of its cylinder. */
    const uint64_t last_sectors =
        last[HEAD] || last[SECTOR] ? 1 : (uint64_t)geometry.heads * geometry.track_sectors;
    const uint64_t end = offset_of(last, geometry) + last_sectors * geometry.sector_size;
    partition->start = offset_of(first, geometry);
    partition->size = end - partition->start;
    return first[HEAD] < geometry.heads && first[SECTOR] < geometry.track_sectors &&
           partition->start >= 2ULL * geometry.sector_size && end > partition->start;
}

static fatsh_status read_entries(struct image *image, uint32_t sector_size, struct entries *entries)
{
    entries->size =
        image_size(image) < 2ULL * sector_size ? 0 : MIN(sector_size, PC98_TABLE_SIZE_MAX);
    return entries->size ? image_read(image, sector_size, entries->bytes, entries->size, NULL)
                         : FATSH_OK;
}

/* Counts the evidence for a geometry: a point for each partition that begins with a FAT volume, one
 * if that volume fits, and one if it was made for this geometry. */
static fatsh_status weigh(struct image *image, const struct table_probe *probe,
                          const struct entries *entries, struct stated_geometry geometry,
                          unsigned *points)
{
    *points = 0;
    for (size_t at = 0; at < entries->size; at += PC98_ENTRY_SIZE) {
        struct partition partition;
        struct stated_volume stated;
        bool starts = false;
        if (!pc98_is_used(entries->bytes + at) ||
            !place(entries->bytes + at, geometry, &partition) ||
            partition.start >= image_size(image))
            continue;
        TRY(probe->read_stated(image, partition.start, &stated));
        if (stated.size > 0)
            TRY(probe->starts_volume(image, partition.start, &starts));
        if (starts)
            *points +=
                1U + (stated.size <= partition.size) +
                (stated.heads == geometry.heads && stated.track_sectors == geometry.track_sectors);
    }
    return FATSH_OK;
}

/* The search for the geometry of a disk that has no header. */
struct guess {
    struct stated_geometry best, rival; /* the rival is as good, and has other cylinders */
    unsigned points;
};

static uint64_t cylinder_size(struct stated_geometry geometry)
{
    return (uint64_t)geometry.heads * geometry.track_sectors * geometry.sector_size;
}

static fatsh_status try_geometries(struct image *image, const struct table_probe *probe,
                                   uint32_t sector_size, struct guess *guess)
{
    static const uint8_t heads[] = {8, 4, 6, 16, 2, 3, 5, 7, 9, 10, 12, 15, 32, 64, 128, 255};
    static const uint8_t sectors[] = {17, 33, 32, 63, 25, 26, 64, 128, 255};
    struct entries entries;
    TRY(read_entries(image, sector_size, &entries));
    for (size_t i = 0; i < COUNT_OF(heads) * COUNT_OF(sectors); i++) {
        const struct stated_geometry geometry = {.sector_size = sector_size,
                                                 .heads = heads[i / COUNT_OF(sectors)],
                                                 .track_sectors = sectors[i % COUNT_OF(sectors)]};
        unsigned points;
        TRY(weigh(image, probe, &entries, geometry, &points));
        if (points > guess->points)
            *guess = (struct guess){.best = geometry, .points = points};
        else if (points > 0 && points == guess->points &&
                 cylinder_size(geometry) != cylinder_size(guess->best))
            guess->rival = geometry;
    }
    return FATSH_OK;
}

/* Gives a geometry without heads, and sets `table->obstacle`, if the volumes do not settle it. */
static fatsh_status guess_geometry(struct table *table, const struct table_probe *probe,
                                   struct stated_geometry *geometry)
{
    struct image *image = table->image;
    struct guess guess = {.best.sector_size = 512};
    TRY(try_geometries(image, probe, 512, &guess));
    if (guess.points == 0)
        TRY(try_geometries(image, probe, 256, &guess));
    *geometry = guess.best;
    if (guess.rival.heads) {
        geometry->heads = 0;
        snprintf(table->obstacle, sizeof table->obstacle,
                 "the PC-98 partition table fits both %" PRIu32 " heads of %" PRIu32
                 " sectors and %" PRIu32 " heads of %" PRIu32 ", and no header gives the geometry",
                 guess.best.heads, guess.best.track_sectors, guess.rival.heads,
                 guess.rival.track_sectors);
    } else if (guess.points == 0) {
        snprintf(table->obstacle, sizeof table->obstacle,
                 "the disk has a PC-98 partition table, but neither a header nor a FAT volume "
                 "gives the geometry that it counts in");
    }
    return FATSH_OK;
}

/* The name may be in Shift JIS, and only its ASCII characters are kept. */
static void copy_name(const uint8_t *field, char *name)
{
    size_t length = strnlen((const char *)field, PC98_NAME_LENGTH);
    while (length > 0 && field[length - 1] == ' ')
        length--;
    for (size_t i = 0; i < length; i++)
        name[i] = (char)(field[i] >= ' ' && field[i] <= '~' ? field[i] : '?');
    name[length] = '\0';
}

static fatsh_status list(struct env *env, const struct entries *entries, struct table *table)
{
    for (size_t at = 0; at < entries->size; at += PC98_ENTRY_SIZE) {
        const uint8_t *entry = entries->bytes + at;
        struct partition partition = {.number = (unsigned)(at / PC98_ENTRY_SIZE) + 1,
                                      .bootable = entry[dp_mid] & PC98_FLAG};
        if (!pc98_is_used(entry))
            continue;
        if (!place(entry, table->geometry, &partition)) {
            table_warn(table, "entry %u of the PC-98 partition table is damaged, and is left out",
                       partition.number);
            continue;
        }
        snprintf(partition.type_name, sizeof partition.type_name, "%s",
                 pc98_type_name(entry[dp_sid]));
        copy_name(entry + dp_name, partition.name);
        TRY(array_push(env, &table->partitions, partition));
    }
    return FATSH_OK;
}

fatsh_status pc98_read(struct table *table, const struct table_request *request)
{
    struct image *image = table->image;
    const struct table_probe *probe = request->probe;
    struct stated_geometry geometry = image_geometry(image);
    struct entries entries;
    const bool is_signed = pc98_is_signed(&table->mbr);
    if (!geometry.heads && !is_signed)
        return FATSH_OK;
    if (!geometry.heads)
        TRY(guess_geometry(table, probe, &geometry));
    TRY(read_entries(image, geometry.sector_size, &entries));
    /* Other boot loaders lack the signature, and a floppy has its FAT in sector 1. */
    if (!is_signed) {
        bool is_volume;
        unsigned points = 0;
        TRY(probe->starts_volume(image, 0, &is_volume));
        if (!is_volume)
            TRY(weigh(image, probe, &entries, geometry, &points));
        if (points == 0)
            return FATSH_OK;
    }
    table->kind = &PC98_TABLE;
    table->sector_size = geometry.sector_size;
    table->geometry = geometry;
    return geometry.heads ? list(image_env(image), &entries, table) : FATSH_OK;
}
