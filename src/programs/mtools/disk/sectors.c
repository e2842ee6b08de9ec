/* Reads and prints boot sectors, and opens whole disks. */
#include "programs/mtools/disk/sectors.h"

#include "base/hex_dump.h"
#include "programs/mtools/message.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
