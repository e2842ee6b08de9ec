/* The log of uncommitted changes. */
#include "disk/overlay.h"

#include "base/bytes.h"
#include "host/scratch.h"

#include <assert.h>
#include <errno.h>

#define IN_MEMORY (4 * MIB)

static fatsh_status fail_file(struct overlay *overlay, int number)
{
    return fail_host(overlay->env, number > 0 ? number : EIO, "the file of pending changes");
}

static fatsh_status open_file(struct overlay *overlay)
{
    const int fault = host_scratch_open(overlay->beside, &overlay->file, NULL);
    return fault ? fail_file(overlay, fault) : FATSH_OK;
}

static size_t part_in_memory(uint64_t position, size_t size)
{
    return position < IN_MEMORY ? (size_t)MIN(size, IN_MEMORY - position) : 0;
}

static fatsh_status append_bytes(struct overlay *overlay, const uint8_t *data, size_t size)
{
    if (!overlay->memory)
        overlay->memory = malloc(IN_MEMORY);
    if (!overlay->memory)
        return fail_memory(overlay->env);
    const size_t head = part_in_memory(overlay->length, size);
    if (head > 0)
        memcpy(overlay->memory + overlay->length, data, head);
    if (head == size)
        return FATSH_OK;
    if (overlay->file < 0)
        TRY(open_file(overlay));
    const int fault = host_write(overlay->file, data + head, size - head, overlay->length + head);
    return fault ? fail_file(overlay, fault) : FATSH_OK;
}

fatsh_status overlay_add(struct overlay *overlay, struct span span, const uint8_t *data)
{
    assert(overlay->interim.count == 0);
    span.position = overlay->length;
    TRY(append_bytes(overlay, data, (size_t)(span.end - span.start)));
    struct span *last = overlay->log.count ? &overlay->log.items[overlay->log.count - 1] : NULL;
    if (last && span_continues(last, &span))
        last->end = span.end;
    else
        TRY(array_push(overlay->env, &overlay->log, span));
    overlay->length += span.end - span.start;
    if (overlay->index_stale)
        return FATSH_OK;
    const fatsh_status status = spans_set(overlay->env, &overlay->index, span);
    overlay->index_stale = status != FATSH_OK;
    return status;
}

fatsh_status overlay_add_interim(struct overlay *overlay, struct span span, const uint8_t *data)
{
    span.position = overlay->length;
    TRY(append_bytes(overlay, data, (size_t)(span.end - span.start)));
    overlay->length += span.end - span.start;
    return spans_set(overlay->env, &overlay->interim, span);
}

fatsh_status overlay_first(struct overlay *overlay, uint64_t start, uint64_t end,
                           const struct span **span)
{
    if (overlay->index_stale) {
        spans_clear(&overlay->index);
        for (size_t i = 0; i < overlay->log.count; i++)
            TRY(spans_set(overlay->env, &overlay->index, overlay->log.items[i]));
        overlay->index_stale = false;
    }
    *span = spans_first(&overlay->index, start, end);
    return FATSH_OK;
}

fatsh_status overlay_list(struct overlay *overlay, struct span_list *list)
{
    const struct span *span;
    TRY(overlay_first(overlay, 0, UINT64_MAX, &span));
    while (span) {
        TRY(array_push(overlay->env, list, *span));
        /* Spans often adjoin, and looking for one that does takes a single search. */
        const uint64_t end = span->end;
        span = spans_first(&overlay->index, end, end + 1);
        if (!span)
            span = spans_first(&overlay->index, end, UINT64_MAX);
    }
    return FATSH_OK;
}

fatsh_status overlay_read(struct overlay *overlay, const struct span *span, uint64_t offset,
                          uint8_t *buffer, size_t size)
{
    assert(span->start <= offset && offset + size <= span->end);
    const uint64_t position = span->position + (offset - span->start);
    const size_t head = part_in_memory(position, size);
    if (head > 0)
        memcpy(buffer, overlay->memory + position, head);
    const int fault = host_read(overlay->file, buffer + head, size - head, position + head);
    return fault ? fail_file(overlay, fault) : FATSH_OK;
}

/* Brings a range of the index back to what the log says. */
static fatsh_status reindex(struct overlay *overlay, uint64_t start, uint64_t end)
{
    TRY(spans_erase(overlay->env, &overlay->index, start, end));
    for (size_t i = 0; i < overlay->log.count; i++) {
        const struct span *span = &overlay->log.items[i];
        if (span->start < end && start < span->end)
            TRY(spans_set(overlay->env, &overlay->index, span_clip(*span, start, end)));
    }
    return FATSH_OK;
}

/* Removes the end of the log. Correcting the index range by range keeps a small rollback in a
 * large transaction cheap. After a larger one, the index is built again when it is next needed. */
static void cut_log(struct overlay *overlay, uint64_t length)
{
    enum { MAX_REINDEXED = 32 };
    struct span removed[MAX_REINDEXED];
    size_t count = 0;
    while (overlay->log.count > 0) {
        struct span *last = &overlay->log.items[overlay->log.count - 1];
        if (last->position + (last->end - last->start) <= length)
            break;
        const uint64_t kept_end = last->start + (length - MIN(length, last->position));
        if (count < MAX_REINDEXED)
            removed[count] = span_clip(*last, kept_end, last->end);
        count++;
        last->end = kept_end;
        if (last->end == last->start)
            overlay->log.count--;
    }
    /* A failure here only means more work later, and must not replace the caller's message. */
    struct env *env = overlay->env, quiet = {0};
    overlay->env = &quiet;
    overlay->index_stale |= count > MAX_REINDEXED || overlay->log.count == 0;
    for (size_t i = 0; i < count && !overlay->index_stale; i++)
        overlay->index_stale = reindex(overlay, removed[i].start, removed[i].end) != FATSH_OK;
    overlay->env = env;
}

void overlay_cut(struct overlay *overlay, uint64_t length)
{
    if (length >= overlay->length)
        return;
    spans_clear(&overlay->interim);
    spans_clear(&overlay->watched);
    cut_log(overlay, length);
    overlay->length = length;
    if (length <= IN_MEMORY)
        host_close_if_open(&overlay->file);
}

void overlay_free(struct overlay *overlay)
{
    overlay_cut(overlay, 0);
    host_close_if_open(&overlay->file);
    spans_clear(&overlay->index);
    array_free(&overlay->log);
    free(overlay->memory);
}
