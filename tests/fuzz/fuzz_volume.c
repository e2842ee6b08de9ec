/* Fuzzes mounting, walking, reading, changing, checking and repairing, on every format. */
#include "fs/exfat/exfat.h"
#include "fuzz/files.h"
#include "fuzz/packed.h"
#include "support/exercise.h"
#include "support/random.h"

#include <stdio.h>
#include <sys/mman.h>

enum { EXFAT_SECTOR = 512, EXFAT_FILE_ENTRY = 0x85 };

static uint64_t record_offset(const uint8_t *record)
{
    return (uint64_t)(le32(record) % MAX_CHUNKS) * CHUNK_SIZE;
}

/* Hardly any mutation of exFAT would get past its checksums by chance. */
static void mend_boot_checksum(uint8_t *image, uint64_t size)
{
    if (size < REGION_SECTORS * EXFAT_SECTOR)
        return;
    const uint32_t sum = exfat_region_checksum(image, EXFAT_SECTOR);
    for (size_t at = 0; at < EXFAT_SECTOR; at += 4)
        set_le32(image + CHECKSUM_SECTOR * EXFAT_SECTOR + at, sum);
}

static void mend_set_checksum(uint8_t *set, uint64_t room)
{
    const size_t size = (set[SecondaryCount] + 1U) * CHUNK_SIZE;
    if (set[EntryType] != EXFAT_FILE_ENTRY || size > room)
        return;
    uint16_t sum = 0;
    for (size_t i = 0; i < size; i++)
        if (i != SetChecksum && i != SetChecksum + 1)
            sum = (uint16_t)((uint16_t)(sum << 15 | sum >> 1) + set[i]);
    set_le16(set + SetChecksum, sum);
}

static void unpack(const uint8_t *input, size_t records, uint8_t *image, uint64_t size)
{
    const uint8_t *first = input + PACKED_HEADER_SIZE, *end = first + records * PACKED_RECORD_SIZE;
    for (const uint8_t *record = first; record < end; record += PACKED_RECORD_SIZE)
        if (record_offset(record) < size)
            memcpy(image + record_offset(record), record + 4, CHUNK_SIZE);
    if (!(input[PACKED_FLAGS] & PACKED_MEND_CHECKSUMS) ||
        memcmp(image + FileSystemName, EXFAT_NAME, strlen(EXFAT_NAME)) != 0)
        return;
    for (const uint8_t *record = first; record < end; record += PACKED_RECORD_SIZE)
        if (record_offset(record) < size)
            mend_set_checksum(image + record_offset(record), size - record_offset(record));
    mend_boot_checksum(image, size);
}

static void write_image(const char *path, const uint8_t *input, size_t records)
{
    const uint64_t size = (uint64_t)MAX(le32(input + PACKED_CHUNKS) % MAX_CHUNKS, 1) * CHUNK_SIZE;
    const int fd = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    require_host(fd >= 0 && ftruncate(fd, (off_t)size) == 0);
    uint8_t *image = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    require_host(image != MAP_FAILED);
    unpack(input, records, image, size);
    munmap(image, size);
    close(fd);
}

static void ignore_facts(void *user, const fatsh_facts *facts)
{
    (void)user, (void)facts;
}

static fatsh_step explain_entry(void *user, const fatsh_entry *entry, unsigned depth)
{
    enum { MAX_DEPTH = 2 };
    uint64_t accesses, bytes;
    double seconds;
    fatsh_cost_per_byte(user, fatsh_entry_path(entry), &accesses, &bytes, &seconds);
    fatsh_explain_path(user, fatsh_entry_path(entry), ignore_facts, NULL);
    return depth < MAX_DEPTH ? FATSH_STEP_ON : FATSH_STEP_STOP;
}

/* Returns NULL if the image cannot be opened. */
static fatsh_volume *open_image(fatsh_context *context, const char *path, const char *type)
{
    fatsh_options *options = fatsh_options_new();
    fatsh_volume *volume = NULL;
    fatsh_options_set_number(options, FATSH_OPTION_RAW, 1);
    if (type)
        fatsh_options_set_text(options, FATSH_OPTION_TYPE, type);
    fatsh_mount(context, path, options, &volume);
    fatsh_options_free(options);
    return volume;
}

