/* Deciding which kind of table a disk has, and the steps of a change that all kinds share. */
#include "base/text.h"
#include "table/kind.h"

#include <assert.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

/* ---- Reading ---- */

void table_warn(struct table *table, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(table->warning, sizeof table->warning, format, arguments);
    va_end(arguments);
}

struct chain_record *table_record_at(const struct table *table, uint64_t at)
{
    for (size_t i = 0; i < table->chain.count; i++)
        if (table->chain.items[i].at == at)
            return &table->chain.items[i];
    return NULL;
}

static const char *link_fault(const struct table *table, uint64_t at)
{
    enum { MAX_RECORDS = 256 };
    if (at == 0 || table_record_at(table, at))
        return "loops";
    if (at + MBR_SIZE > image_size(table->image))
        return "leads past the end of the image";
    return table->chain.count == MAX_RECORDS ? "is too long" : NULL;
}

fatsh_status table_follow_link(struct table *table, uint64_t at, const char *adjective,
                               struct chain_record **record)
{
    const char *fault = link_fault(table, at);
    *record = NULL;
    if (fault) {
        table->chain_broken = true;
        table_warn(table, "the chain of %s partitions %s, so some may be missing", adjective,
                   fault);
        return FATSH_OK;
    }
    struct chain_record next = {.at = at, .link = MBR_ENTRIES};
    TRY(image_read(table->image, at, next.sector.bytes, MBR_SIZE, NULL));
    TRY(array_push(image_env(table->image), &table->chain, next));
    *record = &table->chain.items[table->chain.count - 1];
    return FATSH_OK;
}

static fatsh_status leads_to_volume(const struct table *table, const struct table_probe *probe,
                                    bool *leads)
{
    *leads = false;
    for (size_t i = 0; i < table->partitions.count && !*leads; i++)
        if (table->partitions.items[i].start < image_size(table->image))
            TRY(probe->starts_volume(table->image, table->partitions.items[i].start, leads));
    return FATSH_OK;
}

/* Writing an MBR keeps the boot code and sector 1, and with them much of an older table of a PC-98
 * or an Atari. So a sound MBR gives way only if it leads to no volume and the other table does. */
static fatsh_status outranks_mbr(const struct table *other, struct table *mbr,
                                 const struct table_probe *probe, bool *outranks)
{
    bool mbr_leads, other_leads;
    *outranks = true;
    if (!mbr->kind ||
        !(mbr_has_partition(&mbr->mbr, image_size(mbr->image)) || mbr->unreadable_gpt))
        return FATSH_OK;
    TRY(leads_to_volume(mbr, probe, &mbr_leads));
    TRY(leads_to_volume(other, probe, &other_leads));
    *outranks = !mbr_leads && (other_leads || !mbr_is_well_formed(&mbr->mbr));
    if (mbr_leads && other_leads && !mbr->warning[0] &&
        mbr->partitions.items[0].start != other->partitions.items[0].start)
        table_warn(mbr,
                   "the disk has both an MBR and %s, and each leads to a volume; the MBR is used",
                   other->kind->description);
    return FATSH_OK;
}

/* Replaces what has been made of the MBR by the table of a PC-98 or an Atari, if that counts. */
static fatsh_status read_rival(struct table *table, const struct table_request *request)
{
    struct table other = {.image = table->image, .mbr = table->mbr};
    bool outranks = false;
    fatsh_status status = pc98_read(&other, request);
    if (status == FATSH_OK && !other.kind)
        status = ahdi_read(&other, request);
    if (status == FATSH_OK && other.kind)
        status = outranks_mbr(&other, table, request->probe, &outranks);
    if (status != FATSH_OK || !outranks) {
        table_free(&other);
        return status;
    }
    table_free(table);
    *table = other;
    return FATSH_OK;
}

fatsh_status table_read(struct image *image, const struct table_request *request,
                        struct table *table)
{
    *table = (struct table){.image = image};
    TRY(mbr_read_sector(image, &table->mbr));
    TRY(gpt_read(table, request));
    if (!table->kind) {
        TRY(mbr_read(table, request));
        TRY(read_rival(table, request));
    }
    return request->boot_images ? el_torito_read(table, request) : FATSH_OK;
}

