/* The public calls that change single entries of a partition table, and leave the partitions'
 * contents alone. */
#include "base/facts.h"
#include "fs/common/mkfs_parameters.h"
#include "ops/partition/unclaimed.h"
#include "table/iso9660.h"
#include "volume/detect/detect.h"
#include "volume/detect/identify.h"
#include "volume/detect/open_disk.h"
#include "volume/detect/table_probe.h"

#include <inttypes.h>

/* ---- Storing a change ---- */

static fatsh_status check_image(const fatsh_volume *volume)
{
    struct image *image = volume->image;
    const struct wrapper *wrapper;
    TRY(image_refuse_read_only_container(image));
    if (!volume->writable)
        return fail(image_env(image), FATSH_E_READ_ONLY, "the image is mounted read-only");
    if (image_size(image) < MBR_SIZE)
        return fail(image_env(image), FATSH_E_NO_SPACE, "the image is smaller than one sector");
    TRY(wrapper_find(image, 0, image_size(image), &wrapper));
    if (wrapper && wrapper->wrapping != WRAPPED_FOOTER)
        return fail(image_env(image), FATSH_E_UNSUPPORTED,
                    "this is %s, which a partition table would damage; %s first",
                    wrapper->description, wrapper->remedy);
    FOR_VOLUMES (other, volume->context)
        if (other->image == image && !volume_is_gone(other) && other->fs.state &&
            other->disk.start == 0)
            return fail(image_env(image), FATSH_E_BUSY,
                        "sector 0 belongs to a mounted volume, and is no partition table");
    return FATSH_OK;
}

/* Fails if the changed table no longer gives a mounted volume all that it has, under its number. */
static fatsh_status require_still_there(const fatsh_volume *volume)
{
    struct table table;
    const fatsh_status status = volume_read_table(volume, &table);
    const struct partition *partition = table_partition(&table, volume->partition);
    const bool kept =
        partition && partition->start == volume->disk.start && partition->size >= volume->disk.size;
    table_free(&table);
    TRY(status);
    return kept ? FATSH_OK
                : fail(volume->fs.env, FATSH_E_BUSY, "partition %u is mounted", volume->partition);
}

/* A GPT on a disk that has been lengthened has its backup where the partition is to go. Only
 * the backup's new place is written, so the partition may take in data that is there already. */
static fatsh_status clear_the_way(struct table *table, uint64_t end)
{
    uint64_t found;
    if (!table_has_backup(table) || end <= table->gpt.usable_end)
        return FATSH_OK;
    TRY(unclaimed_find(table->image, table, table_usable_end(table), UINT64_MAX, &found));
    TRY(unclaimed_refuse(table->image, found));
    return table_make_room(table, end);
}

static fatsh_status write_entry(fatsh_volume *volume, struct table *table,
                                const struct partition *partition)
{
    table->io = &volume->table_io;
    table->step = STEP_FREE;
    if (partition && partition->size > 0)
        TRY(clear_the_way(table, partition_end(partition)));
    if (partition)
        TRY(table_set(table, partition));
    TRY(table_store(table));
    FOR_VOLUMES (other, volume->context) {
        if (other->image != volume->image || volume_is_gone(other))
            continue;
        if (other->disk.start == 0)
            cache_drop(&other->disk);
        else if (other->partition)
            TRY(require_still_there(other));
    }
    return FATSH_OK;
}

static void warn_of_lost_logicals(const struct table *table, const struct partition *partition)
{
    size_t count = 0;
    for (size_t i = 0; i < table->partitions.count; i++)
        count += partition_is_logical(&table->partitions.items[i]);
    const struct partition *old = table_partition(table, partition->number);
    if (count > 0 && partition->size == 0 && old && old->extended)
        env_notice(image_env(table->image), FATSH_NOTICE_WARNING,
                   "%s: partition %u held %zu logical partition%s with it",
                   image_name(table->image), partition->number, count,
                   count > 1 ? "s, which went" : ", which went");
}

/* Stores the table in a transaction of its own, with one entry changed unless that is NULL. */
static fatsh_status store(fatsh_volume *volume, struct table *table,
                          const struct partition *partition)
{
    TRY(check_image(volume));
    TRY(fatsh_begin(volume->context));
    volume->flushed = ++volume->fs.changes;
    const fatsh_status status = write_entry(volume, table, partition);
    if (status != FATSH_OK) {
        fatsh_rollback(volume->context);
        return status;
    }
    TRY(fatsh_commit(volume->context));
    if (partition)
        warn_of_lost_logicals(table, partition);
    return FATSH_OK;
}