static void ignore_access(void *user, const fatsh_volume *volume, bool written, uint64_t sector,
                          uint64_t count, const char *use, const char *detail)
{
    (void)user, (void)volume, (void)written, (void)sector, (void)count, (void)use, (void)detail;
}

/* Pokes the start of a record's chunk into another place of its sector, under a trace. */
static void poke_traced(fatsh_context *context, fatsh_volume *volume, const uint8_t *record)
{
    static uint8_t bytes[32 * KIB];
    const uint32_t size = fatsh_volume_sector_size(volume);
    const uint64_t sector = record_offset(record) / size;
    require(size <= sizeof bytes, "a sector has %u bytes", size);
    fatsh_trace_begin(context);
    fatsh_read_sector(volume, sector, bytes);
    fatsh_poke(volume, sector, record[4], record + 5, 2);
    fatsh_explain_sector(volume, sector, 0, ignore_facts, NULL);
    fatsh_trace_end(context, ignore_access, NULL);
}

/* Explains some of the sectors that the input fills, and compares the image with one that lacks
 * the last quarter of the records. */
static void inspect(const char *path, const char *type, const uint8_t *input, size_t records)
{
    enum { EXPLAINED_SECTORS = 6 };
    char other_path[PATH_MAX + sizeof ".other"];
    snprintf(other_path, sizeof other_path, "%s.other", path);
    write_image(other_path, input, records - records / 4);
    fatsh_context *context = fatsh_context_new();
    fatsh_volume *volume = open_image(context, path, type);
    fatsh_volume *other = open_image(context, other_path, type);
    for (size_t i = 0; volume && i < records; i += records / EXPLAINED_SECTORS + 1) {
        const uint64_t offset = record_offset(input + PACKED_HEADER_SIZE + i * PACKED_RECORD_SIZE);
        const uint64_t sector = offset / fatsh_volume_sector_size(volume);
        fatsh_explain_sector(volume, sector, 0, ignore_facts, NULL);
        if (i == 0 || fatsh_volume_partition(volume) != 0)
            fatsh_explain_sector(volume, sector, FATSH_WHOLE_DISK, ignore_facts, NULL);
    }
    if (volume)
        fatsh_walk(volume, "/", explain_entry, volume);
    if (volume && other) {
        fatsh_compare_layout(volume, other, ignore_facts, NULL);
        fatsh_compare_layout(other, volume, ignore_facts, NULL);
    }
    if (other && records > 0)
        poke_traced(context, other, input + PACKED_HEADER_SIZE);
    fatsh_context_free(context);
}

static fatsh_step read_deleted(void *user, const fatsh_entry *entry, unsigned depth)
{
    fatsh_file *file;
    uint8_t bytes[4 * KIB];
    size_t done;
    (void)depth;
    if (fatsh_open(user, fatsh_entry_path(entry), "r", &file) == FATSH_OK) {
        fatsh_read(file, bytes, sizeof bytes, &done);
        fatsh_close(file);
    }
    return FATSH_STEP_ON;
}

static void ignore_finding(void *user, fatsh_severity severity, const char *kind, const char *path,
                           const char *text)
{
    (void)user, (void)severity, (void)kind, (void)path, (void)text;
}

/* Removes the first entries of the root, reads all that is deleted and restores some of it. A
 * volume that was sound must stay so. */
