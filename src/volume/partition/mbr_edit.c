/* The public functions that read and change a master boot record, entry by entry. */
#include "base/facts.h"
#include "volume/detect/detect.h"
#include "volume/detect/wrapper.h"
#include "volume/options.h"
#include "volume/partition/machines/machines.h"
#include "volume/partition/mbr_layout.h"
#include "volume/partition/table.h"

#include <inttypes.h>

/* The sectors that an entry covers. An unused one has none. */
struct extent {
    uint64_t start, end;
};

static uint32_t sector_size_of(const struct image *image)
{
    return MAX(image_device_sector_size(image), MBR_SIZE);
}

static size_t entry_offset(unsigned number)
{
    return FIRST_ENTRY + (size_t)(number - 1) * ENTRY_SIZE;
}

static struct extent extent_of(const struct mbr *mbr, unsigned number)
{
    const uint8_t *entry = mbr->bytes + entry_offset(number);
    const uint64_t start = le32(entry + StartingLBA), sectors = le32(entry + SizeInLBA);
    return sectors > 0 ? (struct extent){start, start + sectors} : (struct extent){0};
}

static void clear_entries(struct mbr *mbr)
{
    memset(mbr->bytes + FIRST_ENTRY, 0, SIGNATURE_OFFSET - FIRST_ENTRY);
}

/* Reads sector 0. If it is not signed, what stands in the place of the entries is dropped. */
static fatsh_status read_disk(fatsh_volume *volume, struct mbr *mbr, uint64_t *disk_size)
{
    TRY(volume_enter_sectors(volume));
    *disk_size = volume->image->size;
    TRY(mbr_read(volume->image, mbr));
    if (!mbr_is_signed(mbr))
        clear_entries(mbr);
    return FATSH_OK;
}

static fatsh_status check_number(struct env *env, unsigned number)
{
    if (number < 1 || number > ENTRIES)
        return fail(env, FATSH_E_INVALID, "the entries of an MBR are 1 to %d", ENTRIES);
    return FATSH_OK;
}

static fatsh_status check_place(struct env *env, const struct mbr *mbr, unsigned number,
                                uint64_t disk_sectors)
{
    const struct extent extent = extent_of(mbr, number);
    if (extent.start == 0)
        return fail(env, FATSH_E_INVALID, "partition %u would overlap the partition table", number);
    if (extent.end > disk_sectors)
        return fail(env, FATSH_E_NO_SPACE,
                    "partition %u would need a disk of %" PRIu64 " sectors, and this has %" PRIu64,
                    number, extent.end, disk_sectors);
    for (unsigned i = 1; i <= ENTRIES; i++) {
        const struct extent other = extent_of(mbr, i);
        if (i != number && extent.start < other.end && other.start < extent.end)
            return fail(env, FATSH_E_INVALID, "partition %u would overlap partition %u", number, i);
    }
    return FATSH_OK;
}

/* An MBR would overwrite the entries or the boot code of such a table, so force is no help. */
static fatsh_status refuse_machine_table(struct image *image)
{
    const char *name;
    TRY(machine_table_find(image, &name));
    if (name)
        return fail(image->env, FATSH_E_UNSUPPORTED, "the disk has %s, and not an MBR", name);
    return FATSH_OK;
}

static fatsh_status require_mbr(struct image *image, const struct mbr *mbr, uint64_t disk_size)
{
    const struct driver *driver = NULL;
    enum probe_score score = SCORE_NONE;
    if (mbr_is_protective(mbr))
        return fail(image->env, FATSH_E_UNSUPPORTED, "the disk has a GPT, and not an MBR");
    if (!mbr_has_partition(mbr, disk_size))
        TRY(detect_driver(image, (struct region){.size = disk_size}, NULL, &driver, &score));
    if (!mbr_is_well_formed(mbr) || (driver && score == SCORE_SIGNED))
        return fail(image->env, FATSH_E_NOT_FOUND, "the disk has no partition table");
    return FATSH_OK;
}

