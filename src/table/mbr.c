/* The master boot record, and its logical partitions.
 *
 * Those are described by a chain of records that look like an MBR, and begin at the start of the
 * extended partition. In a record, the entry of a partition counts from that record, and the link
 * to the next record counts from the start of the extended partition. */
#include "host/clock.h"
#include "table/kind.h"

#include <assert.h>

enum { LINK_TYPE = 0x05, FIRST_LOGICAL = MBR_ENTRIES + 1 };
enum { MAX_NEW_NUMBER = 60 }; /* fdisk reads no more */

/* ---- One sector ---- */

static size_t slot_offset(unsigned slot)
{
    assert(slot < MBR_ENTRIES);
    return MBR_FIRST_ENTRY + (size_t)slot * MBR_ENTRY_SIZE;
}

static uint8_t *slot_bytes(struct mbr *mbr, unsigned slot)
{
    return mbr->bytes + slot_offset(slot);
}

fatsh_status mbr_read_sector(struct image *image, struct mbr *mbr)
{
    *mbr = (struct mbr){0};
    return image_size(image) < MBR_SIZE ? FATSH_OK
                                        : image_read(image, 0, mbr->bytes, MBR_SIZE, NULL);
}

struct mbr_entry mbr_entry(const struct mbr *mbr, unsigned slot)
{
    const uint8_t *bytes = mbr->bytes + slot_offset(slot);
    return (struct mbr_entry){bytes[MBR_BootIndicator], bytes[MBR_OSType],
                              le32(bytes + MBR_StartingLBA), le32(bytes + MBR_SizeInLBA)};
}

static uint64_t end_sector(struct mbr_entry entry)
{
    return (uint64_t)entry.start + entry.sectors;
}

bool mbr_is_signed(const struct mbr *mbr)
{
    return le16(mbr->bytes + MBR_SIGNATURE_AT) == MBR_SIGNATURE;
}

bool mbr_is_protective(const struct mbr *mbr)
{
    for (unsigned i = 0; i < MBR_ENTRIES; i++)
        if (mbr_entry(mbr, i).type == MBR_PROTECTIVE)
            return mbr_is_signed(mbr);
    return false;
}

bool mbr_has_partition(const struct mbr *mbr, uint64_t disk_size)
{
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(mbr, i);
        if (entry.type != MBR_PROTECTIVE && entry.sectors > 0 && entry.start > 0 &&
            entry.start < disk_size / MBR_SIZE)
            return true;
    }
    return false;
}

bool mbr_is_well_formed(const struct mbr *mbr)
{
    for (unsigned i = 0; i < MBR_ENTRIES; i++)
        if (mbr_entry(mbr, i).flag & ~MBR_ACTIVE)
            return false;
    return mbr_is_signed(mbr);
}

uint32_t mbr_usual_sector_size(const struct image *image)
{
    return MAX(image_device_sector_size(image), MBR_SIZE);
}

void mbr_clear(struct mbr *mbr)
{
    memset(slot_bytes(mbr, 0), 0, (size_t)MBR_ENTRIES * MBR_ENTRY_SIZE);
    set_le16(mbr->bytes + MBR_SIGNATURE_AT, MBR_SIGNATURE);
}

/* A sector that cylinder, head and sector cannot reach gets the highest address. */
static void encode_address(uint8_t *address, struct geometry geometry, uint64_t sector)
{
    sector = MIN(sector, MAX_CYLINDERS * cylinder_sectors(geometry) - 1);
    const uint64_t cylinder = sector / cylinder_sectors(geometry);
    address[0] = (uint8_t)(sector / geometry.track_sectors % geometry.heads);
    address[1] = (uint8_t)((sector % geometry.track_sectors + 1) | (cylinder >> 8 << 6));
    address[2] = (uint8_t)cylinder;
}

