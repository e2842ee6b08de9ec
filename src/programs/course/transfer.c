/* What FATRW and FAT share. The disk's figures cost reads, so they are fetched only to explain a
 * failure. */
#include "programs/course/transfer.h"

#include "base/bytes.h"
#include "base/units.h"
#include "host/status.h"
#include "jdisk.h"
#include "programs/course/print.h"
#include "programs/course/session.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static void die_if_too_big(const char *host_path, uint64_t size)
{
    const uint64_t capacity = session_fact("data_sectors") * JDISK_SECTOR_SIZE;
    const uint64_t needed = (size + JDISK_SECTOR_SIZE - 1) / JDISK_SECTOR_SIZE;
    const uint64_t free_sectors = session_fact("free_sectors");
    if (size > capacity)
        die("%s is too big for the disk (%" PRIu64 " vs %" PRIu64 ")", host_path, size, capacity);
    if (needed > free_sectors)
        die("Not enough free sectors (%" PRIu64 ") for %s, which needs %" PRIu64 ".", free_sectors,
            host_path, needed);
}

/* `uncounted` reads were made only for the sake of the output. */
static char *describe_counters(const fatsh_volume *volume, uint64_t uncounted)
{
    uint64_t reads, writes;
    fatsh_counters(volume, &reads, &writes);
    return xformat("Reads: %" PRIu64 "\nWrites: %" PRIu64 "\n", reads - uncounted, writes);
}

struct imported_file {
    uint64_t size;
    uint64_t table_sectors; /* of its disk */
};

static void print_extent(void *user, fatsh_use use, uint64_t offset, uint64_t length,
                         uint64_t block, const char *path, uint64_t position)
{
    const struct imported_file *file = user;
    (void)offset;
    (void)path;
    for (uint64_t i = 0; use == FATSH_USE_FILE && i < length / JDISK_SECTOR_SIZE; i++) {
        const uint64_t index = position / JDISK_SECTOR_SIZE + i;
        const uint64_t rest = file->size - index * JDISK_SECTOR_SIZE;
        /* The course's program has no line for a last sector that is full. */
        if (rest != JDISK_SECTOR_SIZE)
            printf("File sector %" PRIu64 " to disk sector %" PRIu64 " (link=%" PRIu64
                   ").  File bytes: %" PRIu64 "\n",
                   index, block + i, block + i - file->table_sectors + 1,
                   MIN(rest, JDISK_SECTOR_SIZE));
    }
}

/* Prints where each sector of the new file went, and returns how many reads that took. */
static uint64_t print_sectors(fatsh_volume *volume)
{
    uint64_t before, after, writes;
    fatsh_entry *entry;
    fatsh_counters(volume, &before, &writes);
    session_require(fatsh_stat(volume, session_new_file(), &entry));
    struct imported_file file = {.size = fatsh_entry_size(entry)};
    fatsh_entry_free(entry);
    file.table_sectors = session_fact("table_sectors");
    session_require(fatsh_extents(volume, session_new_file(), print_extent, &file));
    fatsh_counters(volume, &after, &writes);
    return after - before;
}

void transfer_import(fatsh_volume *volume, const char *host_path, enum transfer_detail detail)
{
    struct host_status file;
    const int fault = host_examine(host_path, &file);
    if (fault)
        die_because(host_path, strerror(fault));
    if (file.kind != HOST_REGULAR)
        die_because(host_path, "not a regular file");
    if (file.size == 0)
        die_because(host_path, "an empty file cannot be imported");
    session_begin();
    const fatsh_status status = fatsh_copy_in(volume, &host_path, 1, "/", 0);
    if (status == FATSH_E_NO_SPACE || status == FATSH_E_LIMIT)
        die_if_too_big(host_path, file.size);
    session_require(status);
    const uint64_t uncounted = detail == TRANSFER_EACH_SECTOR ? print_sectors(volume) : 0;
    printf("New file starts at sector %s\n", session_new_file());
    session_commit();
    char *counters = describe_counters(volume, uncounted);
    output_after_change(counters);
    free(counters);
}

fatsh_volume *transfer_export(const char *disk, const char *sector, const char *host_path,
                              const char *usage)
{
    const bool negative = sector[0] == '-';
    uint64_t number;
    if (!read_position(sector, &number))
        die_with_usage_and_reason(usage, "The starting block is not a number.");
    fatsh_volume *volume = session_mount_jdisk(disk, SESSION_READ, usage);
    const fatsh_status status =
        negative ? FATSH_E_NOT_FOUND : fatsh_export(volume, number, host_path);
    if (status == FATSH_E_NOT_FOUND && (negative || number < session_fact("table_sectors")))
        die("Error in Export: LBA is not for a data sector.");
    if (status == FATSH_E_NOT_FOUND && number >= session_fact("sectors"))
        die("Error in Export: LBA too big");
    session_require(status);
    return volume;
}

void transfer_print_counters(const fatsh_volume *volume)
{
    char *counters = describe_counters(volume, 0);
    fputs(counters, stdout);
    free(counters);
}
