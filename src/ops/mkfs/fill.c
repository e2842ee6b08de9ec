/* Finding the contents of a new volume, and writing the volume with them. */
#include "ops/mkfs/fill.h"

#include "ops/copy/copy.h"

fatsh_status format_scan_folder(fatsh_context *context, const struct image *image,
                                const char *folder, struct tree *contents,
                                struct format_request *request)
{
    const struct listing_rules rules = {
        .flags = FATSH_RECURSIVE, .avoid = image, .exclusions = exclusions_of(context, NULL)};
    TRY(list_host_tree(&context->env, folder, &rules, contents));
    if (!item_is_dir(&contents->items.items[0]))
        return fail_at(&context->env, FATSH_E_NOT_DIRECTORY, folder, "not a directory");
    request->parameters.contents = contents;
    return FATSH_OK;
}

fatsh_status format_fill(fatsh_volume *volume, const struct format_request *request, bool was_blank,
                         const char *name)
{
    struct disk *disk = &volume->disk;
    TRY(request->driver->format(disk, &request->parameters));
    TRY(cache_flush(disk));
    /* A rollback can simply zero a region that was blank, so its files need not go through the
     * journal. */
    disk->was_blank = was_blank;
    if (disk->was_blank)
        disk_forget_allocations(disk);
    TRY(volume_start(volume, request->driver, NULL));
    volume->scanned = true;
    if (*request->label)
        TRY(fatsh_set_label(volume, request->label));
    TRY(change_begin(volume, name));
    fatsh_status status = FATSH_OK;
    if (request->parameters.contents)
        status = copy_tree_to_root(volume, request->parameters.contents);
    return change_end(volume, name, status);
}