static bool addresses_fit(const struct mbr *mbr, struct geometry geometry)
{
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(mbr, i);
        const uint8_t *bytes = mbr->bytes + slot_offset(i);
        uint8_t start[MBR_ADDRESS_SIZE], end[MBR_ADDRESS_SIZE];
        if (entry.sectors == 0)
            continue;
        encode_address(start, geometry, entry.start);
        encode_address(end, geometry, end_sector(entry) - 1);
        if (memcmp(start, bytes + MBR_StartingCHS, MBR_ADDRESS_SIZE) != 0 ||
            memcmp(end, bytes + MBR_EndingCHS, MBR_ADDRESS_SIZE) != 0)
            return false;
    }
    return true;
}

struct geometry mbr_geometry(const struct mbr *mbr, struct geometry usual)
{
    if (mbr_is_protective(mbr) || addresses_fit(mbr, usual))
        return usual;
    for (uint8_t sectors = MAX_TRACK_SECTORS; sectors > 0; sectors--) {
        for (uint8_t heads = MAX_HEADS; heads > 0; heads--) {
            const struct geometry geometry = {heads, sectors};
            if (addresses_fit(mbr, geometry))
                return geometry;
        }
    }
    return usual;
}

/* An entry that is being written. Its start counts from the sector `base`. */
struct slot {
    uint8_t *bytes;
    uint64_t base;
    struct geometry geometry;
};

static uint64_t slot_start(struct slot slot)
{
    return slot.base + le32(slot.bytes + MBR_StartingLBA);
}

static uint64_t slot_end(struct slot slot)
{
    return slot_start(slot) + le32(slot.bytes + MBR_SizeInLBA);
}

/* These two write every place of every entry. They take sectors of the disk. */

static void set_end(struct slot slot, uint64_t end)
{
    set_le32(slot.bytes + MBR_SizeInLBA, end - slot_start(slot));
    encode_address(slot.bytes + MBR_EndingCHS, slot.geometry, end - 1);
}

static void set_place(struct slot slot, uint64_t start, uint64_t end)
{
    set_le32(slot.bytes + MBR_StartingLBA, start - slot.base);
    encode_address(slot.bytes + MBR_StartingCHS, slot.geometry, start);
    set_end(slot, end);
}

/* An entry that stays where it was keeps its CHS addresses. */
static void set_entry(struct slot slot, uint8_t type, bool active, uint64_t start, uint64_t end)
{
    if (start == end) {
        memset(slot.bytes, 0, MBR_ENTRY_SIZE);
        return;
    }
    slot.bytes[MBR_BootIndicator] = active ? MBR_ACTIVE : 0;
    slot.bytes[MBR_OSType] = type;
    if (start != slot_start(slot) || end != slot_end(slot))
        set_place(slot, start, end);
}

/* Only the codes of FAT follow the volume. Any other, such as that of an EFI system partition, says
 * what the partition is for. */
static void resize_entry(struct slot slot, uint64_t end, uint8_t fat_code)
{
    enum { HIDDEN = 0x10, SMALL_FAT16 = 0x04, LARGE_FAT16 = 0x06 };
    static const uint8_t fat_codes[] = {0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E};
    const uint8_t old = slot.bytes[MBR_OSType];
    set_end(slot, end);
    if (!fat_code && (old & ~HIDDEN) == SMALL_FAT16 && end - slot_start(slot) > UINT16_MAX)
        fat_code = LARGE_FAT16;
    if (fat_code && memchr(fat_codes, old & ~HIDDEN, sizeof fat_codes))
        slot.bytes[MBR_OSType] = fat_code | (old & HIDDEN);
}

void mbr_set_own_entry(struct mbr *boot_sector, unsigned slot, struct mbr_entry entry,
                       struct geometry geometry)
{
    assert(entry.start == 0);
    set_entry((struct slot){slot_bytes(boot_sector, slot), 0, geometry}, entry.type,
              entry.flag == MBR_ACTIVE, 0, entry.sectors);
}

bool mbr_resize_own_entry(struct mbr *boot_sector, uint64_t old_sectors, uint64_t sectors,
                          uint8_t fat_code)
{
    if (!mbr_is_well_formed(boot_sector) || sectors > UINT32_MAX)
        return false;
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(boot_sector, i);
        if (entry.sectors == 0 || mbr_type_is_extended(entry.type))
            continue;
        if (entry.start != 0 || entry.sectors < old_sectors)
            return false;
        const struct geometry geometry = mbr_geometry(boot_sector, bios_geometry(sectors));
        resize_entry((struct slot){slot_bytes(boot_sector, i), 0, geometry}, sectors, fat_code);
        return true;
    }
    return false;
}

