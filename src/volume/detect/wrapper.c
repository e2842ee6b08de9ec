/* Taking the sample by which a wrapper is recognised from a range of an image. */
#include "volume/detect/wrapper.h"

#include "base/bytes.h"

fatsh_status wrapper_find(struct image *image, uint64_t start, uint64_t size,
                          const struct wrapper **wrapper)
{
    struct store_sample sample = {.file_size = size};
    *wrapper = NULL;
    if (start == 0 && image_is_raw_by_choice(image))
        return FATSH_OK;
    TRY(image_read(image, start, sample.head, (size_t)MIN(size, sizeof sample.head), NULL));
    if (size >= sizeof sample.tail && !image_is_sequential(image))
        TRY(image_read(image, start + size - sizeof sample.tail, sample.tail, sizeof sample.tail,
                       NULL));
    *wrapper = wrapper_recognise(&sample);
    return FATSH_OK;
}
