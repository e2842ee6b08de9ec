/* Disjoint ranges in the C library's balanced tree, where overlapping counts as equal. */
#include "disk/spans.h"

#include "base/bytes.h"

#include <search.h>
#include <stdlib.h>

static int compare(const void *left, const void *right)
{
    const struct span *a = left;
    const struct span *b = right;
    return (a->start >= b->end) - (a->end <= b->start);
}

static struct span *any_overlap(const struct spans *spans, uint64_t start, uint64_t end)
{
    const struct span key = {.start = start, .end = end};
    struct span *const *node = start < end ? tfind(&key, &spans->root, compare) : NULL;
    return node ? *node : NULL;
}

const struct span *spans_first(const struct spans *spans, uint64_t start, uint64_t end)
{
    const struct span *first = NULL;
    for (const struct span *found; (found = any_overlap(spans, start, end)); end = found->start)
        first = found;
    return first;
}

bool span_continues(const struct span *span, const struct span *next)
{
    return span->end == next->start && span->rank == next->rank && span->meter == next->meter &&
           span->position + (span->end - span->start) == next->position;
}

static fatsh_status insert(struct env *env, struct spans *spans, struct span span)
{
    struct span *copy = malloc(sizeof *copy);
    if (copy)
        *copy = span;
    if (!copy || !tsearch(copy, &spans->root, compare)) {
        free(copy);
        return fail_memory(env);
    }
    spans->count++;
    return FATSH_OK; /* NOLINT(clang-analyzer-unix.Malloc): the tree owns it */
}

static struct span tail_from(struct span span, uint64_t start)
{
    span.position += start - span.start;
    span.start = start;
    return span;
}

fatsh_status spans_set(struct env *env, struct spans *spans, struct span span)
{
    for (struct span *old; (old = any_overlap(spans, span.start, span.end));) {
        const struct span was = *old;
        span.rank = MIN(span.rank, was.rank);
        if (was.start < span.start) {
            old->end = span.start;
            if (was.end > span.end)
                TRY(insert(env, spans, tail_from(was, span.end)));
        } else if (was.end > span.end) {
            *old = tail_from(was, span.end);
        } else {
            tdelete(old, &spans->root, compare);
            free(old);
            spans->count--;
        }
    }
    struct span *before = span.start ? any_overlap(spans, span.start - 1, span.start) : NULL;
    if (!before || !span_continues(before, &span))
        return insert(env, spans, span);
    before->end = span.end;
    return FATSH_OK;
}

void spans_clear(struct spans *spans)
{
    tdestroy(spans->root, free);
    *spans = (struct spans){0};
}
