/* Copying a complete temporary image, for when its own file cannot be given the image's name. */
#include "base/bytes.h"
#include "disk/image_private.h"
#include "host/file.h"

#include <assert.h>

#define PIECE (32 * KIB)

fatsh_status temporary_image_copy_to_blank(struct image *temporary, int fd)
{
    TRY(image_fault(temporary, temporary->env, host_resize(fd, temporary->size)));
    for (uint64_t at = image_next_data(temporary, 0); at < temporary->size;
         at = image_next_data(temporary, at + PIECE)) {
        uint8_t bytes[PIECE];
        const size_t size = (size_t)MIN(PIECE, temporary->size - at);
        TRY(image_read_file(temporary, at, bytes, size));
        if (!all_zero(bytes, size))
            TRY(image_fault(temporary, temporary->env, host_write(fd, bytes, size, at)));
        TRY(env_progress(temporary->env, 0));
    }
    return FATSH_OK;
}

/* The start of the first piece from `offset` on in which either file may hold data. */
static uint64_t next_piece(struct image *temporary, uint64_t offset)
{
    const uint64_t in_temporary = image_next_data(temporary, offset);
    const uint64_t in_old = image_next_data(temporary->replaces, offset);
    const uint64_t data = MIN(in_temporary, in_old);
    return data - data % PIECE;
}

/* Makes each piece in which the two differ a pending change of the old image. The image need not
 * end at a whole sector, so a last short piece counts as one sector of its own size. */
static fatsh_status add_differences(struct image *temporary, struct sector_io *whole,
                                    struct sector_io *last)
{
    struct image *old = temporary->replaces;
    for (uint64_t at = next_piece(temporary, 0); at < temporary->size;
         at = next_piece(temporary, at + PIECE)) {
        uint8_t before[PIECE], after[PIECE];
        const size_t size = (size_t)MIN(PIECE, temporary->size - at);
        const struct span span = {
            .start = at, .end = at + size, .io = size == PIECE ? whole : last, .step = STEP_DATA};
        TRY(image_read_file(old, at, before, size));
        TRY(image_read_file(temporary, at, after, size));
        if (memcmp(before, after, size) != 0)
            TRY(overlay_add(&old->pending, span, after));
        TRY(env_progress(temporary->env, 0));
    }
    return FATSH_OK;
}

fatsh_status temporary_image_copy_back(struct image *temporary)
{
    struct image *old = temporary->replaces;
    struct sector_io whole = {.sector_size = 512};
    struct sector_io last = {.sector_size = (uint32_t)(temporary->size % PIECE)};
    assert(old->writable && old->pending.length == 0);
    old->sync |= temporary->sync;
    image_set_savepoint(old, 0);
    fatsh_status status = image_set_size(old, temporary->size);
    if (status == FATSH_OK)
        status = add_differences(temporary, &whole, &last);
    if (status == FATSH_OK)
        status = image_commit(old);
    if (status != FATSH_OK)
        image_roll_back(old, 0);
    return status;
}