void table_free(struct table *table)
{
    array_free(&table->partitions);
    array_free(&table->chain);
    free(table->gpt.entries);
    table->gpt.entries = NULL;
}

fatsh_status table_find_sign(struct image *image, uint64_t disk_size, enum table_sign *sign)
{
    struct mbr mbr;
    TRY(mbr_read_sector(image, &mbr));
    *sign = TABLE_SIGN_NONE;
    if (mbr_is_protective(&mbr) || (mbr_is_signed(&mbr) && mbr_has_partition(&mbr, disk_size)))
        *sign = mbr_is_well_formed(&mbr) ? TABLE_SIGN_STRONG : TABLE_SIGN_WEAK;
    if (pc98_is_signed(&mbr) || ahdi_has_partition(&mbr, disk_size))
        *sign = TABLE_SIGN_STRONG;
    return FATSH_OK;
}

const struct partition *table_partition(const struct table *table, unsigned number)
{
    for (size_t i = 0; i < table->partitions.count; i++)
        if (table->partitions.items[i].number == number)
            return &table->partitions.items[i];
    return NULL;
}

size_t table_own_count(const struct table *table)
{
    size_t count = table->partitions.count;
    while (count > 0 && table->partitions.items[count - 1].boot_image)
        count--;
    return count;
}

bool table_lacks_protective_mbr(const struct table *table)
{
    return table->gpt.sector_size > 0 && !mbr_is_protective(&table->mbr);
}

bool table_is_from_backup(const struct table *table)
{
    return table->gpt.sector_size > 0 && !table->gpt.primary.intact;
}

/* ---- Beginning a change ---- */

fatsh_status table_kind_named(struct env *env, const char *name, const struct table_kind **kind)
{
    static const struct table_kind *const kinds[] = {&MBR_TABLE, &GPT_TABLE};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        *kind = kinds[i];
        if (strcasecmp(name, kinds[i]->name) == 0)
            return FATSH_OK;
    }
    return fail(env, FATSH_E_INVALID, "a partition table is mbr or gpt, not '%s'", name);
}

static fatsh_status check_end(struct env *env, const struct table_kind *kind, uint64_t sector_size,
                              uint64_t end)
{
    const uint64_t limit = kind->ops->sector_limit * sector_size;
    if (end > limit)
        return fail(env, FATSH_E_LIMIT, "%s ends at %s; use gpt", kind->description,
                    size_text(limit).text);
    return FATSH_OK;
}

fatsh_status table_check_new(struct env *env, const struct table_kind *kind, uint64_t sector_size,
                             uint64_t end)
{
    if (sector_size != MBR_SIZE && sector_size != LARGE_SECTOR)
        return fail(env, FATSH_E_INVALID, "a partition table needs sectors of 512 or 4096 bytes");
    return check_end(env, kind, sector_size, end);
}

fatsh_status table_create(struct image *image, const struct table_kind *kind, uint64_t sector_size,
                          struct table *table)
{
    *table = (struct table){.image = image, .kind = kind, .sector_size = (uint32_t)sector_size};
    TRY(table_check_new(image_env(image), kind, sector_size, 0));
    return kind->ops->create(table);
}

static void find_chs(struct table *table)
{
    table->chs =
        mbr_geometry(&table->mbr, bios_geometry(image_size(table->image) / table->sector_size));
}

fatsh_status table_prepare(struct table *table)
{
    struct env *env = image_env(table->image);
    assert(table->kind);
    if (!table->kind->ops)
        return fail(env, FATSH_E_UNSUPPORTED, "the disk has %s, which cannot be changed",
                    table->kind->description);
    if (table->unreadable_gpt)
        return fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_LOST_GPT,
                            "neither copy of the GPT can be read");
    find_chs(table);
    return table->kind->ops->check ? table->kind->ops->check(table) : FATSH_OK;
}

fatsh_status table_prepare_as_mbr(struct table *table)
{
    const bool has_sectors = table->kind && table->kind->ops;
    struct table mbr = {.image = table->image,
                        .mbr = table->mbr,
                        .sector_size =
                            has_sectors ? table->sector_size : mbr_usual_sector_size(table->image)};
    table_free(table);
    *table = mbr;
    if (!mbr_is_signed(&table->mbr))
        mbr_clear(&table->mbr);
    find_chs(table);
    return mbr_list(table);
}

