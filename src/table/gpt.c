/* The GUID partition table. While it is being changed, only the primary header is kept up to date,
 * and the backup is made from that when the table is stored. */
#include "base/text.h"
#include "base/unicode.h"
#include "host/clock.h"
#include "table/kind.h"

#include <assert.h>
#include <inttypes.h>

#define MAX_SECTOR (INT64_MAX / LARGE_SECTOR - 1)

enum { REVISION_1 = 0x10000, USUAL_ENTRIES = 128, LEGACY_BIOS_BOOTABLE = 1 << 2 };

/* ---- Finding and verifying the copies ---- */

uint32_t gpt_crc32(const uint8_t *bytes, size_t size)
{
    uint32_t table[256];
    for (uint32_t value = 0; value < COUNT_OF(table); value++) {
        table[value] = value;
        for (int bit = 0; bit < 8; bit++)
            table[value] = table[value] >> 1 ^ (table[value] & 1 ? 0xEDB88320 : 0);
    }
    uint32_t sum = UINT32_MAX;
    for (size_t i = 0; i < size; i++)
        sum = sum >> 8 ^ table[(sum ^ bytes[i]) & 0xFF];
    return ~sum;
}

uint32_t gpt_header_checksum(const uint8_t header[LARGE_SECTOR])
{
    assert(le32(header + GPT_HeaderSize) <= LARGE_SECTOR);
    uint8_t bytes[LARGE_SECTOR];
    memcpy(bytes, header, sizeof bytes);
    set_le32(bytes + GPT_HeaderCRC32, 0);
    return gpt_crc32(bytes, le32(header + GPT_HeaderSize));
}

static bool header_is_valid(const uint8_t *header, uint64_t sector, uint32_t sector_size)
{
    return memcmp(header, GPT_SIGNATURE, strlen(GPT_SIGNATURE)) == 0 &&
           le32(header + GPT_HeaderSize) >= GPT_MIN_HEADER_SIZE &&
           le32(header + GPT_HeaderSize) <= sector_size &&
           le32(header + GPT_HeaderCRC32) == gpt_header_checksum(header) &&
           le64(header + GPT_MyLBA) == sector && le64(header + GPT_AlternateLBA) <= MAX_SECTOR &&
           le64(header + GPT_FirstUsableLBA) <= le64(header + GPT_LastUsableLBA) &&
           le64(header + GPT_LastUsableLBA) < MAX(sector, le64(header + GPT_AlternateLBA)) &&
           le64(header + GPT_PartitionEntryLBA) > 1 &&
           le64(header + GPT_PartitionEntryLBA) <= MAX_SECTOR &&
           le32(header + GPT_SizeOfPartitionEntry) >= GPT_MIN_ENTRY_SIZE &&
           gpt_entries_length(header) > 0 && gpt_entries_length(header) <= GPT_MAX_ENTRIES_SIZE;
}

/* Whether the entries that `header` describes are at `offset`. */
static fatsh_status entries_match(struct image *image, const uint8_t *header, uint64_t offset,
                                  bool *match)
{
    const size_t length = (size_t)gpt_entries_length(header);
    uint8_t *entries = malloc(length);
    if (!entries)
        return fail_memory(image_env(image));
    const fatsh_status status = image_read(image, offset, entries, length, NULL);
    *match = status == FATSH_OK &&
             gpt_crc32(entries, length) == le32(header + GPT_PartitionEntryArrayCRC32);
    free(entries);
    return status;
}

static fatsh_status read_copy(struct image *image, uint32_t sector_size, uint64_t sector,
                              struct gpt_copy *copy)
{
    *copy = (struct gpt_copy){.header_at = sector * sector_size};
    if (sector >= image_size(image) / sector_size)
        return FATSH_OK;
    TRY(image_read(image, copy->header_at, copy->header, sector_size, NULL));
    if (!header_is_valid(copy->header, sector, sector_size))
        return FATSH_OK;
    copy->entries_at = le64(copy->header + GPT_PartitionEntryLBA) * sector_size;
    if (copy->entries_at + round_up(gpt_entries_length(copy->header), sector_size) >
        image_size(image))
        return FATSH_OK;
    return entries_match(image, copy->header, copy->entries_at, &copy->intact);
}

