/* Keeping a history of commits, and taking them back. */
#include "volume/undo.h"

#include "base/bytes.h"
#include "disk/undo_log.h"
#include "volume/commit_task.h"
#include "volume/open_file.h"

/* The notes of an entry are a list of these, so that open files can follow an undo. */
struct volume_renames {
    struct volume_renames *next;
    const struct undo_part *part;
    uint64_t start; /* of the volume, in the part's image */
    struct rename *items;
    size_t count;
};

static void free_renames(void *notes)
{
    for (struct volume_renames *renames = notes, *next; renames; renames = next) {
        next = renames->next;
        for (size_t i = 0; i < renames->count; i++) {
            free(renames->items[i].from);
            free(renames->items[i].to);
        }
        free(renames->items);
        free(renames);
    }
}

fatsh_status fatsh_keep_history(fatsh_context *context, uint64_t limit)
{
    if (context->undo_log || context->depth > 0)
        return fail(&context->env, FATSH_E_INVALID,
                    "a history can be started only once, and outside a transaction");
    context->undo_log = undo_log_new(limit, free_renames);
    if (!context->undo_log)
        return fail_memory(&context->env);
    FOR_VOLUMES (volume, context)
        undo_log_attach(context->undo_log, volume->image);
    return FATSH_OK;
}

uint64_t fatsh_history_length(const fatsh_context *context)
{
    return context->undo_log ? context->undo_log->commits : 0;
}

bool history_is_in(const fatsh_context *context, int descriptor)
{
    return context->undo_log && context->undo_log->archive.file == descriptor;
}

/* Recording */

void history_before_commit(fatsh_context *context)
{
    struct undo_log *log = context->undo_log;
    if (!log || log->undoing)
        return;
    undo_record_begin(log);
    FOR_VOLUMES (volume, context) {
        if (volume->transaction.formatted_at && !volume_is_gone(volume))
            undo_record_refuse(log, "it made a new volume");
        else if (volume_did(volume, DID_RESIZE))
            undo_record_refuse(log, "it changed the size of a volume");
        else if (volume->task)
            undo_record_refuse(log, volume->task->irreversible);
    }
}

static void note_freed(struct undo_log *log, struct undo_part *part, const struct disk *disk)
{
    if (disk->all_freed) {
        undo_record_freed(log, part, disk->start,
                          disk->start + disk->size - disk->size % disk->io.sector_size);
        return;
    }
    for (const struct span *span = spans_first(&disk->freed, 0, UINT64_MAX); span && log->open;
         span = spans_first(&disk->freed, span->end, UINT64_MAX))
        undo_record_freed(log, part, disk->start + span->start, disk->start + span->end);
}

static void take_renames(struct undo_log *log, const struct undo_part *part, fatsh_volume *volume)
{
    struct volume_renames *renames = malloc(sizeof *renames);
    if (!renames) {
        undo_record_refuse(log, "there was no memory to keep its old names");
        return;
    }
    *renames = (struct volume_renames){log->open->notes, part, volume->disk.start,
                                       volume->renames.items, volume->renames.count};
    log->open->notes = renames;
    memset(&volume->renames, 0, sizeof volume->renames);
}

static void note_volume(struct undo_log *log, fatsh_volume *volume)
{
    struct undo_part *part = undo_entry_part(log->open, volume->image);
    if (!part)
        return;
    part->maybe_damaged |= volume_did(volume, DID_REPAIR);
    /* A repair may free blocks without saying which. */
    volume->disk.all_freed |= volume_did(volume, DID_REPAIR);
    note_freed(log, part, &volume->disk);
    if (log->open && volume->renames.count > 0)
        take_renames(log, part, volume);
}

void history_after_commit(fatsh_context *context, bool committed)
{
    struct undo_log *log = context->undo_log;
    if (!log || log->undoing)
        return;
    bool published = false;
    FOR_VOLUMES (volume, context) {
        published |= volume_did(volume, DID_NEW_IMAGE) && !image_is_temporary(volume->image);
        if (committed && log->open)
            note_volume(log, volume);
    }
    undo_record_end(log, committed || published);
}

/* Undoing */

static fatsh_status require_entry(fatsh_context *context)
{
    const struct undo_log *log = context->undo_log;
    if (log->newest)
        return FATSH_OK;
    if (log->commits == 0)
        return fail(&context->env, FATSH_E_NOT_FOUND, "there is no change to take back");
    return fail(&context->env, FATSH_E_UNSUPPORTED, "%s", log->reason);
}

