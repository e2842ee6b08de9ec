/* The partition table of the Atari ST: four entries in the root sector, and either a chain of
 * further root sectors (XGM) or eight more entries (ICD). It has no signature. */
#include "table/ahdi.h"

#include "table/kind.h"

const struct table_kind AHDI_TABLE = {
    .name = "atari", .description = "an Atari partition table", .for_atari = true, .is_weak = true};

/* Unused entries need not be zeros. */
static bool is_used(const uint8_t *entry)
{
    for (size_t i = p_id; i < p_id + AHDI_ID_SIZE; i++)
        if (entry[i] < '0' || entry[i] > 'z')
            return false;
    return (entry[p_flg] & AHDI_EXISTS) && be32(entry + p_st) > 0 && be32(entry + p_siz) > 0;
}

/* Whether the entry is unlikely to be boot code or other data. */
static bool is_usual(const uint8_t *entry)
{
    static const char *const ids[] = {"GEM", "BGM", "XGM", "F32", "RAW", "LNX", "SWP", "MIX"};
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        if (ahdi_has_id(entry, ids[i]))
            return is_used(entry);
    return false;
}

bool ahdi_has_partition(const struct mbr *sector, uint64_t disk_size)
{
    for (size_t i = 0; i < AHDI_ENTRIES; i++) {
        const uint8_t *entry = sector->bytes + AHDI_part + i * AHDI_ENTRY_SIZE;
        if (is_usual(entry) && be32(entry + p_st) < disk_size / AHDI_SECTOR)
            return true;
    }
    return false;
}

static bool is_empty_table(const struct mbr *sector, uint64_t disk_size)
{
    for (size_t i = 0; i < AHDI_ENTRIES; i++)
        if (sector->bytes[AHDI_part + i * AHDI_ENTRY_SIZE + p_flg] != 0)
            return false;
    return disk_size >= AHDI_SECTOR &&
           be32(sector->bytes + AHDI_hd_siz) == disk_size / AHDI_SECTOR && !mbr_is_signed(sector);
}

static uint64_t start_of(const uint8_t *entry)
{
    return (uint64_t)be32(entry + p_st) * AHDI_SECTOR;
}

static fatsh_status add(struct table *table, const uint8_t *entry, uint64_t record_at,
                        unsigned number)
{
    struct partition partition = {.number = number,
                                  .start = record_at + start_of(entry),
                                  .size = (uint64_t)be32(entry + p_siz) * AHDI_SECTOR,
                                  .bootable = entry[p_flg] & AHDI_BOOTABLE,
                                  .for_linux =
                                      ahdi_has_id(entry, "LNX") || ahdi_has_id(entry, "SWP"),
                                  .record_at = record_at};
    memcpy(partition.type_name, entry + p_id, AHDI_ID_SIZE);
    return array_push(image_env(table->image), &table->partitions, partition);
}

/* A volume counts from its own root sector, and the next root sector from the first. */
static fatsh_status follow_chain(struct table *table, uint64_t first, unsigned *number)
{
    for (uint64_t link = first, next; link > 0; link = next) {
        struct chain_record *record;
        TRY(table_follow_link(table, link, "XGM", &record));
        next = 0;
        for (size_t i = 0; record && i < AHDI_ENTRIES && next == 0; i++) {
            const uint8_t *entry = record->sector.bytes + AHDI_part + i * AHDI_ENTRY_SIZE;
            if ((entry[p_flg] & AHDI_EXISTS) && ahdi_has_id(entry, "XGM"))
                next = first + start_of(entry);
            else if (is_used(entry))
                TRY(add(table, entry, link, ++*number));
        }
    }
    return FATSH_OK;
}

/* Ends each partition before any root sector that it would cover. */
static void spare_links(struct table *table)
{
    for (size_t i = 0; i < table->partitions.count; i++) {
        struct partition *partition = &table->partitions.items[i];
        for (size_t j = 0; j < table->chain.count; j++)
            if (table->chain.items[j].at >= partition->start)
                partition->size = MIN(partition->size, table->chain.items[j].at - partition->start);
    }
}

bool ahdi_has_icd_entries(const struct table *table)
{
    return table->chain.count == 0 && is_usual(table->mbr.bytes + AHDI_icd_part);
}

/* Numbers the partitions as Linux does: those of a chain take the place of its XGM entry. */
fatsh_status ahdi_read(struct table *table, const struct table_request *request)
{
    const uint8_t *root = table->mbr.bytes;
    const uint64_t disk_size = image_size(table->image);
    unsigned number = 0;
    (void)request;
    if (!ahdi_has_partition(&table->mbr, disk_size) && !is_empty_table(&table->mbr, disk_size))
        return FATSH_OK;
    table->kind = &AHDI_TABLE;
    table->sector_size = AHDI_SECTOR;
    for (size_t i = 0; i < AHDI_ENTRIES; i++) {
        const uint8_t *entry = root + AHDI_part + i * AHDI_ENTRY_SIZE;
        if (!is_used(entry))
            number++;
        else if (ahdi_has_id(entry, "XGM"))
            TRY(follow_chain(table, start_of(entry), &number));
        else
            TRY(add(table, entry, 0, ++number));
    }
    for (size_t i = 0; ahdi_has_icd_entries(table) && i < AHDI_ICD_ENTRIES; i++) {
        const uint8_t *entry = root + AHDI_icd_part + i * AHDI_ENTRY_SIZE;
        number++;
        if (is_usual(entry))
            TRY(add(table, entry, 0, number));
    }
    spare_links(table);
    return FATSH_OK;
}
