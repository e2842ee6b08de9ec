/* Keeping the bytes that a commit changes, and those that it freed once they are overwritten. */
#include "base/bytes.h"
#include "base/hash.h"
#include "base/text.h"
#include "disk/image_private.h"
#include "disk/undo/undo_log.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>

/* An undo makes the commit's writes in the opposite order. It thus passes through the same states,
 * in each of which other tools find every file old or new. */
static unsigned opposite_step(unsigned step)
{
    switch (step) {
    case STEP_FREE:
        return STEP_ALLOCATE;
    case STEP_UNLINK:
        return STEP_ENTRY;
    case STEP_RENAME:
        return STEP_RENAME;
    case STEP_ENTRY:
        return STEP_UNLINK;
    case STEP_ALLOCATE:
        return STEP_FREE;
    default:
        return STEP_UNDO_DATA;
    }
}

/* Gives up an entry, which may be the open one, because of an errno value. */
static void give_up(struct undo_log *log, struct undo_entry *entry, int fault)
{
    char reason[UNDO_REASON_SIZE];
    if (fault == EFBIG)
        snprintf(reason, sizeof reason, "its old data did not fit in the history, which holds %s",
                 size_text(log->archive.limit).text);
    else if (fault == ENOSPC || fault == EDQUOT)
        snprintf(reason, sizeof reason, "the temporary folder had no room for its old data");
    else
        snprintf(reason, sizeof reason, "its old data could not be kept in a temporary file: %s",
                 strerror(fault));
    if (entry == log->open)
        undo_record_refuse(log, reason);
    else
        undo_log_cut(log, entry, reason);
}

/* Adds bytes to an entry's stream, and drops older entries if that makes room. */
static int append(struct undo_log *log, struct undo_entry *entry, const uint8_t *data, size_t size)
{
    for (;;) {
        const int fault = archive_append(&log->archive, &entry->stream, data, size);
        struct undo_entry *oldest = log->newest;
        while (oldest && oldest->older)
            oldest = oldest->older;
        if ((fault != EFBIG && fault != ENOSPC) || !oldest || oldest == entry)
            return fault;
        give_up(log, oldest, fault);
    }
}

/* Adds a range to a set in which only the offsets matter. */
static int add_range(struct undo_log *log, struct spans *set, uint64_t start, uint64_t end)
{
    const struct span range = {.start = start, .end = end, .position = start};
    return spans_set(&log->quiet, set, range) == FATSH_OK ? 0 : ENOMEM;
}

/* Stores a piece with its old bytes, and with `interim` unless that is NULL. */
static int add_piece(struct undo_log *log, struct undo_entry *entry, struct undo_part *part,
                     struct undo_piece piece, const uint8_t *old, const uint8_t *interim)
{
    const size_t size = (size_t)(piece.span.end - piece.span.start);
    assert(size <= UNDO_PIECE_MAX && !spans_first(&part->kept, piece.span.start, piece.span.end));
    piece.span.position = entry->stream.length;
    piece.span.io = &part->io;
    while (size % part->io.sector_size != 0)
        part->io.sector_size /= 2;
    int fault = append(log, entry, old, size);
    if (!fault && interim)
        fault = append(log, entry, interim, size);
    if (!fault && array_push(&log->quiet, &part->pieces, piece) != FATSH_OK)
        fault = ENOMEM;
    return fault ? fault : add_range(log, &part->kept, piece.span.start, piece.span.end);
}

void undo_record_begin(struct undo_log *log)
{
    assert(!log->open && !log->undoing);
    log->wrote = false;
    log->open = calloc(1, sizeof *log->open);
    snprintf(log->failure, sizeof log->failure, "%s",
             log->open ? "" : "there was no memory to keep its old data");
}

void undo_record_refuse(struct undo_log *log, const char *reason)
{
    snprintf(log->failure, sizeof log->failure, "%s", reason);
    undo_entry_free(log, log->open);
    log->open = NULL;
    log->wrote = true;
}

static void limit_entries(struct undo_log *log)
{
    struct undo_entry *entry = log->newest;
    for (size_t count = 0; entry && count < UNDO_ENTRIES_MAX; count++)
        entry = entry->older;
    if (!entry)
        return;
    char reason[UNDO_REASON_SIZE];
    snprintf(reason, sizeof reason, "the history holds only %d changes", UNDO_ENTRIES_MAX);
    undo_log_cut(log, entry, reason);
}

