/* Opening the image for a new volume or partition, and the transaction that makes that. */
#include "ops/mkfs/making.h"

#include "host/status.h"
#include "volume/detect/open_disk.h"

#include <errno.h>

fatsh_status making_open_image(fatsh_context *context, const char *name,
                               const struct open_request *opening, struct image **image,
                               const struct store_kind **new_kind)
{
    struct open_request as_is = *opening;
    struct host_status file;
    int fault = host_examine_in(HOST_WORKING_FOLDER, name, HOST_NO_LINK, &file);
    const bool absent =
        fault == ENOENT && !opening->partition && !context_find_temporary(context, name);
    if (!fault && file.kind == HOST_LINK)
        fault = host_examine(name, &file);
    *image = NULL;
    *new_kind = NULL;
    if (absent || (!fault && file.kind == HOST_REGULAR && file.size == 0))
        TRY(image_choose_new_container(&context->env, opening->container, new_kind));
    if (absent)
        return FATSH_OK;
    /* An empty file is not yet a container of the kind that is asked for. */
    if (*new_kind)
        as_is.container = NULL;
    return open_disk_to_write(context, name, &as_is, image);
}

fatsh_status making_replace_image(fatsh_context *context, const char *name, uint64_t size,
                                  const struct store_kind *new_kind, struct image **image)
{
    /* Only a volume with no place can be left on it, and that stands for a change of the table. */
    FOR_VOLUMES (volume, context)
        if (volume->image == *image)
            return fail(&context->env, FATSH_E_BUSY,
                        "has uncommitted changes; commit or roll back first");
    if (*image && new_kind && !temporary_image_can_replace_file(*image))
        return fail(&context->env, FATSH_E_UNSUPPORTED, "this empty file cannot be replaced by %s",
                    new_kind->wrapper.description);
    TRY(temporary_image_create(&context->env, name, size, *image, image));
    temporary_image_set_container(*image, new_kind);
    return FATSH_OK;
}

static fatsh_status transact(fatsh_volume *volume, making_fn *make, void *job)
{
    fatsh_context *context = volume->context;
    TRY(fatsh_begin(context));
    volume->transaction.formatted_at = context->depth;
    volume->fs.changes++;
    const fatsh_status status = make(job, volume);
    if (status == FATSH_OK)
        return fatsh_commit(context);
    fatsh_rollback(context);
    return status;
}

/* A transaction covers an image only through a volume, so that is made before it has a place. */
fatsh_status making_run(fatsh_context *context, struct image *image,
                        const struct open_request *opening, making_fn *make, void *job,
                        fatsh_volume **volume)
{
    image_ask_durability(image, opening->sync);
    TRY(open_empty_volume(context, image, opening, volume));
    const fatsh_status status = transact(*volume, make, job);
    if (status != FATSH_OK) {
        volume_free(*volume);
        *volume = NULL;
    }
    return status;
}