/* Fails if a mounted volume would lose sector 0, or a part of its partition. */
static fatsh_status check_mounts(const fatsh_volume *volume, const struct mbr *old,
                                 const struct mbr *mbr)
{
    FOR_VOLUMES (other, volume->context) {
        if (other->image != volume->image || other->gone)
            continue;
        if (other->fs.state && other->disk.start == 0)
            return fail(volume->fs.env, FATSH_E_BUSY,
                        "sector 0 belongs to a mounted volume, and is no partition table");
        for (unsigned i = 1; i <= ENTRIES; i++) {
            const struct extent was = extent_of(old, i), now = extent_of(mbr, i);
            const bool holds =
                other->partition == i ||
                (other->partition > ENTRIES && is_extended(old->bytes[entry_offset(i) + OSType]));
            if (holds && (now.start != was.start || now.end < was.end))
                return fail(volume->fs.env, FATSH_E_BUSY, "partition %u is mounted",
                            other->partition);
        }
    }
    return FATSH_OK;
}

static fatsh_status check_image(const fatsh_volume *volume, uint64_t disk_size)
{
    struct image *image = volume->image;
    const struct wrapper *wrapper;
    TRY(image_refuse_read_only_container(image));
    if (!volume->writable)
        return fail(image->env, FATSH_E_READ_ONLY, "the image is mounted read-only");
    if (disk_size < MBR_SIZE)
        return fail(image->env, FATSH_E_NO_SPACE, "the image is smaller than one sector");
    TRY(wrapper_find(image, 0, disk_size, &wrapper));
    if (wrapper && wrapper->wrapping != WRAPPED_FOOTER)
        return fail(image->env, FATSH_E_UNSUPPORTED,
                    "this is %s, which a partition table would damage; %s first",
                    wrapper->description, wrapper->remedy);
    return FATSH_OK;
}

/* Replaces sector 0 in a transaction. */
static fatsh_status store(fatsh_volume *volume, const struct mbr *old, struct mbr *mbr,
                          uint64_t disk_size)
{
    TRY(check_image(volume, disk_size));
    TRY(check_mounts(volume, old, mbr));
    set_le16(mbr->bytes + SIGNATURE_OFFSET, SIGNATURE);
    TRY(fatsh_begin(volume->context));
    volume->flushed = ++volume->fs.changes;
    FOR_VOLUMES (other, volume->context)
        if (other->image == volume->image && other->disk.start == 0)
            cache_drop(&other->disk);
    const fatsh_status status =
        partition_table_put(volume->image, &volume->table_io, 0, mbr->bytes, MBR_SIZE);
    if (status == FATSH_OK)
        return fatsh_commit(volume->context);
    fatsh_rollback(volume->context);
    return status;
}

/* Takes the geometry from the options, or else from the entries that there are. */
static fatsh_status choose_geometry(const struct image *image, const struct mbr *old,
                                    const struct make_request *asked, struct geometry *geometry)
{
    const uint64_t heads = asked->heads.value;
    const uint64_t sectors = asked->track_sectors.value;
    if (!heads != !sectors || heads > MAX_HEADS || sectors > MAX_TRACK_SECTORS)
        return fail(image->env, FATSH_E_INVALID,
                    "a geometry has 1 to %d heads, and 1 to %d sectors in a track", MAX_HEADS,
                    MAX_TRACK_SECTORS);
    *geometry = heads ? (struct geometry){(uint8_t)heads, (uint8_t)sectors}
                      : mbr_geometry(old, bios_geometry(image->size / sector_size_of(image)));
    return FATSH_OK;
}

