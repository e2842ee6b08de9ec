/* Making and filling excerpts of an image. */
#include "volume/detect/excerpt.h"

#include "base/bytes.h"
#include "host/io.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

fatsh_status excerpt_create(struct env *env, uint64_t size, int *fd)
{
    *fd = memfd_create("excerpt of an image", MFD_CLOEXEC);
    if (*fd < 0)
        return fail_errno(env, errno);
    const int fault = host_resize(*fd, size);
    if (!fault)
        return FATSH_OK;
    close(*fd);
    return fail_errno(env, fault);
}

fatsh_status excerpt_copy(struct image *image, int fd, uint64_t offset, uint64_t size)
{
    uint8_t bytes[32 * KIB];
    const uint64_t end = MIN(offset + size, image->size);
    for (uint64_t at = offset; at < end; at += sizeof bytes) {
        const size_t piece = (size_t)MIN(sizeof bytes, end - at);
        TRY(image_read(image, at, bytes, piece, NULL));
        if (!all_zero(bytes, piece))
            TRY(image_fault(image, image->env, host_write(fd, bytes, piece, at)));
    }
    return FATSH_OK;
}