void undo_record_end(struct undo_log *log, bool committed)
{
    struct undo_entry *entry = log->open;
    log->open = NULL;
    if (!committed || !log->wrote) {
        undo_entry_free(log, entry);
        return;
    }
    log->commits++;
    if (!entry) {
        undo_log_cut(log, log->newest, log->failure);
        return;
    }
    entry->older = log->newest;
    log->newest = entry;
    limit_entries(log);
}

/* Finds or makes the open entry's part for an image. Returns NULL when out of memory. */
static struct undo_part *open_part(struct undo_log *log, struct image *image, uint32_t sector_size)
{
    struct undo_part *part = undo_entry_part(log->open, image);
    if (part)
        return part;
    part = malloc(sizeof *part);
    if (!part)
        return NULL;
    *part = (struct undo_part){.next = log->open->parts,
                               .image = image,
                               .path = strdup(image->path),
                               .size_before = image->savepoints[0].size,
                               .size_after = image->size,
                               .io.sector_size = sector_size};
    log->open->parts = part;
    return part->path ? part : NULL;
}

void undo_record_change(struct image *image, const struct undo_change *change)
{
    struct undo_log *log = image->undo_log;
    if (!log)
        return;
    log->wrote = true;
    if (!log->open)
        return;
    const struct span *span = &change->span;
    const struct undo_piece piece = {
        .span = {.start = span->start, .end = span->end, .step = opposite_step(span->step)},
        .interim_step = change->interim ? opposite_step(change->second_step) : 0,
        .hash = hash_bytes(change->after, (size_t)(span->end - span->start), 0)};
    struct undo_part *part = open_part(log, image, span->io->sector_size);
    const int fault =
        part ? add_piece(log, log->open, part, piece, change->before, change->interim) : ENOMEM;
    if (fault)
        give_up(log, log->open, fault);
}

void undo_record_freed(struct undo_log *log, struct undo_part *part, uint64_t start, uint64_t end)
{
    assert(log->open);
    end = MIN(end, part->size_after);
    const int fault = start < end ? add_range(log, &part->freed, start, end) : 0;
    if (fault)
        give_up(log, log->open, fault);
}

/* Returns the entry that depends on the image's byte at `start`, or NULL. Lowers `*end` to where
 * that stops being the answer. Only the newest entry that freed or keeps a byte matters, since
 * undoing it brings back what the older ones need. */
static struct undo_entry *find_dependent(const struct image *image, uint64_t start, uint64_t *end)
{
    for (struct undo_entry *entry = image->undo_log->newest; entry; entry = entry->older) {
        const struct undo_part *part = undo_entry_part(entry, image);
        if (part && (spans_hold(&part->kept, start, end) || spans_hold(&part->freed, start, end)))
            return entry;
    }
    return NULL;
}

static int keep_freed(struct image *image, struct undo_entry *entry, uint64_t start, uint64_t end)
{
    struct undo_log *log = image->undo_log;
    const int fault =
        image->store.ops->read(&image->store, start, log->buffer, (size_t)(end - start));
    if (fault)
        return fault > 0 ? fault : EIO;
    const struct undo_piece piece = {.span = {.start = start, .end = end, .step = STEP_DATA}};
    return add_piece(log, entry, undo_entry_part(entry, image), piece, log->buffer, NULL);
}

void undo_record_overwrite(struct image *image, uint64_t offset, uint64_t size)
{
    if (!image->undo_log)
        return;
    for (uint64_t at = offset, end; at < offset + size; at = end) {
        end = offset + size;
        struct undo_entry *entry = find_dependent(image, at, &end);
        if (!entry)
            continue;
        end = MIN(end, at + UNDO_PIECE_MAX);
        struct undo_part *part = undo_entry_part(entry, image);
        int fault = spans_first(&part->kept, at, end) ? 0 : keep_freed(image, entry, at, end);
        if (!fault)
            fault = add_range(image->undo_log, &part->overwritten, at, end);
        if (fault)
            give_up(image->undo_log, entry, fault);
    }
}