/* Gives the MBR code that loads the first sector of one partition and jumps to it. */
static void put_boot_code(struct mbr *mbr, unsigned slot)
{
    /* Where the code has the addresses of the first entry's start field, and of that entry. */
    enum { START_OPERAND = 36, ENTRY_OPERAND = 59 };
    /* clang-format off */
    static const uint8_t code[] = {
        0xFA, 0x31, 0xC0, 0x8E, 0xD8, 0x8E, 0xC0, 0x8E, 0xD0, /* cli; ds = es = ss = 0 */
        0xBC, 0x00, 0x7C, 0xFB, 0xFC,                         /* sp = 7C00h; sti; cld */
        0xBE, 0x00, 0x7C, 0xBF, 0x00, 0x06, 0xB9, 0x00, 0x01, /* copy this sector to 600h */
        0xF3, 0xA5, 0xEA, 0x1E, 0x06, 0x00, 0x00,             /* and go on there */
        0x66, 0x6A, 0x00, 0x66, 0xFF, 0x36, 0xC6, 0x07,       /* push partition 1's first sector */
        0x6A, 0x00, 0x68, 0x00, 0x7C, 0x6A, 0x01, 0x6A, 0x10, /* and the rest of an address packet */
        0x89, 0xE6, 0xB4, 0x42, 0xCD, 0x13, 0x72, 0x0B,       /* extended read to 7C00h */
        0x83, 0xC4, 0x10, 0xBE, 0xBE, 0x07,                   /* si = the partition's entry */
        0xEA, 0x00, 0x7C, 0x00, 0x00,                         /* jump to its boot code */
        0xCD, 0x18, 0xF4, 0xEB, 0xFD};                        /* or give up */
    /* clang-format on */
    memcpy(mbr->bytes, code, sizeof code);
    set_le16(mbr->bytes + START_OPERAND, le16(code + START_OPERAND) + slot * MBR_ENTRY_SIZE);
    set_le16(mbr->bytes + ENTRY_OPERAND, le16(code + ENTRY_OPERAND) + slot * MBR_ENTRY_SIZE);
}

/* ---- Reading ---- */

/* Returns the slot of the extended partition that has the chain, or MBR_ENTRIES. */
static unsigned extended_slot(const struct mbr *mbr)
{
    unsigned slot = 0;
    while (slot < MBR_ENTRIES && !mbr_type_is_extended(mbr_entry(mbr, slot).type))
        slot++;
    return slot;
}

static fatsh_status list_entry(struct table *table, struct mbr_entry entry, unsigned number,
                               uint64_t record_at, unsigned slot)
{
    struct partition partition = {.number = number,
                                  .start = record_at + (uint64_t)entry.start * table->sector_size,
                                  .size = (uint64_t)entry.sectors * table->sector_size,
                                  .type.code = entry.type,
                                  .bootable = entry.flag == MBR_ACTIVE,
                                  .extended = mbr_type_is_extended(entry.type),
                                  .record_at = record_at,
                                  .slot = slot};
    partition_name_type(&partition);
    return array_push(image_env(table->image), &table->partitions, partition);
}

/* Lists the partitions of a record, and finds its link. It may have several partitions, as Linux
 * and OS/2 allow. Some systems leave junk in the last two entries, and a record without a signature
 * may be all junk, so those entries count only if they lie within the extended partition. */
static fatsh_status list_record(struct table *table, struct mbr_entry extended,
                                struct chain_record *record, unsigned *number)
{
    const unsigned number_before = *number;
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&record->sector, i);
        const bool is_link = mbr_type_is_extended(entry.type);
        const bool is_first = is_link ? record->link == MBR_ENTRIES : *number == number_before;
        const uint64_t base = is_link ? extended.start : record->at / table->sector_size;
        const bool inside = entry.start > 0 && base + end_sector(entry) <= end_sector(extended);
        const bool usual = mbr_is_signed(&record->sector) && is_first && i < 2;
        if (entry.sectors == 0 || !(usual || (inside && entry.type != 0)))
            continue;
        if (!is_link)
            TRY(list_entry(table, entry, ++*number, record->at, i));
        else if (is_first)
            record->link = i;
        else
            table_warn(table, "the chain of logical partitions forks, so some may be missing");
    }
    return FATSH_OK;
}

