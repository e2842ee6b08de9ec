/* The history of commits, with the old bytes that it takes to undo them. */
#include "disk/undo_log.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/text.h"
#include "disk/image_private.h"
#include "host/scratch.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>

/* These two return 0 or an errno value. EFBIG says that the limit is reached, and ENOSPC that the
 * host has too little room. An append that fails has added nothing to the stream's length. */
static int archive_append(struct archive *archive, struct archive_stream *stream,
                          const uint8_t *data, size_t size);
static int archive_read(const struct archive *archive, const struct archive_stream *stream,
                        uint64_t position, uint8_t *buffer, size_t size);

static void undo_log_cut(struct undo_log *log, struct undo_entry *entry, const char *reason);

/* ---- Storing bytes ---- */

/* Storing the bytes of the history in chunks of an unnamed file. */

#define CHUNK_SIZE (64 * KIB)

static int add_spare_chunk(struct archive *archive, struct env *env)
{
    const uint64_t size = ((uint64_t)archive->chunk_count + 1) * CHUNK_SIZE;
    if (size > archive->limit || archive->chunk_count == UINT32_MAX)
        return EFBIG;
    const int fault = archive->file < 0 ? host_scratch_open(NULL, &archive->file, NULL) : 0;
    if (fault)
        return fault;
    /* The image or its journal may need the same space, so the file leaves as much as it takes. */
    if (host_free_space(archive->file) < size)
        return ENOSPC;
    /* With room for every chunk in the list, releasing a stream cannot fail. */
    if (array_reserve(env, &archive->spare_chunks, (size_t)archive->chunk_count + 1) != FATSH_OK)
        return ENOMEM;
    archive->spare_chunks.items[archive->spare_chunks.count++] = archive->chunk_count++;
    return 0;
}

static int lengthen(struct archive *archive, struct archive_stream *stream, uint64_t length)
{
    struct env quiet = {0};
    while (stream->chunks.count * CHUNK_SIZE < length) {
        const int fault = archive->spare_chunks.count ? 0 : add_spare_chunk(archive, &quiet);
        if (fault)
            return fault;
        if (array_reserve(&quiet, &stream->chunks, 1) != FATSH_OK)
            return ENOMEM;
        stream->chunks.items[stream->chunks.count++] =
            archive->spare_chunks.items[--archive->spare_chunks.count];
    }
    return 0;
}

/* Returns where a position of the stream is in the file, and cuts `*size` to what follows there. */
static uint64_t locate(const struct archive_stream *stream, uint64_t position, size_t *size)
{
    assert(position / CHUNK_SIZE < stream->chunks.count);
    *size = (size_t)MIN(*size, CHUNK_SIZE - position % CHUNK_SIZE);
    return (uint64_t)stream->chunks.items[position / CHUNK_SIZE] * CHUNK_SIZE +
           position % CHUNK_SIZE;
}

static int archive_append(struct archive *archive, struct archive_stream *stream,
                          const uint8_t *data, size_t size)
{
    int fault = lengthen(archive, stream, stream->length + size);
    for (size_t done = 0, piece; done < size && !fault; done += piece) {
        piece = size - done;
        const uint64_t offset = locate(stream, stream->length + done, &piece);
        fault = host_write(archive->file, data + done, piece, offset);
    }
    if (!fault)
        stream->length += size;
    return fault;
}

static int archive_read(const struct archive *archive, const struct archive_stream *stream,
                        uint64_t position, uint8_t *buffer, size_t size)
{
    assert(position + size <= stream->length);
    int fault = 0;
    for (size_t done = 0, piece; done < size && !fault; done += piece) {
        piece = size - done;
        const uint64_t offset = locate(stream, position + done, &piece);
        fault = host_read(archive->file, buffer + done, piece, offset);
    }
    return fault == HOST_ENDED ? EIO : fault;
}

/* Empties a stream. Releasing the last one closes the file, which gives its space to the host. */
static void archive_release(struct archive *archive, struct archive_stream *stream)
{
    assert(archive->spare_chunks.count + stream->chunks.count <= archive->spare_chunks.capacity);
    for (size_t i = 0; i < stream->chunks.count; i++)
        archive->spare_chunks.items[archive->spare_chunks.count++] = stream->chunks.items[i];
    array_free(&stream->chunks);
    stream->length = 0;
    if (archive->spare_chunks.count < archive->chunk_count)
        return;
    host_close_if_open(&archive->file);
    array_free(&archive->spare_chunks);
    *archive = (struct archive){.file = -1, .limit = archive->limit};
}

/* ---- The entries ---- */

/* The list of entries, and following their images as those are closed and opened again. */