static void recover(const char *path, const char *type)
{
    enum { REMOVED = 2, RESTORED = 3 };
    fatsh_context *context = fatsh_context_new();
    fatsh_volume *volume = open_image(context, path, type), *deleted = NULL;
    fatsh_listing *listing = NULL;
    if (volume && fatsh_list(volume, "/", &listing) == FATSH_OK)
        for (size_t i = 0; i < REMOVED && i < fatsh_listing_count(listing); i++)
            fatsh_remove(volume, fatsh_entry_path(fatsh_listing_entry(listing, i)),
                         FATSH_RECURSIVE);
    fatsh_listing_free(listing);
    if (volume && fatsh_mount_deleted(volume, &deleted) == FATSH_OK) {
        fatsh_walk(deleted, "/", read_deleted, deleted);
        fatsh_list(deleted, "/", &listing);
        fatsh_unmount(deleted);
        const bool was_sound = fatsh_check(volume, 0, ignore_finding, NULL) == FATSH_OK;
        for (size_t i = 0; i < RESTORED && i < fatsh_listing_count(listing); i++) {
            const char *restored = fatsh_entry_path(fatsh_listing_entry(listing, i));
            fatsh_undelete(volume, &restored, 1, NULL);
        }
        fatsh_listing_free(listing);
        require(!was_sound || fatsh_check(volume, 0, ignore_finding, NULL) == FATSH_OK,
                "restoring damaged the volume: %s", fatsh_message(context));
    }
    fatsh_context_free(context);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
    static char path[PATH_MAX];
    if (!*path)
        fuzz_file_path("volume.img", path);
    if (size < PACKED_HEADER_SIZE)
        return 0;
    const size_t records = (size - PACKED_HEADER_SIZE) / PACKED_RECORD_SIZE;
    /* To see a finding in the shell: FUZZ_UNPACK=found.img fuzz_volume FINDING */
    const char *copy = getenv("FUZZ_UNPACK");
    if (copy)
        write_image(copy, input, records);
    write_image(path, input, records);
    const char *type = input[PACKED_TYPE] ? fatsh_type_name(input[PACKED_TYPE] - 1U) : NULL;
    inspect(path, type, input, records);
    exercise_if_mountable(path, type);
    write_image(path, input, records);
    recover(path, type);
    return 0;
}

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t most);

/* Small numbers are what links and counts hold, and so what makes loops and cross-links. */
static void mutate_chunk(struct rng *rng, uint8_t *chunk)
{
    uint8_t *byte = chunk + rng_below(rng, CHUNK_SIZE);
    const size_t kind = rng_below(rng, 6);
    if (kind == 0)
        *byte = (uint8_t)rng_below(rng, 24);
    else if (kind == 1)
        *byte += (uint8_t)(rng_below(rng, 9) - 4);
    else if (kind == 2)
        set_le32(chunk + 4 * rng_below(rng, CHUNK_SIZE / 4), rng_below(rng, 26) - 2);
    else
        LLVMFuzzerMutate(chunk, CHUNK_SIZE, CHUNK_SIZE);
}

/* Keeps the records aligned, which inserting and erasing single bytes would not. */
size_t LLVMFuzzerCustomMutator(uint8_t *input, size_t size, size_t most, unsigned seed)
{
    struct rng rng = {seed};
    if (size < PACKED_HEADER_SIZE + PACKED_RECORD_SIZE || one_in(&rng, 32))
        return LLVMFuzzerMutate(input, size, most);
    const size_t records = (size - PACKED_HEADER_SIZE) / PACKED_RECORD_SIZE;
    uint8_t *first = input + PACKED_HEADER_SIZE, *end = first + records * PACKED_RECORD_SIZE;
    uint8_t *record = first + rng_below(&rng, records) * PACKED_RECORD_SIZE;
    const uint8_t *other = first + rng_below(&rng, records) * PACKED_RECORD_SIZE;
    const size_t kind = rng_below(&rng, 32);
    if (kind == 0) {
        set_le32(input + PACKED_CHUNKS, le32(record) + rng_below(&rng, 64));
    } else if (kind < 3) {
        memmove(record, end - PACKED_RECORD_SIZE, PACKED_RECORD_SIZE);
        return size - PACKED_RECORD_SIZE;
    } else if (kind < 7 && size + PACKED_RECORD_SIZE <= most) {
        set_le32(end, le32(record) + rng_below(&rng, 4));
        memcpy(end + 4, other + 4, CHUNK_SIZE);
        return size + PACKED_RECORD_SIZE;
    } else {
        mutate_chunk(&rng, record + 4);
    }
    return size;
}
