/* Comparing an image's file with what it was when a pause began. */
#include "disk/image.h"

static uint64_t stamp_other_files(const struct image *image)
{
    const struct store *store = &image->store;
    return store->uses_other_files ? store->ops->stamp_other_files(store) : 0;
}

void image_pause(struct image *image)
{
    if (image->paused || image->temporary || image_is_device(image))
        return;
    image->size_at_pause = image->size;
    image->other_files_at_pause = stamp_other_files(image);
    image->paused = host_examine_open(image->store.file, &image->at_pause) == 0;
}

bool image_was_left_alone(const struct image *image)
{
    struct host_status file;
    return !image->paused || (host_examine_open(image->store.file, &file) == 0 && file.links > 0 &&
                              !host_was_modified(&file, &image->at_pause) &&
                              stamp_other_files(image) == image->other_files_at_pause);
}

bool image_was_written(const struct image *image)
{
    return image->paused && (host_was_modified_since(image->store.file, &image->at_pause) ||
                             stamp_other_files(image) != image->other_files_at_pause);
}

bool image_was_removed(const struct image *image)
{
    struct host_status file;
    return image->paused && host_examine_open(image->store.file, &file) == 0 && file.links == 0 &&
           (host_examine(image->path, &file) != 0 || !image_is_file(image, &file));
}

uint64_t image_measure_again(struct image *image)
{
    uint64_t size;
    if (image_reopen_store(image) == FATSH_OK &&
        image->store.ops->size(&image->store, &size) == 0 && size != image->stored_size) {
        image_adopt_size(image, size);
        for (size_t depth = 0; depth < MAX_SAVEPOINTS; depth++)
            image->savepoints[depth].size = image->savepoints[depth].stored_size = size;
    }
    return image->size_at_pause;
}