static fatsh_status list_chain(struct table *table, struct mbr_entry extended)
{
    unsigned number = MBR_ENTRIES;
    for (uint64_t link = 0;;) {
        struct chain_record *record;
        TRY(table_follow_link(table, (extended.start + link) * table->sector_size, "logical",
                              &record));
        if (record)
            TRY(list_record(table, extended, record, &number));
        if (!record || record->link == MBR_ENTRIES)
            return FATSH_OK;
        link = mbr_entry(&record->sector, record->link).start;
    }
}

fatsh_status mbr_list(struct table *table)
{
    const unsigned extended = extended_slot(&table->mbr);
    table->kind = &MBR_TABLE;
    table->entry_count = MBR_ENTRIES;
    table->partitions.count = table->chain.count = 0;
    table->warning[0] = '\0';
    table->chain_broken = false;
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&table->mbr, i);
        if (entry.type == MBR_PROTECTIVE)
            table->unreadable_gpt = true;
        else if (!all_zero(slot_bytes(&table->mbr, i), MBR_ENTRY_SIZE))
            TRY(list_entry(table, entry, i + 1, 0, i));
        if (i > extended && mbr_type_is_extended(entry.type))
            table_warn(table, "partition %u is a second extended one, and is not looked into",
                       i + 1);
    }
    return extended < MBR_ENTRIES ? list_chain(table, mbr_entry(&table->mbr, extended)) : FATSH_OK;
}

static fatsh_status list_with(struct table *table, uint32_t sector_size)
{
    table->sector_size = sector_size;
    return mbr_list(table);
}

/* Counts the partitions whose contents are recognised, up to `enough`. */
static fatsh_status count_recognised(const struct table *table, const struct table_probe *probe,
                                     size_t enough, size_t *count)
{
    const uint64_t disk_size = image_size(table->image);
    *count = 0;
    for (size_t i = 0; i < table->partitions.count && *count < enough; i++) {
        const struct partition *partition = &table->partitions.items[i];
        bool recognised = false;
        if (!partition->extended && partition->start < disk_size)
            TRY(probe->recognises(table->image, partition->start,
                                  MIN(partition->size, disk_size - partition->start), &recognised));
        *count += recognised;
    }
    return FATSH_OK;
}

/* Whether the entries by themselves are a table, and not boot code or text that runs up to the
 * signature. With valid flags, one that starts where a partition might is enough, since the image
 * may have been cut short. Without them, all must fit the disk. */
static bool is_plausible(const struct table *table)
{
    const uint64_t disk_sectors = image_size(table->image) / table->sector_size;
    unsigned used = 0, fitting = 0, likely = 0;
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&table->mbr, i);
        if (entry.sectors == 0)
            continue;
        used++;
        fitting += end_sector(entry) <= disk_sectors;
        likely += entry.type != 0 && entry.start < MAX(disk_sectors, GIB / table->sector_size);
    }
    if (mbr_is_well_formed(&table->mbr))
        return used == 0 || fitting > 0 || likely > 0 || table->unreadable_gpt;
    for (unsigned i = 0; i < MBR_ENTRIES; i++)
        if (mbr_entry(&table->mbr, i).type == MBR_PROTECTIVE &&
            mbr_entry(&table->mbr, i).start == 1)
            return true;
    return used > 0 && fitting == used;
}

static bool may_have_large_sectors(const struct table *table)
{
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&table->mbr, i);
        if (entry.type != MBR_PROTECTIVE &&
            end_sector(entry) > image_size(table->image) / LARGE_SECTOR)
            return false;
    }
    return table->partitions.count > 0 && table->sector_size == MBR_SIZE;
}

static bool has_known_partition(const struct table *table, const struct table_request *request)
{
    const struct partition *known = table_partition(table, request->known_number);
    return known && known->start > 0 && known->start == request->known_start;
}