static fatsh_status read_copies(struct image *image, uint32_t sector_size, struct gpt *gpt)
{
    const uint8_t *primary = gpt->primary.header, *backup = gpt->backup.header;
    TRY(read_copy(image, sector_size, 1, &gpt->primary));
    /* On an image that has grown, the backup is no longer at the end. */
    const uint64_t last = gpt->primary.entries_at ? le64(primary + GPT_AlternateLBA)
                                                  : image_size(image) / sector_size - 1;
    TRY(read_copy(image, sector_size, last, &gpt->backup));
    if (gpt->primary.intact &&
        (memcmp(primary + GPT_DiskGUID, backup + GPT_DiskGUID, GUID_SIZE) != 0 ||
         le32(primary + GPT_PartitionEntryArrayCRC32) !=
             le32(backup + GPT_PartitionEntryArrayCRC32)))
        gpt->backup.intact = false;
    return FATSH_OK;
}

static const uint32_t sector_sizes[] = {MBR_SIZE, LARGE_SECTOR};

static const struct gpt_copy *intact_copy(const struct gpt *gpt)
{
    assert(gpt->primary.intact || gpt->backup.intact);
    return gpt->primary.intact ? &gpt->primary : &gpt->backup;
}

/* Reads only the primary copy, and takes the backup to be intact. */
static fatsh_status find_primary(struct image *image, struct gpt *gpt)
{
    for (size_t i = 0; i < COUNT_OF(sector_sizes); i++) {
        *gpt = (struct gpt){.sector_size = sector_sizes[i]};
        TRY(read_copy(image, gpt->sector_size, 1, &gpt->primary));
        if (gpt->primary.intact) {
            gpt->backup.header_at = le64(gpt->primary.header + GPT_AlternateLBA) * gpt->sector_size;
            gpt->backup.intact = gpt->backup.header_at < image_size(image);
            return FATSH_OK;
        }
    }
    *gpt = (struct gpt){0};
    return FATSH_OK;
}

static fatsh_status find_both(struct image *image, struct gpt *gpt)
{
    *gpt = (struct gpt){0};
    for (size_t i = 0; i < COUNT_OF(sector_sizes) && image_size(image) / sector_sizes[i] > 2; i++) {
        struct gpt found = {.sector_size = sector_sizes[i]};
        TRY(read_copies(image, found.sector_size, &found));
        /* A lone backup may be left over from a table with the other sector size. */
        if (found.primary.intact || (found.backup.intact && !gpt->sector_size))
            *gpt = found;
        if (found.primary.intact)
            break;
    }
    return FATSH_OK;
}

fatsh_status gpt_find_backup_header(struct image *image, struct span *header)
{
    struct gpt gpt;
    *header = (struct span){0};
    TRY(find_both(image, &gpt));
    if (gpt.backup.entries_at)
        *header = (struct span){.start = gpt.backup.header_at,
                                .end = gpt.backup.header_at + gpt.sector_size};
    return FATSH_OK;
}

/* ---- Reading the entries ---- */

static uint8_t *entry_at(const struct table *table, unsigned slot)
{
    assert(slot < table->entry_count);
    const uint8_t *header = intact_copy(&table->gpt)->header;
    return table->gpt.entries + (size_t)slot * le32(header + GPT_SizeOfPartitionEntry);
}

/* As for fdisk, an entry that has lost its type still counts while it has a start. */
static bool is_used(const uint8_t *entry)
{
    return !guid_is_none(guid_at(entry + GPT_PartitionTypeGUID)) ||
           le64(entry + GPT_StartingLBA) > 0;
}

