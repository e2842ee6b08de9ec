/* Lists, mounts and explains the partitions of the input, for the headers, the tables of old
 * machines and the boot catalog of an ISO. Listed boot images must not overlap. */
#include "fuzz/files.h"
#include "host/io.h"

#include <stdio.h>
#include <string.h>

enum { PARTITIONS_MAX = 8 };

struct listing {
    struct {
        uint64_t number, start, end;
        bool boot_image;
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

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char path[PATH_MAX];
    if (!path[0])
        fuzz_file_path("disk", path);
    const int file = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    require_host(file >= 0 && host_write(file, data, size, 0) == 0);
    close(file);
    struct listing listing = {0};
    fatsh_context *context = fatsh_context_new();
    fatsh_partitions(context, path, NULL, note_partition, &listing);
    explain(context, path, 0);
    if (listing.count > 0)
        explain(context, path, listing.items[listing.count - 1].number);
    fatsh_context_free(context);
    return 0;
}