/* Fails unless the disk has a table, and not a boot sector that only looks like an empty MBR. */
static fatsh_status require_table(const struct table *table)
{
    struct image *image = table->image;
    const struct driver *driver;
    enum probe_score score = SCORE_NONE;
    const bool is_mbr = table->kind == &MBR_TABLE && !table->unreadable_gpt;
    if (is_mbr && !mbr_has_partition(&table->mbr, image_size(image)))
        TRY(detect_driver(image, (struct region){.size = image_size(image)}, NULL, &driver,
                          &score));
    if (!table->kind || score == SCORE_SIGNED || (is_mbr && !mbr_is_well_formed(&table->mbr)))
        return fail(image_env(image), FATSH_E_NOT_FOUND, "the disk has no partition table");
    return FATSH_OK;
}

/* A partition that stays as it lies is not judged, so that the flags in a flawed table can be set.
 */
static fatsh_status check_change(const struct table *table, const struct partition *partition)
{
    const struct partition *old = table_partition(table, partition->number);
    if (old && old->start == partition->start && old->size == partition->size &&
        old->extended == partition->extended)
        return FATSH_OK;
    return table_check_place(table, partition);
}

/* ---- Any kind of table ---- */

static fatsh_status describe_change(const struct table *table, unsigned number,
                                    const struct make_request *asked, struct partition *partition)
{
    struct env *env = image_env(table->image);
    const struct partition *old = table_partition(table, number);
    if (old)
        *partition = *old;
    else if (!table_unused_entry(table, number, partition))
        return fail(env, FATSH_E_INVALID,
                    "there is no partition %u, and a new one in %s is numbered 1 to %u", number,
                    table->kind->description, table->entry_count);
    if (partition->size == 0 &&
        !(asked->partition_start.given && asked->size.given && asked->partition_type))
        return fail(env, FATSH_E_NOT_FOUND,
                    "there is no partition %u; a new one needs a start, a size and a type", number);
    if (asked->partition_type)
        TRY(partition_set_type(table, asked->partition_type, partition));
    if (asked->partition_start.given)
        partition->start = asked->partition_start.value;
    if (asked->size.given)
        partition->size = asked->size.value;
    if (asked->active.given)
        partition->bootable = asked->active.value != 0;
    return check_change(table, partition);
}

static fatsh_status describe_removal(const struct table *table, unsigned number,
                                     struct partition *partition)
{
    const struct partition *old = table_partition(table, number);
    if (!old)
        return fail(image_env(table->image), FATSH_E_NOT_FOUND, "there is no partition %u", number);
    *partition = *old;
    partition->size = 0;
    return FATSH_OK;
}

/* One of the two public calls below, with what it has opened. */
struct edit {
    fatsh_context *context;
    enum options_call call;
    struct make_request asked;
    struct image *image;
    struct table table;
};

/* A transaction covers an image only through a volume, so one is made if none is mounted. */
static fatsh_status store_in_image(struct edit *edit, const struct partition *partition)
{
    FOR_VOLUMES (other, edit->context)
        if (other->image == edit->image && other->writable && !volume_is_gone(other))
            return store(other, &edit->table, partition);
    fatsh_volume *volume;
    TRY(open_empty_volume(edit->context, edit->image, &edit->asked.opening, &volume));
    const fatsh_status status = store(volume, &edit->table, partition);
    volume->transient = true;
    return status;
}

static fatsh_status edit_entry(struct edit *edit, const char *name, unsigned number)
{
    const struct open_request *opening = &edit->asked.opening;
    struct table *table = &edit->table;
    struct partition partition;
    if (opening->read_only || opening->reader)
        return fail(&edit->context->env, FATSH_E_READ_ONLY, "the image is opened read-only");
    TRY(open_disk_to_write(edit->context, name, opening, &edit->image));
    image_ask_durability(edit->image, opening->sync);
    TRY(image_read_table(edit->image, table));
    TRY(require_table(table));
    TRY(table_prepare(table));
    TRY(edit->call == CALL_REMOVE_PARTITION
            ? describe_removal(table, number, &partition)
            : describe_change(table, number, &edit->asked, &partition));
    return store_in_image(edit, &partition);
}

