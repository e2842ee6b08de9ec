/* The list of entries, and following their images as those are closed and opened again. */
#include "disk/undo/undo_log.h"
#include "disk/image_private.h"

#include <assert.h>
#include <stdio.h>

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

void undo_entry_free(struct undo_log *log, struct undo_entry *entry)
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

void undo_log_cut(struct undo_log *log, struct undo_entry *entry, const char *reason)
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
