/* Finding the contents of a new volume, and writing the volume with them. */
#include "ops/mkfs/fill.h"

#include "ops/copy/host/host_tree.h"
#include "ops/copy/in.h"

fatsh_status format_scan_folder(fatsh_context *context, const struct image *image,
                                const char *folder, struct tree *contents,
                                struct format_request *request)
{
    const struct host_scan scan = {
        .recursive = true, .avoid = image, .exclusions = exclusions_of(context, NULL)};
    TRY(host_tree_scan(&context->env, &folder, 1, &scan, contents));
    if (!contents->items.items[0].is_dir)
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
        status = import_contents(volume, request->parameters.contents);
    return change_end(volume, name, status);
}
