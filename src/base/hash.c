/* The one place that compiles xxHash in. */
#include "base/hash.h"

/* The analyser gets the declarations only: it is not here to judge xxHash. */
#ifndef __clang_analyzer__
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

uint64_t hash_bytes(const void *bytes, size_t size, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes, size, seed);
}