/* `entry` lacks only its CHS addresses. One that stays where it was keeps the old ones. */
static fatsh_status set_entry(fatsh_volume *volume, unsigned number, uint8_t entry[ENTRY_SIZE],
                              const struct make_request *asked)
{
    struct image *image = volume->image;
    const bool force = asked->force;
    struct mbr old;
    struct geometry geometry;
    uint64_t disk_size;
    TRY(check_number(image->env, number));
    TRY(read_disk(volume, &old, &disk_size));
    TRY(refuse_machine_table(image));
    if (!force)
        TRY(require_mbr(image, &old, disk_size));
    TRY(choose_geometry(image, &old, asked, &geometry));
    struct mbr mbr = old;
    uint8_t *stored = mbr.bytes + entry_offset(number);
    memcpy(entry + StartingCHS, stored + StartingCHS, ADDRESS_SIZE);
    memcpy(entry + EndingCHS, stored + EndingCHS, ADDRESS_SIZE);
    memcpy(stored, entry, ENTRY_SIZE);
    const struct extent was = extent_of(&old, number), now = extent_of(&mbr, number);
    if (now.end == 0) {
        memset(stored, 0, ENTRY_SIZE);
    } else if (now.start != was.start || now.end != was.end) {
        if (!force)
            TRY(check_place(image->env, &mbr, number, disk_size / sector_size_of(image)));
        mbr_encode_address(stored + StartingCHS, geometry, now.start);
        mbr_encode_address(stored + EndingCHS, geometry, now.end - 1);
    }
    return store(volume, &old, &mbr, disk_size);
}

fatsh_status fatsh_set_mbr_entry(fatsh_volume *volume, unsigned number, uint8_t type, bool active,
                                 uint32_t start, uint32_t sectors, const fatsh_options *options)
{
    struct make_request asked;
    TRY(make_request_read(volume->fs.env, CALL_SET_MBR_ENTRY, options, &asked));
    uint8_t entry[ENTRY_SIZE] = {[BootIndicator] = active ? ACTIVE : 0, [OSType] = type};
    set_le32(entry + StartingLBA, start);
    set_le32(entry + SizeInLBA, sectors);
    return error_prefix(volume->fs.env, volume->image->name,
                        set_entry(volume, number, entry, &asked));
}

fatsh_status fatsh_clear_mbr(fatsh_volume *volume, const void *code)
{
    struct mbr old;
    uint64_t disk_size;
    TRY(read_disk(volume, &old, &disk_size));
    TRY(error_prefix(volume->fs.env, volume->image->name, refuse_machine_table(volume->image)));
    struct mbr mbr = old;
    clear_entries(&mbr);
    if (code)
        memcpy(mbr.bytes, code, FIRST_ENTRY);
    return error_prefix(volume->fs.env, volume->image->name, store(volume, &old, &mbr, disk_size));
}

fatsh_status fatsh_get_mbr_entry(fatsh_volume *volume, unsigned number, fatsh_facts **facts)
{
    struct mbr mbr;
    uint64_t disk_size;
    const char *other_table;
    *facts = NULL;
    TRY(check_number(volume->fs.env, number));
    TRY(read_disk(volume, &mbr, &disk_size));
    TRY(machine_table_find(volume->image, &other_table));
    const uint8_t *entry = mbr.bytes + entry_offset(number);
    *facts = facts_new();
    facts_number(*facts, "type", entry[OSType]);
    facts_number(*facts, "active", (entry[BootIndicator] & ACTIVE) != 0);
    facts_number(*facts, "start", le32(entry + StartingLBA));
    facts_number(*facts, "sectors", le32(entry + SizeInLBA));
    facts_number(*facts, "signed", mbr_is_signed(&mbr));
    facts_number(*facts, "sector_size", sector_size_of(volume->image));
    facts_number(*facts, "disk_size", disk_size);
    facts_number(*facts, "header_size", image_header_size(volume->image));
    facts_text(*facts, "other_table", other_table ? other_table : "");
    const fatsh_status status = facts_finish(volume->fs.env, *facts);
    if (status != FATSH_OK) {
        fatsh_facts_free(*facts);
        *facts = NULL;
    }
    return status;
}
