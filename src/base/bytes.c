/* The one buffer of zeros. */
#include "base/bytes.h"

const uint8_t *zero_bytes(void)
{
    static uint8_t zeros[ZEROS_SIZE]; /* never written; as a constant it would swell the binary */
    return zeros;
}