fatsh_status table_require_complete(const struct table *table)
{
    struct env *env = image_env(table->image);
    const bool has_own_end = table_has_backup(table);
    const uint64_t end = has_own_end ? table->gpt.usable_end : image_size(table->image);
    for (size_t i = 0; i < table->partitions.count; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (!partition->boot_image && partition_end(partition) > end)
            return fail(env, FATSH_E_DAMAGED,
                        "partition %u reaches past the end of the %s, to byte %" PRIu64,
                        partition->number, has_own_end ? "GPT's space" : "image",
                        partition_end(partition));
    }
    if (table->chain_broken)
        return fail(env, FATSH_E_DAMAGED, "the chain of logical partitions is broken");
    return FATSH_OK;
}

/* ---- The size of the disk ---- */

static uint64_t backup_size(const struct table *table)
{
    return table->gpt.entries_size + table->gpt.sector_size;
}

uint64_t table_tail(const struct table *table)
{
    /* The image of a disk with aligned partitions then has whole sectors of either size. */
    return round_up(backup_size(table), LARGE_SECTOR);
}

uint64_t table_limit(const struct table *table)
{
    return table->kind->ops->sector_limit * table->sector_size;
}

uint64_t table_usable_end(const struct table *table)
{
    const uint64_t end = image_size(table->image) - image_size(table->image) % table->sector_size;
    return MIN(end - MIN(end, backup_size(table)), table_limit(table));
}

fatsh_status table_set_disk_size(struct table *table, uint64_t size)
{
    struct image *image = table->image;
    const struct table_ops *ops = table->kind->ops;
    if (size != image_size(image) && !image_can_resize(image))
        return fail(image_env(image), FATSH_E_UNSUPPORTED, "the size of this disk is fixed at %s",
                    size_text(image_size(image)).text);
    if (ops->erase_tail)
        TRY(ops->erase_tail(table));
    if (size != image_size(image))
        TRY(image_set_size(image, size));
    if (ops->move_tail)
        ops->move_tail(table);
    return FATSH_OK;
}

fatsh_status table_make_room(struct table *table, uint64_t end)
{
    TRY(check_end(image_env(table->image), table->kind, table->sector_size, end));
    if (end > table_usable_end(table))
        return table_set_disk_size(table, end + table_tail(table));
    if (table_has_backup(table) && end > table->gpt.usable_end)
        return table_set_disk_size(table, image_size(table->image));
    return FATSH_OK;
}

/* ---- Entries ---- */

fatsh_status table_place(const struct table *table, struct partition *partition, uint64_t *first)
{
    uint64_t end = MAX(PARTITION_START, table->gpt.usable_start);
    for (size_t i = 0; i < table->partitions.count; i++)
        if (!table->partitions.items[i].boot_image)
            end = MAX(end, partition_end(&table->partitions.items[i]));
    partition->start = round_up(end, MIB);
    TRY(table->kind->ops->place(table, partition));
    const bool new_record =
        partition_is_logical(partition) && !table_record_at(table, partition->record_at);
    *first = new_record ? partition->record_at : partition->start;
    return FATSH_OK;
}

fatsh_status table_add(struct table *table, const struct partition *partition, bool boot_code)
{
    assert(partition->size > 0 && partition->size % table->sector_size == 0);
    TRY(table_make_room(table, partition_end(partition)));
    return table->kind->ops->add(table, partition, boot_code);
}

bool table_unused_entry(const struct table *table, unsigned number, struct partition *partition)
{
    *partition = (struct partition){.number = number, .slot = number - 1};
    return number >= 1 && number <= table->entry_count;
}

static bool overlaps(const struct partition *partition, uint64_t start, uint64_t end)
{
    return start < end && partition->start < end && start < partition_end(partition);
}

static bool holds(const struct partition *extended, uint64_t start, uint64_t end)
{
    return extended->extended && start >= extended->start && end <= partition_end(extended);
}

/* Whether this is the partition that the chain begins in. */
static bool has_chain(const struct table *table, const struct partition *partition)
{
    return partition && partition->extended && table->chain.count > 0 &&
           table->chain.items[0].at == partition->start;
}