/* Partitioning tools start the first partition at 1 MiB. */
static bool prefers_large_sectors(const struct table *table, const struct table_request *request)
{
    if (request->preferred_sector_size)
        return request->preferred_sector_size == LARGE_SECTOR;
    return mbr_entry(&table->mbr, 0).start == PARTITION_START / LARGE_SECTOR;
}

/* An MBR does not record its sector size. The size at which more partitions hold something that is
 * recognised wins. */
static fatsh_status find_sector_size(struct table *table, const struct table_request *request)
{
    size_t with_small = 0, with_large;
    if (table->sector_size != MBR_SIZE || has_known_partition(table, request))
        return FATSH_OK;
    if (request->known_number) {
        TRY(list_with(table, LARGE_SECTOR));
        if (has_known_partition(table, request))
            return FATSH_OK;
        TRY(list_with(table, MBR_SIZE));
    }
    if (!may_have_large_sectors(table))
        return FATSH_OK;
    /* In a compressed image, a look at a later partition means unpacking all before it. */
    const bool sparing = image_is_sequential(table->image);
    TRY(count_recognised(table, request->probe, sparing ? 1 : SIZE_MAX, &with_small));
    if (sparing && with_small > 0)
        return FATSH_OK;
    TRY(list_with(table, LARGE_SECTOR));
    TRY(count_recognised(table, request->probe, with_small + 1, &with_large));
    if (with_large > with_small ||
        (with_large == with_small && prefers_large_sectors(table, request)))
        return FATSH_OK;
    return list_with(table, MBR_SIZE);
}

fatsh_status mbr_read(struct table *table, const struct table_request *request)
{
    size_t recognised = 1;
    if (!mbr_is_signed(&table->mbr))
        return FATSH_OK;
    TRY(list_with(table, mbr_usual_sector_size(table->image)));
    if (!is_plausible(table)) {
        /* An entry that starts at sector 0 would be vouched for by the very code that it is. */
        recognised = 0;
        if (mbr_has_partition(&table->mbr, image_size(table->image)))
            TRY(count_recognised(table, request->probe, 1, &recognised));
    }
    if (recognised > 0)
        return find_sector_size(table, request);
    table_free(table);
    *table = (struct table){.image = table->image, .mbr = table->mbr};
    return FATSH_OK;
}

/* ---- Changing ---- */

static struct slot primary_slot(struct table *table, unsigned slot)
{
    return (struct slot){slot_bytes(&table->mbr, slot), 0, table->chs};
}

static struct slot link_slot(struct table *table, struct chain_record *record)
{
    record->changed = true;
    return (struct slot){slot_bytes(&record->sector, record->link),
                         table->chain.items[0].at / table->sector_size, table->chs};
}

static struct slot slot_of(struct table *table, const struct partition *partition)
{
    if (!partition_is_logical(partition))
        return primary_slot(table, partition->slot);
    struct chain_record *record = table_record_at(table, partition->record_at);
    assert(record);
    record->changed = true;
    return (struct slot){slot_bytes(&record->sector, partition->slot),
                         record->at / table->sector_size, table->chs};
}

/* Returns where the partitions of a record end, leaving out the one with the number `except`, or 0
 * if it has none. */
static uint64_t record_end(const struct table *table, uint64_t at, unsigned except)
{
    uint64_t end = 0;
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (partition->record_at == at && partition->number != except)
            end = MAX(end, partition_end(partition));
    }
    return end;
}

/* The first record cannot leave the chain, and fdisk complains of an empty one. So it takes over
 * the entries of the second, whose partitions then count from its own place. */
static void take_over_second_record(struct table *table)
{
    struct chain_record *first = table->chain.items, *second = first + 1;
    if (table->chain.count < 2)
        return;
    memset(slot_bytes(&first->sector, 0), 0, MBR_ENTRIES * MBR_ENTRY_SIZE);
    if (second->link < MBR_ENTRIES)
        memcpy(slot_bytes(&first->sector, second->link), slot_bytes(&second->sector, second->link),
               MBR_ENTRY_SIZE);
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (partition->record_at != second->at)
            continue;
        uint8_t *entry = slot_bytes(&first->sector, partition->slot);
        memcpy(entry, slot_bytes(&second->sector, partition->slot), MBR_ENTRY_SIZE);
        set_le32(entry + MBR_StartingLBA,
                 (uint32_t)((partition->start - first->at) / table->sector_size));
    }
    first->changed = true;
}

