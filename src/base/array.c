/* Growable arrays. */
#include "base/array.h"

#include "base/bytes.h"

fatsh_status array_grow(struct env *env, void *items, size_t *capacity, size_t wanted,
                        size_t item_size)
{
    if (wanted <= *capacity)
        return FATSH_OK;
    const size_t larger = MAX(wanted, *capacity + *capacity / 2 + 4);
    void *block;
    memcpy(&block, items, sizeof block);
    block = larger <= SIZE_MAX / item_size ? realloc(block, larger * item_size) : NULL;
    if (!block)
        return fail_memory(env);
    memcpy(items, &block, sizeof block);
    *capacity = larger;
    return FATSH_OK;
}