static fatsh_status require_restorable(fatsh_context *context, const struct undo_part *part)
{
    struct env *env = &context->env;
    bool mounted = false, writable = false, matches;
    FOR_VOLUMES (volume, context) {
        mounted |= volume->image == part->image;
        writable |= volume->image == part->image && volume->writable;
    }
    if (!mounted)
        return fail(env, FATSH_E_INVALID, "%s is not mounted", part->path);
    if (!writable)
        return fail(env, FATSH_E_READ_ONLY, "%s is mounted read-only", image_name(part->image));
    if (image_is_broken(part->image))
        return fail_at(env, FATSH_E_IO, image_name(part->image),
                       "unusable after an earlier failure");
    /* Not every write shows in a file's times, and none does in those of a device. */
    TRY(undo_part_matches(context->undo_log, part, &matches));
    if (matches)
        return FATSH_OK;
    undo_log_note_foreign_write(part->image);
    return require_entry(context);
}

/* Mounts a volume afresh over the old bytes, which also has the next change scan it for damage. */
static void adopt_old_bytes(fatsh_volume *volume, const struct undo_part *part)
{
    const uint64_t reads = volume->disk.io.reads, end = image_size(volume->image);
    disk_set_size(&volume->disk, MIN(volume->disk.size, end - MIN(end, volume->disk.start)));
    /* The driver's state describes the newer volume, so it must not be flushed. */
    volume->flushed = ++volume->fs.changes;
    if (part->maybe_damaged)
        volume->transaction.did |= DID_REPAIR;
    /* An image that only gained data now gives it up, and so is to be written last. */
    volume->disk.all_freed = part->freed.count == 0;
    /* If this fails, each later use of the volume tries again and says why it cannot. */
    if (volume->state != VOLUME_UNLOCATED)
        (void)volume_reload(volume);
    volume->disk.io.reads = reads;
}

static fatsh_status restore_parts(fatsh_context *context)
{
    struct undo_log *log = context->undo_log;
    for (struct undo_part *part = log->newest->parts; part; part = part->next) {
        part->io.writes = 0;
        TRY(undo_part_restore(log, part));
        if (part->size_before != part->size_after)
            TRY(image_set_size(part->image, part->size_before));
    }
    FOR_VOLUMES (volume, context) {
        const struct undo_part *part = undo_entry_part(log->newest, volume->image);
        if (part && !volume_is_gone(volume))
            adopt_old_bytes(volume, part);
    }
    return FATSH_OK;
}

static fatsh_status commit_old_bytes(fatsh_context *context)
{
    struct undo_log *log = context->undo_log;
    TRY(fatsh_begin(context));
    fatsh_status status = restore_parts(context);
    log->undoing = true;
    if (status == FATSH_OK)
        status = fatsh_commit(context);
    else
        (void)fatsh_rollback(context);
    log->undoing = false;
    FOR_VOLUMES (volume, context)
        if (status != FATSH_OK && undo_entry_part(log->newest, volume->image))
            volume_mark_stale(volume);
    return status;
}

static void count_writes(fatsh_context *context, const struct undo_part *part)
{
    fatsh_volume *volume = context->volumes;
    while (volume->image != part->image)
        volume = volume->next;
    struct sector_io *io = &volume->disk.io;
    io->writes += divide_up(part->io.writes * part->io.sector_size, io->sector_size);
}

static void restore_open_files(fatsh_context *context, const struct undo_entry *entry)
{
    for (const struct volume_renames *renames = entry->notes; renames; renames = renames->next)
        FOR_VOLUMES (volume, context)
            if (volume->image == renames->part->image && volume->disk.start == renames->start)
                for (size_t i = renames->count; i-- > 0;)
                    files_undo_rename(volume, &renames->items[i]);
}

fatsh_status fatsh_undo(fatsh_context *context)
{
    struct undo_log *log = context->undo_log;
    if (!log)
        return fail(&context->env, FATSH_E_INVALID, "no history is being kept");
    if (context->depth > 0)
        return fail(&context->env, FATSH_E_BUSY, "a transaction is open");
    TRY(fatsh_resume(context));
    undo_log_check_closed(log);
    TRY(require_entry(context));
    for (const struct undo_part *part = log->newest->parts; part; part = part->next)
        TRY(require_restorable(context, part));
    TRY(commit_old_bytes(context));
    for (const struct undo_part *part = log->newest->parts; part; part = part->next)
        count_writes(context, part);
    restore_open_files(context, log->newest);
    undo_log_pop(log);
    return FATSH_OK;
}