struct undo_log *undo_log_new(uint64_t limit, void (*free_notes)(void *notes))
{
    struct undo_log *log = calloc(1, sizeof *log);
    if (log) {
        log->archive = (struct archive){.file = -1, .limit = limit};
        log->free_notes = free_notes;
    }
    return log;
}

void undo_log_free(struct undo_log *log)
{
    if (!log)
        return;
    assert(!log->open);
    undo_log_cut(log, log->newest, "");
    assert(log->archive.file < 0);
    free(log);
}

/* Frees an entry that is not in the log. `entry` may be NULL. */
static void undo_entry_free(struct undo_log *log, struct undo_entry *entry)
{
    if (!entry)
        return;
    for (struct undo_part *part = entry->parts, *next; part; part = next) {
        next = part->next;
        array_free(&part->pieces);
        spans_clear(&part->kept);
        spans_clear(&part->freed);
        spans_clear(&part->overwritten);
        free(part->path);
        free(part);
    }
    archive_release(&log->archive, &entry->stream);
    log->free_notes(entry->notes);
    free(entry);
}

struct undo_part *undo_entry_part(const struct undo_entry *entry, const struct image *image)
{
    struct undo_part *part = entry->parts;
    while (part && part->image != image)
        part = part->next;
    return part;
}

/* Drops an entry of the log and all older ones. `entry` may be NULL. */
static void undo_log_cut(struct undo_log *log, struct undo_entry *entry, const char *reason)
{
    snprintf(log->reason, sizeof log->reason, "%s", reason);
    struct undo_entry **link = &log->newest;
    while (*link != entry)
        link = &(*link)->older;
    *link = NULL;
    while (entry) {
        struct undo_entry *older = entry->older;
        undo_entry_free(log, entry);
        entry = older;
    }
}

void undo_log_pop(struct undo_log *log)
{
    struct undo_entry *entry = log->newest;
    assert(entry && log->commits > 0);
    log->newest = entry->older;
    log->commits--;
    undo_entry_free(log, entry);
}

/* Drops the newest entry that has a part for the image, and all older ones. */
static void cut_at_image(struct image *image, const char *what_happened)
{
    struct undo_entry *entry = image->undo_log->newest;
    while (entry && !undo_entry_part(entry, image))
        entry = entry->older;
    if (!entry)
        return;
    char reason[UNDO_REASON_SIZE];
    snprintf(reason, sizeof reason, "%s %s", image->name, what_happened);
    undo_log_cut(image->undo_log, entry, reason);
}

void undo_log_note_foreign_write(struct image *image)
{
    if (image->undo_log)
        cut_at_image(image, "has since been changed by another program");
}

void undo_log_detach(struct image *image)
{
    if (!image->undo_log)
        return;
    struct host_status file = {0};
    if (image_interference(image) == INTERFERENCE_WRITE)
        undo_log_note_foreign_write(image);
    if (image->broken)
        cut_at_image(image, "was left to be recovered after a failure");
    /* The times of a device say nothing about its contents. */
    if (image_is_device(image) || host_examine_open(image->store.file, &file) != 0)
        cut_at_image(image, "was unmounted, and may have been changed meanwhile");
    for (const struct undo_entry *entry = image->undo_log->newest; entry; entry = entry->older) {
        struct undo_part *part = undo_entry_part(entry, image);
        if (part) {
            part->image = NULL;
            part->at_close = file;
        }
    }
    image->undo_log = NULL;
}

static bool is_as_closed(const struct undo_part *part, const struct host_status *file)
{
    return host_same_file(file, &part->at_close) && !host_was_touched(file, &part->at_close);
}

void undo_log_attach(struct undo_log *log, struct image *image)
{
    struct host_status file;
    if (image->undo_log)
        return;
    image->undo_log = log;
    if (host_examine_open(image->store.file, &file) != 0)
        return;
    /* The parts of a file that has changed stay closed, for undo_log_check_closed() to find. */
    for (const struct undo_entry *entry = log->newest; entry; entry = entry->older)
        for (struct undo_part *part = entry->parts; part; part = part->next)
            if (!part->image && is_as_closed(part, &file))
                part->image = image;
}

void undo_log_check_closed(struct undo_log *log)
{
    for (struct undo_entry *entry = log->newest; entry; entry = entry->older) {
        for (const struct undo_part *part = entry->parts; part; part = part->next) {
            struct host_status file;
            if (part->image || (host_examine(part->path, &file) == 0 && is_as_closed(part, &file)))
                continue;
            char reason[UNDO_REASON_SIZE];
            snprintf(reason, sizeof reason, "%s was changed while it was not mounted", part->path);
            undo_log_cut(log, entry, reason);
            return;
        }
    }
}

/* ---- Recording ---- */

/* Keeping the bytes that a commit changes, and those that it freed once they are overwritten. */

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

/* ---- Restoring ---- */

/* Turning the newest entry of the undo log into pending changes. */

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
