/* Boot sectors, as the mtools programs read, print and make them. */
#include "programs/mtools/disk/boot_sector.h"

#include "base/hex_dump.h"
#include "programs/mtools/message.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Reading and printing ---- */

/* Reads and prints boot sectors, and opens whole disks. */

uint32_t field_get(const uint8_t *field, size_t size)
{
    uint32_t value = 0;
    while (size > 0)
        value = value << 8 | field[--size];
    return value;
}

void field_set(uint8_t *field, size_t size, uint32_t value)
{
    for (size_t i = 0; i < size; i++)
        field[i] = (uint8_t)(value >> 8 * i);
}

void require(fatsh_status status)
{
    if (status != FATSH_OK)
        die("%s", fatsh_message(drives_context()));
}

fatsh_volume *disk_open_whole(const struct drive_definition *drive, enum drive_access access)
{
    fatsh_volume *disk;
    struct drive_definition whole = *drive;
    whole.offset = whole.partition = 0;
    fatsh_options *options = drive_options(&whole);
    fatsh_options_set_number(options, FATSH_OPTION_WHOLE_DISK, 1);
    fatsh_options_set_number(options, FATSH_OPTION_READER, access == DRIVE_READ);
    const fatsh_status status = fatsh_mount(drives_context(), drive->file, options, &disk);
    fatsh_options_free(options);
    require(status);
    drive_check_opened(drive);
    return disk;
}

fatsh_facts *disk_entry(fatsh_volume *disk, unsigned number)
{
    fatsh_facts *facts;
    require(fatsh_get_mbr_entry(disk, number, &facts));
    return facts;
}

void read_bytes(fatsh_volume *volume, uint64_t offset, uint8_t *bytes, size_t size)
{
    const size_t sector_size = fatsh_volume_sector_size(volume);
    uint8_t *sector = xcalloc(1, sector_size);
    fatsh_status status = FATSH_OK;
    for (size_t done = 0, piece; status == FATSH_OK && done < size; done += piece) {
        const size_t skipped = (size_t)((offset + done) % sector_size);
        piece = size - done < sector_size - skipped ? size - done : sector_size - skipped;
        status = fatsh_read_sector(volume, (offset + done) / sector_size, sector);
        memcpy(bytes + done, sector + skipped, piece);
    }
    free(sector);
    require(status);
}

void read_boot_file(const char *path, uint8_t boot[BOOT_SIZE])
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        die("%s: %s", path, strerror(errno));
    const size_t size = fread(boot, 1, BOOT_SIZE, file);
    const int fault = ferror(file) ? errno : 0;
    fclose(file);
    if (fault)
        die("%s: %s", path, strerror(fault));
    if (size < BOOT_SIZE)
        die("%s: a boot sector is %d bytes, and this file has %zu", path, BOOT_SIZE, size);
}

void print_hexdump(const char *heading, const uint8_t *bytes, size_t size)
{
    static const struct hex_layout LAYOUT = {3, "  ", .group = 1, .between = " ",
                                             .before_text = " "};
    struct hex_dump dump = {.layout = &LAYOUT};
    printf("%s:\n", heading);
    for (size_t at = 0; at < size; at += HEX_LINE_BYTES)
        fputs(hex_dump_line(&dump, at, bytes + at, HEX_LINE_BYTES, false), stdout);
}

/* ---- Making ---- */

/* Gives a new FAT volume its boot code, and the other contents of mtools' boot sectors. */

enum { MAX_CYLINDERS = 1024 };

uint8_t partition_type(uint32_t bits, uint64_t start, uint64_t sectors, struct chs geometry)
{
    const uint64_t end = start + sectors;
    if (bits == 32)
        return 0x0C;
    if (end < 65536)
        return bits == 12 || (bits == 0 && sectors < 4096) ? 0x01 : 0x04;
    return end < (uint64_t)geometry.heads * geometry.sectors * MAX_CYLINDERS ? 0x06 : 0x0E;
}

/* Lets a BIOS or a system that expects a partition table find the volume at sector 0. */
static void add_own_partition(fatsh_volume *volume, const struct layout *layout)
{
    const struct chs *geometry = &layout->geometry;
    if (geometry->heads > 255 || geometry->sectors > 63)
        return;
    fatsh_options *options = allocated(fatsh_options_new());
    fatsh_options_set_number(options, FATSH_OPTION_FORCE, 1);
    fatsh_options_set_number(options, FATSH_OPTION_HEADS, geometry->heads);
    fatsh_options_set_number(options, FATSH_OPTION_TRACK_SECTORS, geometry->sectors);
    const uint8_t type = partition_type(layout->bits, 0, layout->total, *geometry);
    const fatsh_status status =
        fatsh_set_mbr_entry(volume, 1, type, true, 0, layout->total, options);
    fatsh_options_free(options);
    require(status);
}

static void take_model(uint8_t *boot, const uint8_t *model, size_t extended)
{
    const size_t code_start = extended + EXTENDED_SIZE;
    size_t entry = code_start;
    if (model[0] == SHORT_JUMP)
        entry = model[1] + 2U;
    else if (model[0] == NEAR_JUMP)
        entry = field_get(model + 1, 2) + 3U;
    else
        report("warning: the boot sector does not begin with a jump, so other systems may not "
               "take the volume for FAT");
    if (entry < code_start)
        report("warning: the boot code starts at byte %zu, and the parameters overwrite it up to "
               "byte %zu",
               entry, code_start);
    memcpy(boot, model, BPB_BytsPerSec);
    boot[extended] = model[extended];
    memcpy(boot + code_start, model + code_start, BOOT_SIZE - code_start);
}

/* Puts back what a boot loader keeps after the boot sector, except where FAT32 needs the place. */
static void keep_reserved(fatsh_volume *volume, const struct layout *layout,
                          const struct boot_extras *extras, uint32_t backup)
{
    const size_t size = layout->sector_size;
    for (size_t sector = 1; (sector + 1) * size <= extras->model_size; sector++) {
        const bool taken = sector == 1 || (backup && (sector == backup || sector == backup + 1));
        if (layout->bits != 32 || !taken)
            require(fatsh_poke(volume, sector, 0, extras->model + sector * size, size));
    }
}

void boot_sector_finish(fatsh_volume *volume, const struct layout *layout,
                        const struct boot_extras *extras)
{
    const size_t extended = layout->bits == 32 ? EXTENDED_32 : EXTENDED_16;
    uint8_t boot[BOOT_SIZE];
    if (extras->own_partition && !extras->model)
        add_own_partition(volume, layout);
    read_bytes(volume, 0, boot, sizeof boot);
    const uint32_t backup = layout->bits == 32 ? field_get(boot + BPB_BkBootSec, 2) : 0;
    boot[extended] = 0; /* the drive's number */
    if (extras->model)
        take_model(boot, extras->model, extended);
    if (extras->atari_serial) {
        boot[BS_OEMName + 4] = 0;
        memcpy(boot + BS_OEMName + 5, boot + extended + BS_VolID, 3);
    }
    if (layout->bits == 32)
        field_set(boot + BPB_FSVer, 2, extras->version);
    keep_reserved(volume, layout, extras, backup);
    if (backup)
        require(fatsh_poke(volume, backup, 0, boot, sizeof boot));
    require(fatsh_poke(volume, 0, 0, boot, sizeof boot));
}
