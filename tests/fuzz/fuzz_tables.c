/* Lists, mounts, explains and changes the partitions of the input, which may have any kind of
 * table, a header, or the boot catalog of an ISO. Listed boot images must not overlap, and a new
 * partition must leave all the others where they were. */
#include "fuzz/files.h"
#include "host/file.h"

#include "table/table.h"

#include <stdio.h>
#include <string.h>

enum { PARTITIONS_MAX = 8 };

struct listing {
    struct {
        uint64_t number, start, end;
        bool boot_image;
        bool may_change; /* it is an extended partition, or has no size */
    } items[PARTITIONS_MAX];
    size_t count;
};

static void note_partition(void *user, const fatsh_facts *facts)
{
    struct listing *listing = user;
    const uint64_t start = fatsh_facts_number(facts, "start");
    const uint64_t end = start + fatsh_facts_number(facts, "size");
    const bool boot_image = strcmp(fatsh_facts_text(facts, "table"), "el-torito") == 0;
    if (listing->count == PARTITIONS_MAX)
        return;
    for (size_t i = 0; boot_image && i < listing->count; i++)
        require(!listing->items[i].boot_image || end <= listing->items[i].start ||
                    start >= listing->items[i].end,
                "two boot images overlap");
    listing->items[listing->count].number = fatsh_facts_number(facts, "number");
    listing->items[listing->count].start = start;
    listing->items[listing->count].end = end;
    listing->items[listing->count].may_change =
        start == end || strcasestr(fatsh_facts_text(facts, "type"), "ext");
    listing->items[listing->count++].boot_image = boot_image;
}

static void ignore_facts(void *user, const fatsh_facts *facts)
{
    (void)user, (void)facts;
}

/* A number of 0 leaves the choice of the partition open. */
static void explain(fatsh_context *context, const char *path, uint64_t number)
{
    char text[24];
    fatsh_volume *volume;
    fatsh_options *options = fatsh_options_new();
    snprintf(text, sizeof text, "%u", (unsigned)number);
    fatsh_options_set_number(options, FATSH_OPTION_RAW, 1);
    if (number > 0)
        fatsh_options_set_text(options, FATSH_OPTION_PARTITION, text);
    if (fatsh_mount(context, path, options, &volume) == FATSH_OK) {
        for (uint64_t sector = 0; sector < 3; sector++)
            fatsh_explain_sector(volume, sector, FATSH_WHOLE_DISK, ignore_facts, NULL);
        fatsh_unmount(volume);
    }
    fatsh_options_free(options);
}

static bool is_listed(const struct listing *listing, uint64_t start, uint64_t end)
{
    for (size_t i = 0; i < listing->count; i++)
        if (listing->items[i].start == start && listing->items[i].end == end)
            return true;
    return false;
}

/* Adds a partition, or removes the last one, and rolls that back. */
static void change(fatsh_context *context, const char *path, const struct listing *before,
                   bool adds)
{
    struct listing after = {0};
    fatsh_volume *volume = NULL;
    fatsh_options *options = fatsh_options_new();
    const size_t kept = before->count - !adds;
    fatsh_options_set_number(options, FATSH_OPTION_SIZE, 64 * KIB);
    fatsh_begin(context);
    const fatsh_status status =
        adds ? fatsh_add_partition(context, path, options, &volume)
             : fatsh_remove_partition(context, path, (unsigned)before->items[kept].number, NULL);
    if (status == FATSH_OK && adds &&
        fatsh_partitions(context, path, NULL, note_partition, &after) == FATSH_OK)
        for (size_t i = 0; i < kept && after.count < PARTITIONS_MAX; i++)
            require(before->items[i].may_change ||
                        is_listed(&after, before->items[i].start, before->items[i].end),
                    "a new partition has moved another");
    fatsh_rollback(context);
    if (volume)
        fatsh_unmount(volume);
    fatsh_options_free(options);
}

/* A fuzzer cannot guess a checksum, so those of a GPT header at `at` are made right. */
static void seal_gpt(uint8_t *disk, size_t size, size_t sector, size_t at)
{
    uint8_t header[LARGE_SECTOR] = {0};
    if (size < 3 * sector || memcmp(disk + at, GPT_SIGNATURE, strlen(GPT_SIGNATURE)) != 0)
        return;
    memcpy(header, disk + at, sector);
    const uint64_t first = le64(header + GPT_PartitionEntryLBA),
                   length = gpt_entries_length(header);
    if (first < size / sector && length <= size - first * sector)
        set_le32(header + GPT_PartitionEntryArrayCRC32, gpt_crc32(disk + first * sector, length));
    if (le32(header + GPT_HeaderSize) <= sector)
        set_le32(header + GPT_HeaderCRC32, gpt_header_checksum(header));
    memcpy(disk + at, header, sector);
}

/* The first byte of the input says whether the checksums are left as they are. */
static void write_disk(const char *path, const uint8_t *data, size_t size)
{
    uint8_t *disk = malloc(size + 1);
    require_host(disk != NULL);
    memcpy(disk, data, size);
    for (size_t sector = MBR_SIZE; size > 0 && data[0] % 2 == 0 && sector <= LARGE_SECTOR;
         sector *= 8) {
        seal_gpt(disk, size, sector, sector);
        seal_gpt(disk, size, sector, size - sector);
    }
    const int file = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    require_host(file >= 0 && host_write(file, disk, size, 0) == 0);
    close(file);
    free(disk);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char path[PATH_MAX];
    if (!path[0])
        fuzz_file_path("disk", path);
    write_disk(path, data, size);
    struct listing listing = {0};
    fatsh_context *context = fatsh_context_new();
    fatsh_partitions(context, path, NULL, note_partition, &listing);
    explain(context, path, 0);
    if (listing.count > 0)
        explain(context, path, listing.items[listing.count - 1].number);
    if (listing.count > 0 && listing.count < PARTITIONS_MAX) {
        change(context, path, &listing, true);
        change(context, path, &listing, false);
    }
    fatsh_context_free(context);
    return 0;
}
