/* Noticing what other programs have done to an image's file, and to its name, during a pause. */
#include "base/bytes.h"
#include "disk/image_private.h"
#include "host/path.h"

struct image *image_exposed(struct image *image)
{
    return image->temporary ? image->replaces : image;
}

static uint64_t stamp_other_files(const struct image *image)
{
    const struct store *store = &image->store;
    return store->uses_other_files ? store->ops->stamp_other_files(store) : 0;
}

/* Examines the file, through `given_path` if that leads to it, and returns whether it does. */
static bool examine(const struct image *image, struct host_status *file)
{
    if (host_examine(image->given_path ? image->given_path : image->path, file) == 0 &&
        host_same_file(file, &image->identity))
        return true;
    (void)host_examine_open(image->store.file, file);
    return false;
}

void image_pause(struct image *image)
{
    image = image_exposed(image);
    if (!image || image->pause.is_on)
        return;
    /* This waits for the first pause, which most processes never make. */
    const bool first =
        !image->given_path && host_absolute_path(image->name, &image->given_path) == 0;
    /* The caller may since have changed its working folder, or closed the descriptor it named. */
    if (!examine(image, &image->pause.file) && first) {
        free(image->given_path);
        image->given_path = strdup(image->path);
    }
    image->pause.other_files = stamp_other_files(image);
    image->pause.is_on = true;
}

enum interference image_interference(struct image *image)
{
    image = image_exposed(image);
    if (!image || !image->pause.is_on)
        return INTERFERENCE_NONE;
    struct host_status file;
    const bool named = examine(image, &file);
    const bool has_link = image->given_path && strcmp(image->given_path, image->path) != 0;
    image->displaced = !named || (has_link && !host_path_leads_to(image->path, &image->identity));
    enum interference found = INTERFERENCE_POSSIBLE;
    if (image_is_device(image))
        found = INTERFERENCE_UNKNOWN;
    else if (host_was_modified(&file, &image->pause.file) ||
             stamp_other_files(image) != image->pause.other_files)
        found = INTERFERENCE_WRITE;
    else if (!host_was_touched(&file, &image->pause.file))
        found = INTERFERENCE_NONE;
    image->pause.found = MAX(image->pause.found, found);
    return image->pause.found;
}

enum interference image_interference_so_far(struct image *image)
{
    image = image_exposed(image);
    return image ? image->pause.found : INTERFERENCE_NONE;
}

bool image_is_displaced(const struct image *image)
{
    return image->displaced || (image->replaces && image->replaces->displaced);
}

void image_note_own_writes(struct image *image)
{
    if (image->pause.is_on)
        (void)host_examine_open(image->store.file, &image->pause.file);
}

void image_resume(struct image *image)
{
    image = image_exposed(image);
    if (image)
        image->pause = (struct image_pause){0};
}

void image_read_anew(struct image *image)
{
    uint64_t size;
    image = image_exposed(image);
    if (image->broken || image_reopen_store(image) != FATSH_OK ||
        image->store.ops->size(&image->store, &size) != 0)
        return;
    if (size != image->stored_size)
        image_accept_size(image, size);
    /* A recovery in memory was made for the bytes that the image had before. */
    if (!image->writable && image->pending.length > 0)
        image->broken = image_recover_again(image) != FATSH_OK;
}