/* The link to a record reaches as far as the record's partitions do. A record that has none left is
 * taken out of the chain. */
static void update_link(struct table *table, const struct partition *partition, uint64_t size)
{
    struct chain_record *record = table_record_at(table, partition->record_at);
    if (!record)
        return;
    const uint64_t own_end = size > 0 ? partition->start + size : 0;
    const uint64_t end = MAX(own_end, record_end(table, record->at, partition->number));
    if (record == table->chain.items) {
        if (end == 0)
            take_over_second_record(table);
        return;
    }
    const struct slot link = link_slot(table, record - 1);
    if (end > record->at)
        set_end(link, end / table->sector_size);
    else if (record->link < MBR_ENTRIES)
        memcpy(link.bytes, slot_bytes(&record->sector, record->link), MBR_ENTRY_SIZE);
    else
        memset(link.bytes, 0, MBR_ENTRY_SIZE);
}

static fatsh_status create(struct table *table)
{
    table->entry_count = MBR_ENTRIES;
    set_le32(table->mbr.bytes + MBR_DISK_ID,
             clock_unique(&image_env(table->image)->clock, PURPOSE_DISK));
    mbr_clear(&table->mbr);
    return FATSH_OK;
}

static fatsh_status check_size(const struct table *table, uint64_t start, uint64_t size)
{
    if (MAX(start, size) / table->sector_size > UINT32_MAX)
        return fail(image_env(table->image), FATSH_E_LIMIT,
                    "the MBR cannot describe so large a partition");
    return FATSH_OK;
}

static fatsh_status set(struct table *table, const struct partition *partition)
{
    const struct partition *old = table_partition(table, partition->number);
    if (partition_is_logical(partition) && mbr_type_is_extended(partition->type.code))
        return fail(image_env(table->image), FATSH_E_INVALID,
                    "a logical partition cannot be an extended one");
    TRY(check_size(table, partition->start, partition->size));
    set_entry(slot_of(table, partition), partition->type.code, partition->bootable,
              partition->start / table->sector_size, partition_end(partition) / table->sector_size);
    if (old && (partition->size == 0 || partition_end(partition) != partition_end(old)))
        update_link(table, partition, partition->size);
    return FATSH_OK;
}

static fatsh_status resize(struct table *table, const struct partition *partition, uint64_t size,
                           uint8_t fat_code)
{
    const uint64_t end = (partition->start + size) / table->sector_size;
    TRY(check_size(table, 0, size));
    resize_entry(slot_of(table, partition), end, fat_code);
    if (!partition_is_logical(partition))
        return FATSH_OK;
    update_link(table, partition, size);
    const struct slot extended = primary_slot(table, extended_slot(&table->mbr));
    if (end > slot_end(extended) ||
        partition_end(partition) / table->sector_size == slot_end(extended) ||
        slot_end(extended) > image_size(table->image) / table->sector_size)
        set_end(extended, end);
    return FATSH_OK;
}

/* Returns the slot of a record that a new link goes into, or MBR_ENTRIES. */
static unsigned slot_for_link(const struct table *table, const struct chain_record *record)
{
    static const unsigned preferred[MBR_ENTRIES] = {1, 0, 2, 3};
    for (size_t i = 0; i < MBR_ENTRIES; i++) {
        bool taken = false;
        for (size_t j = 0; j < table->partitions.count; j++)
            taken |= table->partitions.items[j].record_at == record->at &&
                     table->partitions.items[j].slot == preferred[i];
        if (!taken)
            return preferred[i];
    }
    return MBR_ENTRIES;
}