static fatsh_status edit_image(fatsh_context *context, enum options_call call, const char *image,
                               unsigned number, const fatsh_options *options)
{
    struct edit edit = {.context = context, .call = call};
    fatsh_status status = make_request_read(&context->env, call, options, &edit.asked);
    if (status == FATSH_OK)
        status = edit_entry(&edit, image, number);
    table_free(&edit.table);
    context_release_image(context, edit.image);
    context_drop_transient_volumes(context);
    return error_prefix(&context->env, image, status);
}

fatsh_status fatsh_set_partition(fatsh_context *context, const char *image, unsigned number,
                                 const fatsh_options *options)
{
    return edit_image(context, CALL_SET_PARTITION, image, number, options);
}

fatsh_status fatsh_remove_partition(fatsh_context *context, const char *image, unsigned number,
                                    const fatsh_options *options)
{
    return edit_image(context, CALL_REMOVE_PARTITION, image, number, options);
}

/* ---- The four entries of an MBR, in sectors ---- */

static fatsh_status check_number(struct env *env, unsigned number)
{
    if (number < 1 || number > MBR_ENTRIES)
        return fail(env, FATSH_E_INVALID, "the entries of an MBR are 1 to %d", MBR_ENTRIES);
    return FATSH_OK;
}

/* An MBR would overwrite the entries or the boot code of such a table, so force is no help. */
static fatsh_status refuse_other_table(const struct table *table)
{
    if (table->kind && !table->kind->ops)
        return fail(image_env(table->image), FATSH_E_UNSUPPORTED, "the disk has %s, and not an MBR",
                    table->kind->description);
    return FATSH_OK;
}

/* Leaves `*geometry` as it is unless the request has one. */
static fatsh_status take_geometry(struct env *env, const struct make_request *asked,
                                  struct geometry *geometry)
{
    const uint64_t heads = asked->heads.value, sectors = asked->track_sectors.value;
    if (!heads != !sectors || heads > MAX_HEADS || sectors > MAX_TRACK_SECTORS)
        return fail(env, FATSH_E_INVALID,
                    "a geometry has 1 to %d heads, and 1 to %d sectors in a track", MAX_HEADS,
                    MAX_TRACK_SECTORS);
    if (heads)
        *geometry = (struct geometry){(uint8_t)heads, (uint8_t)sectors};
    return FATSH_OK;
}

static fatsh_status set_entry(fatsh_volume *volume, struct table *table, unsigned number,
                              struct mbr_entry entry, const struct make_request *asked)
{
    struct env *env = volume->fs.env;
    struct partition partition;
    TRY(image_read_table(volume->image, table));
    TRY(refuse_other_table(table));
    if (!asked->force && (table->kind == &GPT_TABLE || table->unreadable_gpt))
        return fail(env, FATSH_E_UNSUPPORTED, "the disk has a GPT, and not an MBR");
    if (!asked->force)
        TRY(require_table(table));
    TRY(table_prepare_as_mbr(table));
    TRY(take_geometry(env, asked, &table->chs));
    table_unused_entry(table, number, &partition);
    partition.start = (uint64_t)entry.start * table->sector_size;
    partition.size = (uint64_t)entry.sectors * table->sector_size;
    partition.type.code = entry.type;
    partition.extended = mbr_type_is_extended(entry.type);
    partition.bootable = entry.flag == MBR_ACTIVE;
    if (!asked->force && partition.size > 0)
        TRY(check_change(table, &partition));
    return store(volume, table, &partition);
}

/* Whether the entry is one for the volume itself, which goes into its boot sector. */
static bool is_own_entry(const fatsh_volume *volume, struct mbr_entry entry,
                         const struct make_request *asked)
{
    return asked->force && entry.start == 0 && entry.sectors > 0 && volume->fs.state &&
           volume->disk.start == 0 && (volume->fs.driver->format_options & MKFS_FAT_LAYOUT);
}

static fatsh_status set_own_entry(fatsh_volume *volume, unsigned number, struct mbr_entry entry,
                                  const struct make_request *asked)
{
    struct geometry geometry = bios_geometry(entry.sectors);
    struct mbr boot_sector;
    TRY(take_geometry(volume->fs.env, asked, &geometry));
    TRY(disk_read_meta(&volume->disk, 0, boot_sector.bytes, MBR_SIZE));
    mbr_set_own_entry(&boot_sector, number - 1, entry, geometry);
    TRY(change_begin(volume, image_name(volume->image)));
    volume->fs.changes++;
    return change_end(volume, image_name(volume->image),
                      disk_write_meta(&volume->disk, 0, boot_sector.bytes, MBR_SIZE, STEP_FREE));
}

