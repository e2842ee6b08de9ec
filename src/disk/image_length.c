/* Changing an image's length as part of a transaction.
 *
 * The file grows at once, so that data can be written ahead to its new end, and it shrinks only
 * when a commit is complete. Either way the journal has a preamble with the old length. */
#include "base/bytes.h"
#include "base/text.h"
#include "disk/commit/journal.h"

#include <assert.h>

bool image_can_resize(const struct image *image)
{
    return image->store.ops->resize && !image_is_device(image);
}

void image_adopt_size(struct image *image, uint64_t size)
{
    preamble_close(image);
    image->size = image->stored_size = image->recovery_size = size;
}

void image_accept_size(struct image *image, uint64_t size)
{
    image_adopt_size(image, size);
    for (size_t depth = 0; depth < MAX_SAVEPOINTS; depth++)
        image->savepoints[depth].size = image->savepoints[depth].stored_size = size;
}

fatsh_status image_resize_file(struct image *image, uint64_t size)
{
    assert(image->writable && image->exclusive); /* invariant 4 */
    if (size == image->stored_size)
        return FATSH_OK;
    if (!image_can_resize(image))
        return fail_at(image->env, FATSH_E_UNSUPPORTED, image->name, "its size cannot be changed");
    TRY(image_fault(image, image->env, image->store.ops->resize(&image->store, size)));
    image->stored_size = size;
    return FATSH_OK;
}

/* Resizes the file in such a way that recovery can give it `recovery_size` again. */
static fatsh_status resize_recoverably(struct image *image, uint64_t size)
{
    assert(size >= image->recovery_size || image->temporary);
    if (!image->temporary)
        TRY(preamble_write(image, size));
    image->wrote_ahead = true;
    if (size == image->stored_size)
        return FATSH_OK;
    TRY(image_resize_file(image, size));
    /* A power cut must not leave a length that the preamble does not name. */
    return image->temporary ? FATSH_OK : image_sync(image);
}

fatsh_status image_set_size(struct image *image, uint64_t size)
{
    assert(image->writable && !image->journalled);
    if (size == image->size)
        return FATSH_OK;
    if (!image_can_resize(image))
        return fail(image->env, FATSH_E_UNSUPPORTED, "the size of this %s is fixed at %s",
                    image_is_device(image) ? "device" : "kind of image",
                    size_text(image->size).text);
    if (size < image->size)
        image_note_released(image, size, image->size);
    if (size > image->stored_size)
        TRY(resize_recoverably(image, size));
    image->size = size;
    return FATSH_OK;
}

fatsh_status image_restore_missing_end(struct image *image, uint64_t size)
{
    assert(size > image->size);
    if (image->preamble.path || image->size != image->recovery_size)
        return image_set_size(image, size);
    TRY(image_resize_file(image, size));
    /* The journal records the image's length, so the length must be stored before the journal. */
    image->wrote_ahead = true;
    image->size = image->recovery_size = size;
    return FATSH_OK;
}

void image_note_released(struct image *image, uint64_t start, uint64_t end)
{
    assert(start < end);
    struct span *released = &image->released;
    released->start = released->end ? MIN(released->start, start) : start;
    released->end = MAX(released->end, end);
}

bool image_was_released(const struct image *image, uint64_t offset, uint64_t size)
{
    return offset < image->released.end && offset + size > image->released.start;
}

fatsh_status image_prepare_size(struct image *image)
{
    if (image->temporary)
        return image_resize_file(image, image->size);
    if (!image->preamble.path && image->size == image->recovery_size)
        return FATSH_OK;
    return resize_recoverably(image, MAX(image->size, image->recovery_size));
}

static fatsh_status cut_file(struct image *image, uint64_t size)
{
    if (image->preamble.path && size > image->recovery_size)
        return size == image->stored_size ? FATSH_OK : resize_recoverably(image, size);
    if (image->preamble.path) {
        TRY(image_resize_file(image, image->recovery_size));
        TRY(image_sync(image));
        TRY(journal_remove(image, image->preamble.path));
        preamble_close(image);
    }
    TRY(image_resize_file(image, MIN(size, image->stored_size)));
    image->recovery_size = MIN(image->recovery_size, image->stored_size);
    return FATSH_OK;
}

/* Whether another program may have put the file's new end to use. As in a recovery, the signs are
 * another length or another start. */
static bool end_is_taken(struct image *image)
{
    uint64_t size, hash;
    if (image_interference(image) != INTERFERENCE_WRITE || image->temporary)
        return false;
    return !image->preamble.path || image->store.ops->size(&image->store, &size) != 0 ||
           size != image->stored_size || preamble_hash_start(image, &hash) != FATSH_OK ||
           hash != image->preamble.start_hash;
}

static fatsh_status keep_length(struct image *image)
{
    if (image->preamble.path)
        TRY(journal_remove(image, image->preamble.path));
    image_accept_size(image, image->stored_size);
    return FATSH_OK;
}

bool image_roll_back_size(struct image *image, unsigned depth)
{
    const struct image_savepoint *savepoint = &image->savepoints[depth];
    /* A journal that is still needed fits the file only as it is. */
    if (!image->writable || image->broken)
        return false;
    image->size = savepoint->size;
    image->released = savepoint->released;
    if (image->stored_size == savepoint->stored_size && !image->preamble.path)
        return true;
    /* The cause of the rollback must stay in the message. */
    const struct env cause = *image->env;
    const fatsh_status status =
        end_is_taken(image) ? keep_length(image) : cut_file(image, savepoint->stored_size);
    image_note_own_writes(image);
    *image->env = cause;
    return status == FATSH_OK;
}