static struct partition describe(const struct table *table, unsigned slot)
{
    const uint8_t *entry = entry_at(table, slot);
    const uint64_t first = le64(entry + GPT_StartingLBA), last = le64(entry + GPT_EndingLBA);
    const uint64_t sectors = last < first ? 0 : MIN(last - first, MAX_SECTOR) + 1;
    struct partition partition = {.number = slot + 1,
                                  .start = MIN(first, MAX_SECTOR) * table->sector_size,
                                  .size = sectors * table->sector_size,
                                  .type.guid = guid_at(entry + GPT_PartitionTypeGUID),
                                  .guid = guid_at(entry + GPT_UniquePartitionGUID),
                                  .bootable = le64(entry + GPT_Attributes) & LEGACY_BIOS_BOOTABLE,
                                  .slot = slot};
    uint16_t units[GPT_NAME_UNITS];
    static_assert(sizeof partition.name > 3 * GPT_NAME_UNITS, "any name fits as UTF-8");
    for (size_t i = 0; i < GPT_NAME_UNITS; i++)
        units[i] = le16(entry + GPT_PartitionName + 2 * i);
    utf16_to_utf8(units, GPT_NAME_UNITS, partition.name);
    partition_name_type(&partition);
    return partition;
}

static void describe_flaw(struct table *table)
{
    const struct gpt *gpt = &table->gpt;
    /* The size of a compressed image may be unknown, or include a footer that was not looked at. */
    const uint64_t disk_size = image_is_sequential(table->image)
                                   ? MIN(image_size(table->image), gpt->disk_size)
                                   : image_size(table->image);
    const bool lacks_mbr = table_lacks_protective_mbr(table);
    table->restorable =
        gpt->disk_size <= disk_size && (!gpt->primary.intact || !gpt->backup.intact || lacks_mbr);
    if (gpt->disk_size > disk_size)
        table_warn(table, "the image is truncated: its GPT is for a disk of %s",
                   size_text(gpt->disk_size).text);
    else if (!gpt->primary.intact)
        table_warn(table, "the primary GPT is damaged, so its backup is used");
    else if (!gpt->backup.intact)
        table_warn(table, "the backup GPT is damaged");
    else if (lacks_mbr)
        table_warn(table, "the GPT has lost its protective MBR");
    else if (disk_size - gpt->disk_size >= gpt->sector_size)
        table_warn(table, "the image has grown: its GPT is for a disk of %s",
                   size_text(gpt->disk_size).text);
}

static fatsh_status list(struct table *table)
{
    struct gpt *gpt = &table->gpt;
    const struct gpt_copy *copy = intact_copy(gpt);
    const uint64_t sector = gpt->sector_size;
    table->kind = &GPT_TABLE;
    table->sector_size = gpt->sector_size;
    table->entry_count = le32(copy->header + GPT_NumberOfPartitionEntries);
    gpt->disk_size = gpt->backup.header_at + sector;
    gpt->usable_start = le64(copy->header + GPT_FirstUsableLBA) * sector;
    gpt->usable_end = (le64(copy->header + GPT_LastUsableLBA) + 1) * sector;
    gpt->entries_size = (size_t)round_up(gpt_entries_length(copy->header), sector);
    gpt->head_end =
        MIN(gpt->usable_start, MAX(gpt->primary.entries_at, 2 * sector) + gpt->entries_size);
    describe_flaw(table);
    gpt->entries = malloc(gpt->entries_size);
    if (!gpt->entries)
        return fail_memory(image_env(table->image));
    TRY(image_read(table->image, copy->entries_at, gpt->entries, gpt->entries_size, NULL));
    for (unsigned i = 0; i < table->entry_count; i++)
        if (is_used(entry_at(table, i)))
            TRY(array_push(image_env(table->image), &table->partitions, describe(table, i)));
    return FATSH_OK;
}

fatsh_status gpt_read(struct table *table, const struct table_request *request)
{
    struct image *image = table->image;
    const bool announced = mbr_is_protective(&table->mbr);
    (void)request;
    /* An MBR without a protective entry hides an older GPT. */
    if (!announced &&
        (mbr_is_signed(&table->mbr) || mbr_has_partition(&table->mbr, image_size(image))))
        return FATSH_OK;
    /* A compressed image is unpacked to its end only for a GPT that must be there. */
    if (image_is_sequential(image))
        TRY(find_primary(image, &table->gpt));
    if (!table->gpt.sector_size && (announced || !image_is_sequential(image)))
        TRY(find_both(image, &table->gpt));
    return table->gpt.sector_size ? list(table) : FATSH_OK;
}

