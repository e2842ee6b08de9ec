/* Reading and writing an image: its stored bytes, and the pending changes over them. */
#include "base/bytes.h"
#include "disk/image_private.h"
#include "disk/undo_log.h"

#include <assert.h>

/* ---- The stored bytes ---- */

/* Reading and writing an image's stored bytes through its store. */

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

/* ---- Pending changes ---- */

/* An image's pending changes and savepoints, and reading the image as they make it. */

bool image_has_changes(const struct image *image)
{
    return image_has_pending_changes(image) || (image->writable && image->wrote_ahead);
}

bool image_has_pending_changes(const struct image *image)
{
    return image->writable && (image->pending.length > 0 || image->size != image->recovery_size ||
                               image->preamble.path);
}

bool image_spills_to(const struct image *image, int descriptor)
{
    return image->pending.file == descriptor ||
           (image->preamble.path && image->preamble.fd == descriptor);
}

fatsh_status image_add_change(struct image *image, struct span span, const uint8_t *data)
{
    assert(image->writable && span.end <= image->size);
    return overlay_add(&image->pending, span, data);
}

fatsh_status image_is_changed(struct image *image, uint64_t offset, uint64_t size, bool *changed)
{
    const struct span *change;
    TRY(overlay_first(&image->pending, offset, offset + size, &change));
    *changed = change != NULL;
    return FATSH_OK;
}

fatsh_status image_list_changes(struct image *image, struct span_list *changes)
{
    return overlay_list(&image->pending, changes);
}

fatsh_status image_add_interim(struct image *image, struct span span, const uint8_t *data)
{
    return overlay_add_interim(&image->pending, span, data);
}

fatsh_status image_watch(struct image *image, uint64_t offset, uint64_t size)
{
    return spans_set(image->env, &image->pending.watched,
                     (struct span){.start = offset, .end = offset + size});
}

void image_set_savepoint(struct image *image, unsigned depth)
{
    assert(depth < MAX_SAVEPOINTS);
    image->savepoints[depth] = (struct image_savepoint){image->pending.length, image->size,
                                                        image->stored_size, image->released};
}

void image_reset_savepoints(struct image *image)
{
    for (unsigned depth = 0; depth < MAX_SAVEPOINTS; depth++)
        image_set_savepoint(image, depth);
}

bool image_changed_since(const struct image *image, unsigned depth)
{
    assert(depth < MAX_SAVEPOINTS);
    return image->pending.length != image->savepoints[depth].length;
}

void image_roll_back(struct image *image, unsigned depth)
{
    assert(depth < MAX_SAVEPOINTS);
    /* In a read-only image the overlay holds the result of a recovery, which must stay. */
    if (image->writable)
        overlay_cut(&image->pending, image->savepoints[depth].length);
    (void)image_roll_back_size(image, depth);
    if (depth == 0)
        image->wrote_ahead = false;
}

fatsh_status image_read(struct image *image, uint64_t offset, uint8_t *buffer, size_t size,
                        struct sector_io *io)
{
    const uint64_t end = offset + size;
    while (offset < end) {
        const struct span *change;
        TRY(overlay_first(&image->pending, offset, end, &change));
        const bool pending = change && change->start <= offset;
        uint64_t stop = end;
        if (pending)
            stop = MIN(change->end, end);
        else if (change)
            stop = change->start;
        const size_t piece = (size_t)(stop - offset);
        TRY(pending ? overlay_read(&image->pending, change, offset, buffer, piece)
                    : image_read_file(image, offset, buffer, piece));
        if (io && !pending)
            count_sectors(image->env, io, SECTORS_READ, offset, piece);
        buffer += piece;
        offset = stop;
    }
    return FATSH_OK;
}

fatsh_status image_is_blank(struct image *image, uint64_t offset, uint64_t size, bool *blank)
{
    const uint64_t end = offset + size;
    const struct span *change;
    TRY(overlay_first(&image->pending, offset, end, &change));
    *blank = !change;
    while (*blank) {
        offset = image_next_data(image, offset);
        if (offset >= end)
            break;
        uint8_t buffer[64 * KIB];
        const size_t piece = (size_t)MIN(sizeof buffer, end - offset);
        TRY(image_read_file(image, offset, buffer, piece));
        TRY(env_progress(image->env, 0));
        *blank = all_zero(buffer, piece);
        offset += piece;
    }
    return FATSH_OK;
}
