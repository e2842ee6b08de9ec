/* Reading and writing an image's stored bytes through its store. */
#include "disk/image_private.h"
#include "disk/undo/undo_log.h"

#include <assert.h>

fatsh_status image_fault(const struct image *image, struct env *env, int fault)
{
    if (fault == STORE_FAILED)
        return error_prefix(env, image->name, image->store.failure);
    if (fault == HOST_ENDED)
        return fail_at(env, FATSH_E_IO, image->name, "the image has shrunk while in use");
    return fault ? fail_host(env, fault, image->name) : FATSH_OK;
}

fatsh_status image_read_file(struct image *image, uint64_t offset, uint8_t *buffer, size_t size)
{
    return image_fault(image, image->env,
                       image->store.ops->read(&image->store, offset, buffer, size));
}

static fatsh_status write_store(struct image *image, uint64_t offset, const uint8_t *data,
                                size_t size)
{
    assert(image->writable && image->exclusive); /* invariant 4 */
    assert(offset <= image->stored_size && size <= image->stored_size - offset);
    return image_fault(image, image->env,
                       image->store.ops->write(&image->store, offset, data, size));
}

fatsh_status image_write_file(struct image *image, uint64_t offset, const uint8_t *data,
                              size_t size)
{
    assert(image->journalled || image->temporary); /* invariant 2 */
    return write_store(image, offset, data, size);
}

fatsh_status image_write_ahead(struct image *image, uint64_t offset, const uint8_t *data,
                               size_t size)
{
    assert(!image->journalled); /* invariant 3 */
    undo_record_overwrite(image, offset, size);
    image->wrote_ahead = true;
    return write_store(image, offset, data, size);
}

fatsh_status image_sync(struct image *image)
{
    return image->sync ? image_confirm_writes(image) : FATSH_OK;
}

fatsh_status image_confirm_writes(struct image *image)
{
    return image_fault(image, image->env, image->store.ops->sync(&image->store, image->sync));
}

uint64_t image_next_data(struct image *image, uint64_t offset)
{
    return image->store.ops->next_data(&image->store, offset);
}

int image_descriptor(struct image *image)
{
    return image->store.ops->descriptor ? image->store.ops->descriptor(&image->store) : -1;
}