static fatsh_status check_against(const struct table *table, const struct partition *partition,
                                  const struct partition *other)
{
    struct env *env = image_env(table->image);
    const unsigned number = partition->number;
    if (partition->extended && other->extended)
        return fail(env, FATSH_E_EXISTS, "the MBR has an extended partition already");
    if (partition_is_logical(other) && has_chain(table, table_partition(table, number))) {
        if (partition->start != table->chain.items[0].at ||
            !holds(partition, other->start, partition_end(other)))
            return fail(env, FATSH_E_INVALID,
                        "partition %u would no longer hold the logical partition %u", number,
                        other->number);
    } else if (partition_is_logical(partition) && has_chain(table, other)) {
        if (!holds(other, partition->start, partition_end(partition)))
            return fail(env, FATSH_E_INVALID, "partition %u would leave the extended partition %u",
                        number, other->number);
    } else if (overlaps(partition, other->start, partition_end(other))) {
        return fail(env, FATSH_E_INVALID, "partition %u would overlap partition %u", number,
                    other->number);
    }
    return FATSH_OK;
}

fatsh_status table_check_place(const struct table *table, const struct partition *partition)
{
    struct env *env = image_env(table->image);
    const unsigned number = partition->number;
    const uint64_t end = partition_end(partition);
    if (partition->start % table->sector_size != 0 || partition->size % table->sector_size != 0 ||
        partition->size == 0)
        return fail(env, FATSH_E_INVALID,
                    "the start and the size of a partition are whole sectors, of %" PRIu32
                    " bytes on this disk",
                    table->sector_size);
    if (end <= image_size(table->image))
        TRY(check_end(env, table->kind, table->sector_size, end));
    if (end > table_usable_end(table))
        return fail(env, FATSH_E_NO_SPACE,
                    "partition %u would need a disk of %" PRIu64 " sectors, and this has %" PRIu64,
                    number, (end + backup_size(table)) / table->sector_size,
                    image_size(table->image) / table->sector_size);
    for (size_t i = 0; i < table->partitions.count; i++)
        if (table->partitions.items[i].number != number)
            TRY(check_against(table, partition, &table->partitions.items[i]));
    /* An entry counts from its record, so it cannot describe anything before that. */
    bool on_table =
        partition->start <= partition->record_at || partition->start < table->gpt.usable_start;
    const bool owns_chain = has_chain(table, table_partition(table, number));
    for (size_t i = 0; i < table->chain.count && !owns_chain; i++)
        on_table |=
            overlaps(partition, table->chain.items[i].at, table->chain.items[i].at + MBR_SIZE);
    if (on_table)
        return fail(env, FATSH_E_INVALID, "partition %u would overlap the partition table", number);
    return FATSH_OK;
}

fatsh_status table_set(struct table *table, const struct partition *partition)
{
    assert(partition->start % table->sector_size == 0 && partition->size % table->sector_size == 0);
    return table->kind->ops->set(table, partition);
}

fatsh_status table_resize(struct table *table, const struct partition *partition, uint64_t size,
                          uint8_t fat_code)
{
    assert(size > 0 && size % table->sector_size == 0);
    return table->kind->ops->resize(table, partition, size, fat_code);
}

/* ---- Writing ---- */

fatsh_status table_put(struct image *image, struct sector_io *io, enum write_step step,
                       uint64_t offset, const uint8_t *bytes, uint64_t size)
{
    assert(offset % MBR_SIZE == 0 && size % MBR_SIZE == 0 && offset + size <= image_size(image));
    io->sector_size = MBR_SIZE;
    for (uint64_t done = 0, piece; done < size; done += piece) {
        piece = bytes ? size : MIN(size - done, LARGE_SECTOR);
        const struct span span = {
            .start = offset + done, .end = offset + done + piece, .io = io, .step = step};
        TRY(image_add_change(image, span, bytes ? bytes : zero_bytes()));
    }
    return FATSH_OK;
}

fatsh_status table_write(struct table *table, uint64_t offset, const uint8_t *bytes, size_t size)
{
    return table_put(table->image, table->io, table->step, offset, bytes, size);
}

fatsh_status table_store(struct table *table)
{
    TRY(table->kind->ops->store(table));
    return table_write(table, 0, table->mbr.bytes, MBR_SIZE);
}
