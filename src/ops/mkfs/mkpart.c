/* fatsh_add_partition(): adding a partition behind the last, and giving it a volume or the bytes of
 * a file. A new image is built as a temporary one, and an existing one is changed in place. */
#include "ops/mkfs/erase.h"
#include "ops/mkfs/mkpart_plan.h"
#include "volume/options.h"
#include "volume/partition/unclaimed.h"

/* What this transaction has cut off the image comes back with its old bytes. Behind the file they
 * are cleared, as if the cut had been committed first. `cut` counts from the start of the image. */
static fatsh_status clear_regrown(struct partitioner *job, struct span cut)
{
    struct disk *disk = &job->volume->disk;
    const uint32_t sector = disk->io.sector_size;
    const uint64_t start = round_up(MAX(cut.start, disk->start + job->file.size), sector);
    const uint64_t end = MIN(round_up(cut.end, sector), disk->start + disk->size);
    return start < end ? disk_write(disk, start - disk->start, NULL, end - start, false) : FATSH_OK;
}

static fatsh_status copy_file(struct partitioner *job, struct span cut)
{
    struct disk *disk = &job->volume->disk;
    disk->bulk = true;
    disk->was_blank = job->blank;
    disk->all_freed = !job->blank;
    TRY(raw_file_copy(&job->file, disk, job->blank));
    TRY(clear_regrown(job, cut));
    TRY(cache_flush(disk));
    /* The copy is no longer free space, should a volume in it be changed in this transaction. */
    disk->all_freed = true;
    volume_try_reload(job->volume);
    return FATSH_OK;
}

static fatsh_status write_partition(struct partitioner *job)
{
    fatsh_volume *volume = job->volume;
    const struct new_partition *partition = &job->partition;
    struct table_editor *editor = &job->editor;
    const struct span cut = {.start = job->image->size, .end = job->image->stored_size};
    editor->io = &volume->table_io;
    editor->step = STEP_FREE; /* another tool then finds the contents ready if it finds the entry */
    if (job->inventory.table.partitions.count == 0 && !editor->gpt.backup.intact)
        TRY(unclaimed_erase_gpt(job->image, editor->io, 0, editor->disk_size));
    TRY(editor_add(editor, partition));
    TRY(editor_store(editor));

    const bool formats = job->kind == CONTENTS_VOLUME;
    if (!formats) {
        volume->unidentified = volume->needs_reload = true;
        volume->fs.type = "unknown";
        volume->fs.block_size = editor->sector_size;
    }
    if (job->kind == CONTENTS_PARTITIONS)
        return FATSH_OK;
    volume->fs.size = formats ? job->request.parameters.size : partition->size;
    volume_move(volume, partition->start, volume->fs.size);
    disk_set_sector_size(&volume->disk,
                         formats ? job->request.parameters.sector_size : editor->sector_size);
    /* Nothing may be written ahead of the commit over what a rollback must bring back. */
    volume->disk.all_freed = true;
    const struct region region = {
        .start = partition->start, .partition = partition->number, .room = partition->size};
    if (!job->blank)
        TRY(erase_signatures(volume, &region));
    return formats ? format_fill(volume, &job->request, job->blank, job->name)
                   : copy_file(job, cut);
}

/* A transaction covers an image only through a volume, so that is made before it has a place. */
static fatsh_status build(struct partitioner *job)
{
    fatsh_context *context = job->context;
    job->image->sync |= job->asked->opening.sync;
    TRY(volume_new(context, job->image, 0, 0, job->asked->opening.codepage.value, &job->volume));
    fatsh_volume *volume = job->volume;
    volume->partition = job->partition.number;
    volume->writable = true;
    volume->fs.disk = &volume->disk;
    volume_register(volume);
    TRY(fatsh_begin(context));
    volume->formatted_at = context->depth;
    volume->fs.changes++;
    const fatsh_status status = write_partition(job);
    if (status == FATSH_OK)
        return fatsh_commit(context);
    fatsh_rollback(context);
    return status;
}

fatsh_status fatsh_add_partition(fatsh_context *context, const char *image,
                                 const fatsh_options *options, fatsh_volume **volume)
{
    struct make_request asked;
    struct partitioner job = {.context = context, .name = image, .asked = &asked, .file.fd = -1};
    env_expect(&context->env, 0);
    fatsh_status status = make_request_read(&context->env, CALL_ADD_PARTITION, options, &asked);
    if (status == FATSH_OK)
        status = mkpart_plan(&job);
    if (status == FATSH_OK)
        status = build(&job);
    if (status != FATSH_OK && job.volume)
        volume_free(job.volume);
    *volume = status == FATSH_OK ? job.volume : NULL;
    raw_file_close(&job.file);
    tree_free(&job.contents);
    editor_close(&job.editor);
    inventory_free(&job.inventory);
    context_release_image(context, job.image);
    return error_prefix(&context->env, image, status);
}