static fatsh_status place_logical(const struct table *table, struct partition *partition)
{
    struct env *env = image_env(table->image);
    assert(table->chain.count > 0 && !table->chain_broken);
    const struct chain_record *last = &table->chain.items[table->chain.count - 1];
    uint64_t end = 0;
    partition->number = FIRST_LOGICAL;
    for (size_t i = 0; i < table->partitions.count; i++)
        partition->number += partition_is_logical(&table->partitions.items[i]);
    for (size_t i = 0; i < table->chain.count; i++) {
        const uint64_t at = table->chain.items[i].at;
        end = MAX(end, MAX(at + 1, record_end(table, at, 0)));
    }
    if (partition->number > MAX_NEW_NUMBER)
        return fail(env, FATSH_E_LIMIT, "an MBR holds at most %d partitions", MAX_NEW_NUMBER);
    if (slot_for_link(table, last) == MBR_ENTRIES)
        return fail(env, FATSH_E_LIMIT,
                    "the last table of the logical partitions has no entry left for a link");
    /* A last record without a partition is used, so that the chain has no gap. */
    partition->record_at = record_end(table, last->at, 0) == 0 ? last->at : round_up(end, MIB);
    partition->start = round_up(MAX(end, partition->record_at + 1), MIB);
    partition->slot = 0;
    return FATSH_OK;
}

static fatsh_status place(const struct table *table, struct partition *partition)
{
    struct env *env = image_env(table->image);
    const unsigned extended = extended_slot(&table->mbr);
    if (partition->type.code == MBR_PROTECTIVE)
        return fail(env, FATSH_E_INVALID,
                    "the code EE announces a GPT, and is not a partition type of an MBR");
    if (extended < MBR_ENTRIES && partition->extended)
        return fail(env, FATSH_E_EXISTS, "the MBR has an extended partition already");
    bool extended_is_last = extended < MBR_ENTRIES;
    for (unsigned i = 0; extended_is_last && i < MBR_ENTRIES; i++)
        extended_is_last =
            mbr_entry(&table->mbr, i).sectors == 0 ||
            mbr_entry(&table->mbr, i).start <= mbr_entry(&table->mbr, extended).start;
    if (extended_is_last)
        return place_logical(table, partition);
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        if (i != extended && mbr_entry(&table->mbr, i).sectors == 0) {
            partition->slot = i;
            partition->number = i + 1;
            return FATSH_OK;
        }
    }
    return fail(env, FATSH_E_LIMIT,
                "the four entries of the MBR are in use; more partitions need a GPT, or a last "
                "partition of the type 'extended' to hold them");
}

/* Makes the record at `at` an empty one, and the last of the chain. */
static fatsh_status start_record(struct table *table, uint64_t at)
{
    struct chain_record empty = {.at = at, .link = MBR_ENTRIES, .changed = true};
    struct chain_record *old = table_record_at(table, at);
    mbr_clear(&empty.sector);
    if (!old)
        return array_push(image_env(table->image), &table->chain, empty);
    *old = empty;
    return FATSH_OK;
}

static fatsh_status add_logical(struct table *table, const struct partition *partition)
{
    const uint64_t end = partition_end(partition) / table->sector_size;
    const struct slot extended = primary_slot(table, extended_slot(&table->mbr));
    struct chain_record *last = &table->chain.items[table->chain.count - 1];
    if (last->at != partition->record_at) {
        last->link = slot_for_link(table, last);
        set_entry(link_slot(table, last), LINK_TYPE, false,
                  partition->record_at / table->sector_size, end);
    }
    if (end > slot_end(extended))
        set_end(extended, end);
    TRY(start_record(table, partition->record_at));
    return set(table, partition);
}

static fatsh_status add(struct table *table, const struct partition *partition, bool boot_code)
{
    /* Boot code refuses a table in which two partitions are active. */
    for (unsigned i = 0; partition->bootable && i < MBR_ENTRIES; i++)
        slot_bytes(&table->mbr, i)[MBR_BootIndicator] = 0;
    if (partition_is_logical(partition))
        return add_logical(table, partition);
    TRY(set(table, partition));
    if (boot_code && partition->bootable && all_zero(table->mbr.bytes, MBR_DISK_ID))
        put_boot_code(&table->mbr, partition->slot);
    /* Some BIOSes take the disk's geometry from where the first partition ends. */
    if (boot_code && partition->slot == 0) {
        const struct slot slot = primary_slot(table, 0);
        encode_address(slot.bytes + MBR_EndingCHS, table->chs,
                       round_up(slot_end(slot), cylinder_sectors(table->chs)) - 1);
    }
    return partition->extended ? start_record(table, partition->start) : FATSH_OK;
}