/* ---- Writing a copy, and restoring a damaged one ---- */

/* Gives `copy`, whose places are set, the header that goes with the intact copy's. */
static void derive_header(const struct gpt *gpt, uint64_t other_at, struct gpt_copy *copy)
{
    uint8_t *header = copy->header;
    memcpy(header, intact_copy(gpt)->header, sizeof copy->header);
    set_le64(header + GPT_MyLBA, copy->header_at / gpt->sector_size);
    set_le64(header + GPT_AlternateLBA, other_at / gpt->sector_size);
    set_le64(header + GPT_PartitionEntryLBA, copy->entries_at / gpt->sector_size);
    set_le32(header + GPT_PartitionEntryArrayCRC32,
             gpt_crc32(gpt->entries, (size_t)gpt_entries_length(header)));
    set_le32(header + GPT_HeaderCRC32, gpt_header_checksum(header));
}

fatsh_status gpt_write_copy(struct table *table, const struct gpt_copy *copy)
{
    TRY(table_write(table, copy->entries_at, table->gpt.entries, table->gpt.entries_size));
    return table_write(table, copy->header_at, copy->header, table->sector_size);
}

fatsh_status gpt_restore_protective_mbr(struct table *table)
{
    mbr_make_protective(&table->mbr, table->gpt.disk_size / table->sector_size);
    return table_write(table, 0, table->mbr.bytes, MBR_SIZE);
}

/* Whether a range is clear of every partition, and of the space for partitions. */
static bool is_reserved(const struct table *table, uint64_t start, uint64_t end)
{
    for (size_t i = 0; i < table->partitions.count; i++)
        if (table->partitions.items[i].start < end &&
            partition_end(&table->partitions.items[i]) > start)
            return false;
    return end <= table->gpt.usable_start || start >= table->gpt.usable_end;
}

/* The primary entries follow their header, unless they were moved to make way for a boot loader. */
static fatsh_status place_primary_entries(struct image *image, const struct gpt *gpt,
                                          uint64_t *offset)
{
    const uint64_t usual = 2ULL * gpt->sector_size;
    bool moved = false;
    *offset = gpt->primary.entries_at;
    if (*offset)
        return FATSH_OK;
    if (gpt->usable_start > usual + gpt->entries_size)
        TRY(entries_match(image, gpt->backup.header, gpt->usable_start - gpt->entries_size,
                          &moved));
    *offset = moved ? gpt->usable_start - gpt->entries_size : usual;
    return FATSH_OK;
}

fatsh_status gpt_rebuild_copy(const struct table *table, struct gpt_copy *copy)
{
    const struct gpt *gpt = &table->gpt;
    assert(gpt->primary.intact != gpt->backup.intact);
    if (gpt->primary.intact) {
        copy->header_at = gpt->backup.header_at;
        copy->entries_at = copy->header_at - MIN(gpt->entries_size, copy->header_at);
    } else {
        copy->header_at = gpt->primary.header_at;
        TRY(place_primary_entries(table->image, gpt, &copy->entries_at));
    }
    derive_header(gpt, intact_copy(gpt)->header_at, copy);
    const uint64_t end =
        MAX(copy->header_at + gpt->sector_size, copy->entries_at + gpt->entries_size);
    copy->intact = is_reserved(table, MIN(copy->header_at, copy->entries_at), end);
    return FATSH_OK;
}

/* ---- Changing ---- */

static struct guid derive_guid(const struct clock *clock, uint64_t purpose)
{
    struct guid guid;
    set_le64(guid.bytes, clock_unique(clock, purpose));
    set_le64(guid.bytes + 8, clock_unique(clock, purpose + 1));
    guid.bytes[7] = (guid.bytes[7] & 0x0F) | 0x40; /* version 4 */
    guid.bytes[8] = (guid.bytes[8] & 0x3F) | 0x80; /* variant 1 */
    return guid;
}

