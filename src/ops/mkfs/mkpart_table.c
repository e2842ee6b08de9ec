/* Deciding whether an image may be given a partition, and in which table. */
#include "ops/mkfs/mkpart_table.h"

#include "volume/options.h"
#include "volume/partition/iso/el_torito.h"
#include "volume/partition/machines/machines.h"

/* A table would overwrite the start of what fills the disk, so force does not override this. */
static fatsh_status refuse_whole_disk_contents(const struct inventory *inventory)
{
    struct env *env = inventory->image->env;
    struct identity identity = {0};
    if (inventory->layout == LAYOUT_UNDECIDED)
        return fail(env, FATSH_E_EXISTS,
                    "the image has both a volume at sector 0 and a partition table, and either may "
                    "be in use");
    if (inventory->layout == LAYOUT_PARTITIONED && inventory->table.partitions.count > 0)
        return FATSH_OK;
    const bool has_volume = inventory->layout == LAYOUT_WHOLE && inventory->whole;
    if (!has_volume)
        TRY(identify(inventory->image, 0, inventory->disk_size, &identity));
    if (identity.table && inventory->layout == LAYOUT_WHOLE)
        return fail(env, FATSH_E_UNSUPPORTED, "the disk has %s, which cannot be changed",
                    identity.table);
    if (identity.wrapper)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "this is %s, which a partition table would destroy; %s first",
                    identity.wrapper->description, identity.wrapper->remedy);
    /* Partitioning keeps enough of an older FAT volume for libblkid to name it. */
    const bool stale = inventory->layout == LAYOUT_PARTITIONED && strstr(identity.format, "fat");
    if (!has_volume && (!identity.format[0] || stale))
        return FATSH_OK;
    return fail(
        env, FATSH_E_EXISTS,
        "the image is one %s volume with no partitions, which a partition table would destroy",
        has_volume ? inventory->whole->types[0] : identity.format);
}

static fatsh_status start_table(struct inventory *inventory, const struct make_request *asked,
                                bool gpt, struct table_editor *editor)
{
    struct image *image = inventory->image;
    bool blank;
    TRY(context_require_unmounted(inventory->context, image, 0, image->size, true));
    TRY(image_is_blank(image, 0, inventory->disk_size, &blank));
    if (!blank && !asked->force)
        return fail_because(image->env, FATSH_E_EXISTS, FATSH_CAUSE_UNCLAIMED_DATA,
                            "the image holds data, and %s",
                            inventory->table.partitions.count > 0 ? "only the backup of its GPT"
                                                                  : "no partition table");
    uint64_t sector_size = MAX(image_device_sector_size(image), MBR_SIZE);
    if (asked->opening.sector_size.given)
        sector_size = MIN(asked->opening.sector_size.value, UINT32_MAX);
    inventory->table.partitions.count = 0;
    TRY(editor_create(image->env, editor, gpt, (uint32_t)sector_size));
    editor->image = image;
    editor->disk_size = inventory->disk_size;
    return FATSH_OK;
}

fatsh_status mkpart_open_table(struct inventory *inventory, const struct make_request *asked,
                               struct table_editor *editor)
{
    struct env *env = inventory->image->env;
    const struct partition_table *table = &inventory->table;
    const char *kind = asked->table;
    struct mbr mbr;
    if (kind && strcasecmp(kind, "gpt") != 0 && strcasecmp(kind, "mbr") != 0)
        return fail(env, FATSH_E_INVALID, "a partition table is mbr or gpt, not '%s'", kind);
    if (inventory->layout != LAYOUT_WHOLE && machine_table_name(table))
        return fail(env, FATSH_E_UNSUPPORTED, "the disk has %s, which cannot be changed",
                    machine_table_name(table));
    table_drop_boot_images(&inventory->table);
    TRY(refuse_whole_disk_contents(inventory));
    /* Wiping the start of a disk leaves the backup of its GPT. */
    if (inventory->layout == LAYOUT_WHOLE || (table->from_backup && table->lacks_protective_mbr))
        return start_table(inventory, asked, !kind || strcasecmp(kind, "gpt") == 0, editor);
    if (kind && strcasecmp(kind, table->kind) != 0)
        return fail(env, FATSH_E_EXISTS, "the image's partition table is %s, not %s", table->kind,
                    kind);
    TRY(mbr_read(inventory->image, &mbr));
    if (strcmp(table->kind, "mbr") == 0 && !mbr_is_well_formed(&mbr))
        return fail(env, FATSH_E_DAMAGED, "the entries in sector 0 break the rules of an MBR");
    return editor_open(editor, inventory->image, table);
}
