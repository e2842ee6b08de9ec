/* Building strings. */
#include "base/text.h"

#include "base/bytes.h"

fatsh_status text_append(struct env *env, text_buffer *text, const char *bytes, size_t length)
{
    TRY(array_reserve(env, text, length + 1));
    memcpy(text->items + text->count, bytes, length);
    text_cut(text, text->count + length);
    return FATSH_OK;
}

void text_cut(text_buffer *text, size_t length)
{
    text->count = length;
    if (text->items)
        text->items[length] = '\0';
}

fatsh_status text_join(struct env *env, text_buffer *text, const char *name)
{
    if (text->count > 0 && text->items[text->count - 1] != '/')
        TRY(text_append(env, text, "/", 1));
    return text_append(env, text, name, strlen(name));
}

struct pool_chunk {
    struct pool_chunk *earlier;
    size_t used, size;
    char bytes[];
};

const char *pool_add(struct pool *pool, const char *text)
{
    const size_t size = strlen(text) + 1;
    struct pool_chunk *chunk = pool->latest;
    if (!chunk || chunk->size - chunk->used < size) {
        const size_t room = size + (chunk ? MIN(2 * chunk->size, 32768) : 256);
        chunk = malloc(sizeof *chunk + room);
        if (!chunk)
            return NULL;
        *chunk = (struct pool_chunk){.earlier = pool->latest, .size = room};
        pool->latest = chunk;
    }
    chunk->used += size;
    return memcpy(chunk->bytes + chunk->used - size, text, size);
}

void pool_absorb(struct pool *pool, struct pool *from)
{
    while (from->latest) {
        struct pool_chunk *chunk = from->latest;
        from->latest = chunk->earlier;
        chunk->earlier = pool->latest;
        pool->latest = chunk;
    }
}

void pool_free(struct pool *pool)
{
    while (pool->latest) {
        struct pool_chunk *chunk = pool->latest;
        pool->latest = chunk->earlier;
        free(chunk);
    }
}