void gpt_set_disk_guid(struct table *table, struct guid guid)
{
    memcpy(table->gpt.primary.header + GPT_DiskGUID, guid.bytes, GUID_SIZE);
}

static void set_usable_start(struct gpt *gpt, uint64_t start)
{
    gpt->usable_start = start;
    set_le64(gpt->primary.header + GPT_FirstUsableLBA, start / gpt->sector_size);
}

void gpt_use_whole_gap(struct table *table)
{
    set_usable_start(&table->gpt, table->gpt.head_end);
}

static fatsh_status create(struct table *table)
{
    struct gpt *gpt = &table->gpt;
    const uint64_t sector = table->sector_size;
    *gpt = (struct gpt){.sector_size = table->sector_size,
                        .primary = {.intact = true, .header_at = sector, .entries_at = 2 * sector},
                        .entries_size = (size_t)USUAL_ENTRIES * GPT_MIN_ENTRY_SIZE};
    gpt->head_end = gpt->primary.entries_at + gpt->entries_size;
    table->entry_count = USUAL_ENTRIES;
    uint8_t *header = gpt->primary.header;
    set_text(header, GPT_SIGNATURE);
    set_le32(header + GPT_Revision, REVISION_1);
    set_le32(header + GPT_HeaderSize, GPT_MIN_HEADER_SIZE);
    set_le32(header + GPT_NumberOfPartitionEntries, USUAL_ENTRIES);
    set_le32(header + GPT_SizeOfPartitionEntry, GPT_MIN_ENTRY_SIZE);
    set_usable_start(gpt, PARTITION_START);
    gpt_set_disk_guid(table, derive_guid(&image_env(table->image)->clock, PURPOSE_DISK));
    gpt->entries = calloc(1, gpt->entries_size);
    return gpt->entries ? FATSH_OK : fail_memory(image_env(table->image));
}

static fatsh_status check(const struct table *table)
{
    struct env *env = image_env(table->image);
    if (table->restorable)
        return fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_TABLE_COPY, "%s", table->warning);
    if (table->gpt.disk_size > image_size(table->image))
        return fail(env, FATSH_E_DAMAGED,
                    "the image ends before the backup of its GPT, which a repair restores once the "
                    "file is extended to %" PRIu64 " bytes",
                    table->gpt.disk_size);
    if (!mbr_mirrors(table))
        return fail(env, FATSH_E_UNSUPPORTED, "the hybrid MBR has a partition that the GPT lacks");
    return FATSH_OK;
}

static fatsh_status release(struct table *table, uint64_t offset, size_t size)
{
    if (offset < image_committed_size(table->image))
        image_note_released(table->image, offset, offset + size);
    return table_write(table, offset, NULL, size);
}

static fatsh_status erase_backup(struct table *table)
{
    const struct gpt *gpt = &table->gpt;
    if (!gpt->backup.intact)
        return FATSH_OK;
    TRY(release(table, gpt->backup.entries_at, gpt->entries_size));
    return release(table, gpt->backup.header_at, gpt->sector_size);
}

static void move_backup(struct table *table)
{
    struct gpt *gpt = &table->gpt;
    const uint64_t old_size = gpt->disk_size;
    gpt->usable_end = table_usable_end(table);
    gpt->backup = (struct gpt_copy){.entries_at = gpt->usable_end,
                                    .header_at = gpt->usable_end + gpt->entries_size};
    gpt->disk_size = gpt->backup.header_at + gpt->sector_size;
    set_le64(gpt->primary.header + GPT_LastUsableLBA, gpt->usable_end / gpt->sector_size - 1);
    if (old_size > 0)
        mbr_follow_disk(table, old_size);
    else
        mbr_make_protective(&table->mbr, gpt->disk_size / gpt->sector_size);
}

static fatsh_status place(const struct table *table, struct partition *partition)
{
    for (unsigned i = 0; i < table->entry_count; i++) {
        if (!is_used(entry_at(table, i))) {
            partition->slot = i;
            partition->number = i + 1;
            return FATSH_OK;
        }
    }
    return fail(image_env(table->image), FATSH_E_LIMIT, "all %u entries of the GPT are in use",
                table->entry_count);
}