static fatsh_status store(struct table *table)
{
    set_le16(table->mbr.bytes + MBR_SIGNATURE_AT, MBR_SIGNATURE);
    for (size_t i = 0; i < table->chain.count; i++) {
        struct chain_record *record = &table->chain.items[i];
        if (!record->changed)
            continue;
        set_le16(record->sector.bytes + MBR_SIGNATURE_AT, MBR_SIGNATURE);
        TRY(table_write(table, record->at, record->sector.bytes, MBR_SIZE));
    }
    return FATSH_OK;
}

static const struct table_ops OPS = {.sector_limit = UINT32_MAX + UINT64_C(1),
                                     .create = create,
                                     .parse_type = mbr_parse_type,
                                     .type_hint = "a code in hex",
                                     .place = place,
                                     .add = add,
                                     .set = set,
                                     .resize = resize,
                                     .store = store};

const struct table_kind MBR_TABLE = {
    .name = "mbr", .description = "an MBR", .boots_active = true, .ops = &OPS};

/* ---- Sector 0 of a disk with a GPT ---- */

void mbr_make_protective(struct mbr *mbr, uint64_t disk_sectors)
{
    static const uint8_t start[] = {0, 0x00, 0x02, 0x00, MBR_PROTECTIVE, 0xFF, 0xFF, 0xFF};
    uint8_t *entry = slot_bytes(mbr, 0);
    mbr_clear(mbr);
    memcpy(entry, start, sizeof start);
    set_le32(entry + MBR_StartingLBA, 1);
    set_le32(entry + MBR_SizeInLBA, MIN(disk_sectors - 1, UINT32_MAX));
}

void mbr_follow_disk(struct table *table, uint64_t old_size)
{
    const uint64_t sectors = table->gpt.disk_size / table->sector_size;
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&table->mbr, i);
        uint8_t *bytes = slot_bytes(&table->mbr, i);
        const bool reached_end =
            entry.sectors == UINT32_MAX || end_sector(entry) * table->sector_size >= old_size;
        if (entry.type != MBR_PROTECTIVE || !reached_end)
            continue;
        if (entry.start < sectors)
            set_le32(bytes + MBR_SizeInLBA, MIN(sectors - entry.start, UINT32_MAX));
        else
            memset(bytes, 0, MBR_ENTRY_SIZE);
    }
}

bool mbr_mirrors(const struct table *table)
{
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&table->mbr, i);
        /* An entry of type 0 may carry the boot flag that some BIOSes insist on. */
        bool known = entry.type == MBR_PROTECTIVE || entry.type == 0;
        for (size_t j = 0; j < table->partitions.count; j++) {
            const struct partition *partition = &table->partitions.items[j];
            known |= !partition->boot_image &&
                     partition->start == (uint64_t)entry.start * table->sector_size &&
                     partition->size == (uint64_t)entry.sectors * table->sector_size;
        }
        if (!known)
            return false;
    }
    return true;
}

fatsh_status mbr_follow_partition(struct table *table, uint64_t old_start,
                                  const struct partition *partition, uint8_t fat_code)
{
    const uint64_t end = partition_end(partition) / table->sector_size;
    for (unsigned i = 0; i < MBR_ENTRIES; i++) {
        const struct mbr_entry entry = mbr_entry(&table->mbr, i);
        if (entry.type == MBR_PROTECTIVE || entry.sectors == 0 ||
            entry.start != old_start / table->sector_size)
            continue;
        if (partition->size > 0)
            TRY(check_size(table, partition->start, partition->size));
        if (partition->size == 0 || partition->start != old_start)
            set_entry(primary_slot(table, i), entry.type, entry.flag == MBR_ACTIVE,
                      partition->start / table->sector_size, end);
        else if (end != end_sector(entry) || fat_code)
            resize_entry(primary_slot(table, i), end, fat_code);
    }
    return FATSH_OK;
}
