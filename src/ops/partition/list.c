/* fatsh_partitions(): listing the partitions of an image. */
#include "base/facts.h"
#include "volume/detect/open_disk.h"
#include "volume/detect/probed_disk.h"
#include "volume/verification.h"

static fatsh_status report_partition(const struct probed_disk *probed, size_t index,
                                     fatsh_partition_fn *callback, void *user)
{
    const struct partition *partition = &probed->table.partitions.items[index];
    const struct content *content = &probed->contents[index];
    fatsh_facts *facts = facts_new();
    facts_number(facts, "number", partition->number);
    facts_number(facts, "start", image_header_size(probed->image) + partition->start);
    facts_number(facts, "size", partition->size);
    facts_text(facts, "table",
               (partition->boot_image ? &EL_TORITO_TABLE : probed->table.kind)->name);
    facts_text(facts, "type", partition->type_name);
    facts_text(facts, "name", partition->name);
    facts_text(facts, "uuid",
               probed->table.kind->has_guids && !partition->boot_image
                   ? guid_text(partition->guid).text
                   : "");
    facts_text(facts, "format", content->identity.format);
    facts_text(facts, "label", content->identity.label);
    facts_number(facts, "bootable", partition->bootable);
    facts_number(facts, "usable", content->usable);
    const fatsh_status status = facts_finish(image_env(probed->image), facts);
    if (status == FATSH_OK)
        callback(user, facts);
    fatsh_facts_free(facts);
    return status;
}

/* Fails if the image may have partitions that cannot be listed. Another file system only gets a
 * warning, since it is true that such an image has none. */
static fatsh_status name_unsupported(const struct probed_disk *probed)
{
    struct image *image = probed->image;
    struct identity identity;
    if (probed->table.obstacle[0])
        return fail(image_env(image), FATSH_E_UNKNOWN_FORMAT, "%s", probed->table.obstacle);
    TRY(probed_identify_disk(probed, &identity));
    if (identity.wrapper || identity.table)
        return fail_unsupported(image, 0, &identity);
    if (identity.format[0])
        env_notice(image_env(image), FATSH_NOTICE_WARNING,
                   "%s: this holds %s%s, which fatsh does not handle", image_name(image),
                   identity.format, probed->table.iso_size ? " with no boot image" : "");
    return FATSH_OK;
}

fatsh_status fatsh_partitions(fatsh_context *context, const char *image,
                              const fatsh_options *options, fatsh_partition_fn *callback,
                              void *user)
{
    struct open_request opening;
    struct probed_disk probed = {.context = context, .opening = &opening};
    TRY(error_prefix(&context->env, image,
                     open_request_read(&context->env, CALL_PARTITIONS, options, &opening)));
    TRY(open_disk(context, image, ACCESS_READ_ONLY, &opening, &probed.image));
    fatsh_status status = probed_disk_read(&probed);
    if (status == FATSH_E_DAMAGED && context_learn_size(context, probed.image))
        status = probed_disk_read(&probed);
    if (status == FATSH_OK)
        status = name_unsupported(&probed);
    if (status == FATSH_OK)
        probed_warn_of_table(&probed);
    const size_t count = probed.layout == LAYOUT_WHOLE ? 0 : probed.table.partitions.count;
    context->walking++;
    for (size_t i = 0; status == FATSH_OK && i < count; i++)
        status = report_partition(&probed, i, callback, user);
    context->walking--;
    probed_disk_free(&probed);
    context_release_image(context, probed.image);
    return error_prefix(&context->env, image, status);
}