fatsh_status fatsh_set_mbr_entry(fatsh_volume *volume, unsigned number, uint8_t type, bool active,
                                 uint32_t start, uint32_t sectors, const fatsh_options *options)
{
    struct env *env = volume->fs.env;
    const struct mbr_entry entry = {active ? MBR_ACTIVE : 0, type, start, sectors};
    struct make_request asked;
    struct table table = {0};
    TRY(make_request_read(env, CALL_SET_MBR_ENTRY, options, &asked));
    fatsh_status status = check_number(env, number);
    if (status == FATSH_OK)
        status = volume_enter_sectors(volume);
    if (status == FATSH_OK)
        status = is_own_entry(volume, entry, &asked)
                     ? set_own_entry(volume, number, entry, &asked)
                     : set_entry(volume, &table, number, entry, &asked);
    table_free(&table);
    return error_prefix(env, image_name(volume->image), status);
}

/* Whether sector 0 announces a GPT that has partitions. */
static bool announces_gpt(const struct table *table)
{
    return table->kind == &GPT_TABLE && mbr_is_protective(&table->mbr) &&
           table->partitions.count > 0;
}

static fatsh_status clear_entries(fatsh_volume *volume, struct table *table, const void *code)
{
    TRY(image_read_table(volume->image, table));
    TRY(refuse_other_table(table));
    const bool hides_gpt = announces_gpt(table);
    TRY(table_prepare_as_mbr(table));
    mbr_clear(&table->mbr);
    if (code)
        memcpy(table->mbr.bytes, code, MBR_FIRST_ENTRY);
    TRY(store(volume, table, NULL));
    if (hides_gpt)
        env_notice(volume->fs.env, FATSH_NOTICE_WARNING,
                   "%s: the new MBR hides a GPT that has partitions", image_name(volume->image));
    return FATSH_OK;
}

fatsh_status fatsh_clear_mbr(fatsh_volume *volume, const void *code)
{
    struct table table;
    TRY(volume_enter_sectors(volume));
    const fatsh_status status = clear_entries(volume, &table, code);
    table_free(&table);
    return error_prefix(volume->fs.env, image_name(volume->image), status);
}

/* What is left of an ISO on a disk that has been partitioned since does not count. */
static fatsh_status holds_iso(struct image *image, bool *holds)
{
    struct iso iso;
    *holds = false;
    TRY(iso_read(image, &iso));
    if (iso.size == 0)
        return FATSH_OK;
    struct table table;
    const fatsh_status status = table_read(
        image, &(struct table_request){.probe = &TABLE_PROBE, .boot_images = true}, &table);
    *holds = table.iso_size > 0;
    table_free(&table);
    return status;
}

static fatsh_facts *describe_entry(const struct table *table, unsigned number, bool is_iso)
{
    const struct table_kind *kind = table->kind;
    const bool is_signed = mbr_is_signed(&table->mbr);
    const struct mbr_entry entry =
        is_signed ? mbr_entry(&table->mbr, number - 1) : (struct mbr_entry){0};
    fatsh_facts *facts = facts_new();
    facts_number(facts, "type", entry.type);
    facts_number(facts, "active", (entry.flag & MBR_ACTIVE) != 0);
    facts_number(facts, "start", entry.start);
    facts_number(facts, "sectors", entry.sectors);
    facts_number(facts, "signed", is_signed);
    facts_number(facts, "sector_size",
                 kind && kind->ops ? table->sector_size : mbr_usual_sector_size(table->image));
    facts_number(facts, "disk_size", image_size(table->image));
    facts_number(facts, "header_size", image_header_size(table->image));
    facts_text(facts, "other_table", kind && !kind->ops ? kind->description : "");
    const char *gpt = announces_gpt(table) ? "a GPT with partitions" : "";
    facts_text(facts, "other_contents", is_iso ? "an ISO" : gpt);
    return facts;
}

fatsh_status fatsh_get_mbr_entry(fatsh_volume *volume, unsigned number, fatsh_facts **facts)
{
    struct table table;
    *facts = NULL;
    TRY(check_number(volume->fs.env, number));
    TRY(volume_enter_sectors(volume));
    bool is_iso;
    TRY(holds_iso(volume->image, &is_iso));
    fatsh_status status = image_read_table(volume->image, &table);
    if (status == FATSH_OK) {
        *facts = describe_entry(&table, number, is_iso);
        status = facts_finish(volume->fs.env, *facts);
    }
    table_free(&table);
    if (status != FATSH_OK) {
        fatsh_facts_free(*facts);
        *facts = NULL;
    }
    return status;
}
