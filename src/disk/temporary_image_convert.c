/* Publishing a temporary image as a container. It is built raw, and converted when it is complete
 * into a second temporary file, which is the one that gets the name. */
#include "disk/image_private.h"
#include "disk/lock.h"
#include "host/draft.h"
#include "host/status.h"

static fatsh_status convert_and_publish(struct image *image, struct image *converted)
{
    const struct store_kind *kind = image->new_kind;
    struct host_status file;
    /* On some hosts our lock would keep out the program that converts. */
    lock_release(converted->store.file);
    image->store.path = image->path;
    TRY(error_prefix(image->env, image->name,
                     kind->create(kind, &image->store, converted->store.file)));
    TRY(lock_new_file(converted));
    TRY(image_fault(image, image->env, host_examine_open(converted->store.file, &file)));
    image_adopt_size(converted, file.size);
    converted->sync = image->sync;
    converted->must_be_renamed = true;
    return temporary_image_publish(converted);
}

/* Goes on with the converted file, and gives up the raw one. */
static void take_file(struct image *image, struct image *converted)
{
    host_draft_discard(&image->draft);
    image->temporary = false;
    store_close(&image->store);
    host_close_if_open(&image->store.file);
    image->store.file = converted->store.file;
    converted->store.file = -1;
    image->identity = converted->identity;
    image->store.kind = image->new_kind;
    image->new_kind = NULL;
    /* The container may have rounded the size up to whole sectors. */
    if (image_reopen_store(image) == FATSH_OK)
        (void)image->store.ops->size(&image->store, &image->size);
    else
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s; the image is made, but must be mounted again", image->env->message);
}

fatsh_status temporary_image_publish_converted(struct image *image)
{
    struct image *converted;
    TRY(image_fault(image, image->env, image->store.ops->sync(&image->store, false)));
    TRY(temporary_image_create(image->env, image->path, 0, image->replaces, &converted));
    const fatsh_status status = convert_and_publish(image, converted);
    /* Publishing has closed the replaced image, and a failure leaves it ours. */
    image->replaces = converted->replaces;
    converted->replaces = NULL;
    if (status == FATSH_OK)
        take_file(image, converted);
    image_close(converted);
    return status;
}
