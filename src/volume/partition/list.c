/* fatsh_partitions(): listing the partitions of an image. */
#include "base/facts.h"
#include "volume/partition/inventory.h"
#include "volume/partition/iso/el_torito.h"
#include "volume/partition/open_disk.h"
#include "volume/verification.h"

static fatsh_status report_partition(const struct inventory *inventory, size_t index,
                                     fatsh_partition_fn *callback, void *user)
{
    const struct partition *partition = &inventory->table.partitions.items[index];
    const struct content *content = &inventory->contents[index];
    fatsh_facts *facts = facts_new();
    facts_number(facts, "number", partition->number);
    facts_number(facts, "start", image_header_size(inventory->image) + partition->start);
    facts_number(facts, "size", partition->size);
    facts_text(facts, "table", partition->boot_image ? EL_TORITO : inventory->table.kind);
    facts_text(facts, "type", partition->type);
    facts_text(facts, "name", partition->name);
    facts_text(facts, "uuid", partition->uuid);
    facts_text(facts, "format", content->identity.format);
    facts_text(facts, "label", content->identity.label);
    facts_number(facts, "bootable", partition->bootable);
    facts_number(facts, "usable", content->usable);
    const fatsh_status status = facts_finish(inventory->image->env, facts);
    if (status == FATSH_OK)
        callback(user, facts);
    fatsh_facts_free(facts);
    return status;
}

/* Fails if the image may have partitions that cannot be listed. Another file system only gets a
 * warning, since it is true that such an image has none. */
static fatsh_status name_unsupported(const struct inventory *inventory)
{
    struct image *image = inventory->image;
    struct identity identity;
    if (inventory->table.obstacle[0])
        return fail(image->env, FATSH_E_UNKNOWN_FORMAT, "%s", inventory->table.obstacle);
    TRY(inventory_identify_disk(inventory, &identity));
    if (identity.wrapper || identity.table)
        return fail_unsupported(image, 0, &identity);
    if (identity.format[0])
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: this holds %s%s, which fatsh does not handle", image->name, identity.format,
                   inventory->table.iso_size ? " with no boot image" : "");
    return FATSH_OK;
}

fatsh_status fatsh_partitions(fatsh_context *context, const char *image,
                              const fatsh_options *options, fatsh_partition_fn *callback,
                              void *user)
{
    struct open_request opening;
    struct inventory inventory = {.context = context, .opening = &opening};
    TRY(error_prefix(&context->env, image,
                     open_request_read(&context->env, CALL_PARTITIONS, options, &opening)));
    TRY(open_disk(context, image, ACCESS_READ_ONLY, &opening, &inventory.image));
    fatsh_status status = inventory_read(&inventory);
    if (status == FATSH_E_DAMAGED && context_learn_size(context, inventory.image))
        status = inventory_read(&inventory);
    if (status == FATSH_OK)
        status = name_unsupported(&inventory);
    if (status == FATSH_OK)
        inventory_warn_of_table(&inventory);
    const size_t count = inventory.layout == LAYOUT_WHOLE ? 0 : inventory.table.partitions.count;
    context->walking++;
    for (size_t i = 0; status == FATSH_OK && i < count; i++)
        status = report_partition(&inventory, i, callback, user);
    context->walking--;
    inventory_free(&inventory);
    context_release_image(context, inventory.image);
    return error_prefix(&context->env, image, status);
}
