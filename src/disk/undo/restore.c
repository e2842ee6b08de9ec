/* Turning the newest entry of the undo log into pending changes. */
#include "base/hash.h"
#include "disk/image_private.h"
#include "disk/undo/undo_log.h"

#define FOR_PIECES(each, part)                                                                     \
    for (const struct undo_piece *(each) = (part)->pieces.items;                                   \
         (each) < (part)->pieces.items + (part)->pieces.count; (each)++)

static size_t size_of(const struct undo_piece *piece)
{
    return (size_t)(piece->span.end - piece->span.start);
}

fatsh_status undo_part_matches(struct undo_log *log, const struct undo_part *part, bool *matches)
{
    *matches = part->image->size >= part->size_after;
    FOR_PIECES(piece, part)
    {
        if (!*matches || spans_first(&part->overwritten, piece->span.start, piece->span.end))
            continue;
        TRY(image_read_file(part->image, piece->span.start, log->buffer, size_of(piece)));
        *matches = hash_bytes(log->buffer, size_of(piece), 0) == piece->hash;
    }
    return FATSH_OK;
}

static fatsh_status load(struct undo_log *log, struct env *env, uint64_t position, size_t size)
{
    const int fault =
        archive_read(&log->archive, &log->newest->stream, position, log->buffer, size);
    return fault ? fail_host(env, fault, "the file of the history") : env_progress(env, 0);
}

/* What has been written ahead lies in free blocks, which must hold their old bytes again before
 * anything leads to them. So those ranges come first, whenever the commit wrote them. */
static fatsh_status add_old_bytes(struct undo_log *log, const struct undo_part *part,
                                  const struct undo_piece *piece)
{
    for (uint64_t at = piece->span.start, end; at < piece->span.end; at = end) {
        end = piece->span.end;
        const bool overwritten = spans_hold(&part->overwritten, at, &end);
        struct span span = span_clip(piece->span, at, end);
        if (overwritten)
            span.step = STEP_DATA;
        else if (piece->interim_step)
            span.step = piece->interim_step;
        TRY(load(log, part->image->env, span.position, (size_t)(end - at)));
        TRY(image_add_change(part->image, span, log->buffer));
    }
    return FATSH_OK;
}

static fatsh_status add_interim_bytes(struct undo_log *log, const struct undo_part *part,
                                      const struct undo_piece *piece)
{
    for (uint64_t at = piece->span.start, end; at < piece->span.end; at = end) {
        end = piece->span.end;
        if (spans_hold(&part->overwritten, at, &end))
            continue;
        const struct span span = span_clip(piece->span, at, end);
        TRY(load(log, part->image->env, span.position + size_of(piece), (size_t)(end - at)));
        TRY(image_add_interim(part->image, span, log->buffer));
    }
    return FATSH_OK;
}

fatsh_status undo_part_restore(struct undo_log *log, struct undo_part *part)
{
    FOR_PIECES(piece, part)
    TRY(add_old_bytes(log, part, piece));
    FOR_PIECES(piece, part)
    if (piece->interim_step)
        TRY(add_interim_bytes(log, part, piece));
    return FATSH_OK;
}