/* When SOURCE_DATE_EPOCH fixes the clock, one purpose always gives the same GUID. */
static struct guid unused_guid(const struct table *table)
{
    for (uint64_t purpose = PURPOSE_PARTITION;; purpose += 2) {
        const struct guid guid = derive_guid(&image_env(table->image)->clock, purpose);
        bool taken = false;
        for (unsigned i = 0; i < table->entry_count; i++)
            taken |=
                memcmp(entry_at(table, i) + GPT_UniquePartitionGUID, guid.bytes, GUID_SIZE) == 0;
        if (!taken)
            return guid;
    }
}

static void set_name(uint8_t *entry, const char *name)
{
    uint16_t units[GPT_NAME_UNITS] = {0};
    utf8_to_utf16(name, units, GPT_NAME_UNITS);
    for (size_t i = 0; i < GPT_NAME_UNITS; i++)
        set_le16(entry + GPT_PartitionName + 2 * i, units[i]);
}

static fatsh_status set_entry(struct table *table, const struct partition *partition,
                              uint8_t fat_code)
{
    uint8_t *entry = entry_at(table, partition->slot);
    const bool is_new = !is_used(entry);
    const struct guid guid =
        is_new && guid_is_none(partition->guid) ? unused_guid(table) : partition->guid;
    if (!is_new)
        TRY(mbr_follow_partition(table, describe(table, partition->slot).start, partition,
                                 fat_code));
    if (is_new || partition->size == 0)
        memset(entry, 0, le32(table->gpt.primary.header + GPT_SizeOfPartitionEntry));
    if (partition->size == 0)
        return FATSH_OK;
    const uint64_t others = le64(entry + GPT_Attributes) & ~(uint64_t)LEGACY_BIOS_BOOTABLE;
    memcpy(entry + GPT_PartitionTypeGUID, partition->type.guid.bytes, GUID_SIZE);
    memcpy(entry + GPT_UniquePartitionGUID, guid.bytes, GUID_SIZE);
    set_le64(entry + GPT_StartingLBA, partition->start / table->sector_size);
    set_le64(entry + GPT_EndingLBA, partition_end(partition) / table->sector_size - 1);
    set_le64(entry + GPT_Attributes, others | (partition->bootable ? LEGACY_BIOS_BOOTABLE : 0));
    /* A name that is not valid UTF-16 would not come back the same. */
    if (strcmp(describe(table, partition->slot).name, partition->name) != 0)
        set_name(entry, partition->name);
    return FATSH_OK;
}

static fatsh_status set(struct table *table, const struct partition *partition)
{
    return set_entry(table, partition, 0);
}

static fatsh_status add(struct table *table, const struct partition *partition, bool boot_code)
{
    (void)boot_code;
    return set_entry(table, partition, 0);
}

static fatsh_status resize(struct table *table, const struct partition *partition, uint64_t size,
                           uint8_t fat_code)
{
    struct partition resized = *partition;
    resized.size = size;
    return set_entry(table, &resized, fat_code);
}

static fatsh_status store_copy(struct table *table, struct gpt_copy copy, uint64_t other_at)
{
    derive_header(&table->gpt, other_at, &copy);
    return gpt_write_copy(table, &copy);
}

static fatsh_status store(struct table *table)
{
    const struct gpt *gpt = &table->gpt;
    TRY(store_copy(table, gpt->backup, gpt->primary.header_at));
    return store_copy(table, gpt->primary, gpt->backup.header_at);
}

static const struct table_ops OPS = {.sector_limit = MAX_SECTOR,
                                     .create = create,
                                     .check = check,
                                     .parse_type = gpt_parse_type,
                                     .type_hint = "a GUID",
                                     .erase_tail = erase_backup,
                                     .move_tail = move_backup,
                                     .place = place,
                                     .add = add,
                                     .set = set,
                                     .resize = resize,
                                     .store = store};

const struct table_kind GPT_TABLE = {.name = "gpt",
                                     .description = "a GPT",
                                     .has_guids = true,
                                     .has_backup = true,
                                     .has_names = true,
                                     .ops = &OPS};
