/* Reading the volume descriptors of an ISO, and going through its directories. */
#include "table/iso9660.h"

enum { BOOT_RECORD = 0, PRIMARY = 1, SUPPLEMENTARY = 2, TERMINATOR = 255, DESCRIPTORS_MAX = 32 };
enum { SYSTEM_ID = 7, CATALOG_SECTOR = 71 }; /* in a boot record */
enum { VOLUME_SECTORS = 80, PATH_TABLE_SIZE = 132, PATH_TABLES = 140, ROOT_RECORD = 156 };
enum { EXTENT = 2, DATA_LENGTH = 10, FLAGS = 25, NAME_LENGTH = 32, NAME = 33, IS_DIRECTORY = 2 };
/* Damaged directories can loop. These limits are far above what a real ISO has. */
enum { DIRECTORY_SECTORS_MAX = 1 << 18, DIRECTORIES_MAX = 1 << 18 };

struct extent {
    uint64_t start, size;
};

struct walk {
    struct image *image;
    struct partition *partitions;
    size_t count;
    ARRAY(struct extent) directories;
    uint64_t sectors_left;
};

/* Where there is no descriptor, this gives a terminator. */
static fatsh_status read_descriptor(struct image *image, size_t index, uint8_t sector[ISO_SECTOR])
{
    const uint64_t offset = ISO_DESCRIPTORS_AT + index * ISO_SECTOR;
    const bool exists = index < DESCRIPTORS_MAX && offset + ISO_SECTOR <= image_size(image);
    if (exists)
        TRY(image_read(image, offset, sector, ISO_SECTOR, NULL));
    if (!exists || memcmp(sector + 1, "CD001", 5) != 0)
        sector[0] = TERMINATOR;
    return FATSH_OK;
}

fatsh_status iso_read(struct image *image, struct iso *iso)
{
    static const char el_torito[] = "EL TORITO SPECIFICATION";
    uint8_t sector[ISO_SECTOR];
    *iso = (struct iso){0};
    for (size_t i = 0;; i++) {
        TRY(read_descriptor(image, i, sector));
        if (sector[0] == TERMINATOR)
            return FATSH_OK;
        if (sector[0] == PRIMARY)
            iso->size = (uint64_t)le32(sector + VOLUME_SECTORS) * ISO_SECTOR;
        if (sector[0] == BOOT_RECORD && !memcmp(sector + SYSTEM_ID, el_torito, strlen(el_torito)))
            iso->catalog = (uint64_t)le32(sector + CATALOG_SECTOR) * ISO_SECTOR;
    }
}

/* A partition may lie in a file. It gets no room at all if it starts in anything else. */
static void avoid(const struct walk *walk, struct extent extent, bool is_file)
{
    for (size_t i = 0; extent.size > 0 && i < walk->count; i++) {
        struct partition *partition = &walk->partitions[i];
        const uint64_t end = extent.start + extent.size;
        if (extent.start > partition->start)
            partition->size = MIN(partition->size, extent.start - partition->start);
        else if (end > partition->start)
            partition->size = is_file ? MIN(partition->size, end - partition->start) : 0;
    }
}

static fatsh_status fail_directories(const struct walk *walk)
{
    return fail(image_env(walk->image), FATSH_E_DAMAGED, "the directories of the ISO are damaged");
}

static fatsh_status visit_record(struct walk *walk, const uint8_t *record)
{
    const struct extent extent = {(uint64_t)le32(record + EXTENT) * ISO_SECTOR,
                                  le32(record + DATA_LENGTH)};
    const bool is_file = !(record[FLAGS] & IS_DIRECTORY);
    avoid(walk, extent, is_file);
    if (is_file)
        return FATSH_OK;
    if (walk->directories.count == DIRECTORIES_MAX)
        return fail_directories(walk);
    return array_push(image_env(walk->image), &walk->directories, extent);
}

static fatsh_status visit_directory(struct walk *walk, struct extent directory)
{
    uint8_t sector[ISO_SECTOR];
    for (uint64_t at = directory.start; at < directory.start + directory.size; at += ISO_SECTOR) {
        if (walk->sectors_left == 0 || at + ISO_SECTOR > image_size(walk->image))
            return fail_directories(walk);
        walk->sectors_left--;
        TRY(image_read(walk->image, at, sector, sizeof sector, NULL));
        for (size_t i = 0; i + NAME < ISO_SECTOR && sector[i] > NAME; i += sector[i]) {
            const bool is_dot = sector[i + NAME_LENGTH] == 1 && sector[i + NAME] <= 1;
            if (!is_dot)
                TRY(visit_record(walk, sector + i));
        }
    }
    return env_progress(image_env(walk->image), 0);
}

/* Each descriptor has a tree of its own, and a file may be hidden from some of them. */
static fatsh_status visit_descriptors(struct walk *walk)
{
    uint8_t sector[ISO_SECTOR];
    for (size_t i = 0;; i++) {
        TRY(read_descriptor(walk->image, i, sector));
        avoid(walk, (struct extent){0, ISO_DESCRIPTORS_AT + (i + 1) * ISO_SECTOR}, false);
        if (sector[0] == TERMINATOR)
            return FATSH_OK;
        if (sector[0] != PRIMARY && sector[0] != SUPPLEMENTARY)
            continue;
        const uint8_t *tables = sector + PATH_TABLES;
        const uint64_t starts[] = {le32(tables), le32(tables + 4), be32(tables + 8),
                                   be32(tables + 12)};
        for (size_t j = 0; j < COUNT_OF(starts); j++)
            if (starts[j] > 0)
                avoid(walk, (struct extent){starts[j] * ISO_SECTOR, le32(sector + PATH_TABLE_SIZE)},
                      false);
        TRY(visit_record(walk, sector + ROOT_RECORD));
    }
}

fatsh_status iso_confine(struct image *image, const struct iso *iso, struct partition *partitions,
                         size_t count)
{
    struct walk walk = {.image = image,
                        .partitions = partitions,
                        .count = count,
                        .sectors_left = MIN(image_size(image) / ISO_SECTOR, DIRECTORY_SECTORS_MAX)};
    avoid(&walk, (struct extent){0, iso->size}, true);
    avoid(&walk, (struct extent){iso->catalog, ISO_SECTOR}, false);
    fatsh_status status = visit_descriptors(&walk);
    for (size_t i = 0; status == FATSH_OK && i < walk.directories.count; i++)
        status = visit_directory(&walk, walk.directories.items[i]);
    array_free(&walk.directories);
    return status;
}
