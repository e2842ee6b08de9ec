/* Transactions, and the work that waits for their commit. */
#include "volume/commit_task.h"

#include "base/bytes.h"
#include "disk/commit/commit.h"
#include "fs/common/reshape_ops.h"
#include "volume/damage_scan.h"
#include "volume/open_file.h"
#include "volume/pause.h"
#include "volume/undo.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

/* ---- Tasks ---- */

/* Running the volumes' tasks around a commit. */

void commit_task_set(fatsh_volume *volume, const struct commit_task *task)
{
    assert(volume->context->depth > 0 && (!volume->task || volume->task == task));
    if (volume->task)
        return;
    volume->task = task;
    volume->task_set_at = ++volume->fs.changes;
}

/* Whether the open transaction has changed nothing, apart from setting tasks. */
static bool commit_has_only_tasks(const fatsh_context *context)
{
    FOR_VOLUMES (volume, context) {
        const unsigned long changes = volume->fs.changes - volume->savepoints[0].changes;
        if (changes > (volume->task ? 1 : 0) || image_has_changes(volume->image))
            return false;
    }
    return true;
}

static fatsh_status commit_tasks_before(fatsh_context *context)
{
    FOR_VOLUMES (volume, context)
        if (volume->task)
            TRY(volume->task->before(volume, volume->fs.changes != volume->task_set_at));
    return FATSH_OK;
}

/* A commit that has changed files must not be reported as failed. So unless `only_tasks` is set, a
 * failure here is a warning. */
static fatsh_status commit_tasks_after(fatsh_context *context, bool only_tasks)
{
    assert(context->depth == 0);
    fatsh_status status = FATSH_OK;
    FOR_VOLUMES (volume, context) {
        const struct commit_task *task = volume->task;
        volume->task = NULL;
        if (!task || status != FATSH_OK)
            continue;
        status = task->after(volume);
        if (status != FATSH_OK && !only_tasks) {
            env_notice(&context->env, FATSH_NOTICE_WARNING, "%s; the other changes are made",
                       context->env.message);
            status = FATSH_OK;
        }
    }
    return status;
}

/* ---- Nested transactions ---- */

/* Nested transactions over all the volumes of a context. */

fatsh_status volume_flush(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    if (fs->changes != volume->flushed && fs->state && fs->driver->flush)
        TRY(fs->driver->flush(fs));
    volume->flushed = fs->changes;
    return cache_flush(&volume->disk);
}

bool volume_has_uncommitted_changes(const fatsh_volume *volume)
{
    return volume->context->depth > 0 && volume->fs.changes != volume->savepoints[0].changes;
}

static fatsh_status require_idle(fatsh_context *context)
{
    return context->walking ? fail(&context->env, FATSH_E_BUSY, "nothing can change during a walk")
                            : FATSH_OK;
}

static fatsh_status require_open(fatsh_context *context)
{
    TRY(require_idle(context));
    return context->depth ? FATSH_OK
                          : fail(&context->env, FATSH_E_INVALID, "no transaction is open");
}

fatsh_status fatsh_begin(fatsh_context *context)
{
    TRY(require_idle(context));
    if (context->depth == MAX_SAVEPOINTS)
        return fail(&context->env, FATSH_E_LIMIT, "transactions nest at most %d deep",
                    MAX_SAVEPOINTS);
    FOR_VOLUMES (volume, context)
        TRY(volume_flush(volume));
    FOR_VOLUMES (volume, context) {
        image_set_savepoint(volume->image, context->depth);
        struct savepoint *savepoint = &volume->savepoints[context->depth];
        *savepoint = (struct savepoint){.changes = volume->fs.changes,
                                        .renames = volume->renames.count,
                                        .disk_size = volume->disk.size,
                                        .transaction = volume->transaction};
        if (volume->fs.state && volume->fs.driver->files->savepoint)
            volume->fs.driver->files->savepoint(&volume->fs, context->depth);
    }
    context->depth++;
    return FATSH_OK;
}

/* Forgets what only mattered while the outermost transaction was open. */
static void end_transaction(fatsh_volume *volume)
{
    if (volume->fs.state && volume->fs.driver->files->end_transaction)
        volume->fs.driver->files->end_transaction(&volume->fs);
    disk_forget_allocations(&volume->disk);
    volume->disk.was_blank = false;
    renames_forget(volume);
    volume->savepoints[0] =
        (struct savepoint){.changes = volume->fs.changes, .disk_size = volume->disk.size};
    volume->transaction = (struct transaction_record){0};
}

/* A volume that was mounted after the savepoint may lie in a part of the image that goes. */
static void roll_back_size(fatsh_volume *volume, unsigned depth)
{
    const struct savepoint *savepoint = &volume->savepoints[depth];
    struct disk *disk = &volume->disk;
    const uint64_t end = image_size_at(volume->image, depth);
    const uint64_t size = MIN(savepoint->disk_size, end - MIN(end, disk->start));
    if (size < savepoint->disk_size || (volume_did(volume, DID_RESIZE) && size != disk->size))
        volume_mark_stale(volume);
    /* The rest of the record stays until the end, since a rollback must go on allowing for it. */
    if (!(savepoint->transaction.did & DID_RESIZE))
        volume->transaction.did &= ~(unsigned)DID_RESIZE;
    disk_set_size(disk, size);
}

/* Returns what a volume keeps in memory to the savepoint at `depth`. */
static void roll_back_volume(fatsh_volume *volume, unsigned depth, bool overlay_changed)
{
    const struct savepoint *savepoint = &volume->savepoints[depth];
    roll_back_size(volume, depth);
    if (volume->fs.changes == savepoint->changes)
        return;
    if (overlay_changed || disk_has_dirty_sectors(&volume->disk))
        cache_drop(&volume->disk);
    volume_drop_caches(volume);
    if (volume->fs.state &&
        !volume->fs.driver->files->roll_back(&volume->fs, depth, savepoint->changes))
        volume_mark_stale(volume);
    renames_undo(volume, savepoint->renames);
    volume->flushed = volume->fs.changes = savepoint->changes;
    if (volume->task_set_at > savepoint->changes)
        volume->task = NULL;
    if (volume_did(volume, DID_REPAIR | DID_RESHAPE))
        volume_mark_stale(volume);
    if (volume->transaction.formatted_at > depth)
        volume->state = VOLUME_GONE;
    if (volume_is_gone(volume))
        disk_restore_blank(&volume->disk);
}

static void roll_back(fatsh_context *context, bool commit_failed)
{
    assert(context->depth > 0);
    const unsigned depth = --context->depth;
    FOR_VOLUMES (volume, context)
        roll_back_volume(volume, depth, commit_failed || image_changed_since(volume->image, depth));
    FOR_VOLUMES (volume, context) {
        image_roll_back(volume->image, depth);
        /* Taking a poke back may change the sector size, and whether the volume mounts. Taking a
         * resize back may change the type. Callers can ask for those without using the volume. */
        const bool may_look_different = volume_did(volume, DID_REPAIR | DID_RESHAPE);
        if (depth == 0) {
            volume->task = NULL;
            end_transaction(volume);
        }
        if (may_look_different && !image_is_broken(volume->image) &&
            (volume->state == VOLUME_STALE || volume->state == VOLUME_UNIDENTIFIED))
            volume_try_reload(volume);
    }
}

void context_drop_transient_volumes(fatsh_context *context)
{
    for (fatsh_volume *volume = context->volumes, *next; volume && !context->depth; volume = next) {
        struct image *image = volume->image;
        next = volume->next;
        if (volume->transient) {
            volume_free(volume);
            context_release_image(context, image);
        }
    }
}

fatsh_status fatsh_rollback(fatsh_context *context)
{
    TRY(require_open(context));
    roll_back(context, false);
    context_drop_transient_volumes(context);
    return FATSH_OK;
}

struct image_list {
    struct image **items;
    size_t count, capacity;
};

/* Whether the commit frees blocks of an existing image. */
static bool frees_data(const fatsh_context *context, const struct image *image)
{
    bool frees = false;
    FOR_VOLUMES (volume, context)
        frees |= volume->image == image && (volume->disk.freed.count > 0 || volume->disk.all_freed);
    return frees && !image_is_temporary(image);
}

/* Whether the volume is the first on an image that has something to commit. */
static bool is_first_on_changed_image(const fatsh_volume *volume)
{
    const struct image *image = volume->image;
    /* A new image goes with the volume that it was made for. */
    return volume_is_first_on_image(volume) && image_has_changes(image) &&
           !(volume_is_gone(volume) && image_is_temporary(image));
}

static fatsh_status add_images(fatsh_context *context, bool freeing, struct image_list *images)
{
    FOR_VOLUMES (volume, context)
        if (is_first_on_changed_image(volume) && frees_data(context, volume->image) == freeing)
            TRY(array_push(&context->env, images, volume->image));
    return FATSH_OK;
}

/* Images that give up data are written last. After a kill, a tool that knows nothing of the
 * journals then finds a moved file in both images rather than in neither. */
static fatsh_status list_images(fatsh_context *context, struct image_list *images)
{
    TRY(add_images(context, false, images));
    return add_images(context, true, images);
}

static fatsh_status prepare_volume(fatsh_volume *volume, const struct span_list *pending)
{
    struct fs *fs = &volume->fs;
    /* Before a format or a repair there is no sound old state to keep, and before a resize it had
     * another layout. */
    if (pending->count == 0 || volume->transaction.formatted_at ||
        volume_did(volume, DID_REPAIR | DID_RESIZE) || !fs->state || !fs->mounted_by_others)
        return FATSH_OK;
    struct vnode *root;
    TRY(vnode_root(volume, &root));
    const fatsh_status status = fs->driver->files->prepare_commit(
        fs, &root->inode, pending, fs->changes != volume->savepoints[0].changes);
    vnode_release(root);
    return status;
}

static fatsh_status prepare_interim(fatsh_context *context, struct image *image)
{
    struct span_list pending = {0};
    fatsh_status status =
        image_is_temporary(image) ? FATSH_OK : image_list_changes(image, &pending);
    FOR_VOLUMES (volume, context) {
        if (status != FATSH_OK || volume->image != image)
            continue;
        fingerprint_update(&volume->fingerprint, &volume->fs, &pending);
        status = prepare_volume(volume, &pending);
    }
    array_free(&pending);
    return status;
}

static fatsh_status commit_images(fatsh_context *context, struct image_list *images)
{
    TRY(list_images(context, images));
    if (images->count == 0)
        return FATSH_OK;
    for (size_t i = 0; i < images->count; i++)
        TRY(prepare_interim(context, images->items[i]));
    return images_commit(images->items, images->count,
                         frees_data(context, images->items[images->count - 1]));
}

static fatsh_status commit_all(fatsh_context *context)
{
    assert(context->depth == 1);
    FOR_VOLUMES (volume, context)
        if (volume_has_uncommitted_changes(volume) || image_has_pending_changes(volume->image))
            TRY(volume_require_own_file(volume));
    TRY(commit_tasks_before(context));
    FOR_VOLUMES (volume, context) {
        TRY(volume_flush(volume));
        if (image_is_temporary(volume->image))
            volume->transaction.did |= DID_NEW_IMAGE;
    }
    struct image_list images = {0};
    history_before_commit(context);
    const fatsh_status status = commit_images(context, &images);
    history_after_commit(context, status == FATSH_OK);
    array_free(&images);
    FOR_VOLUMES (volume, context) {
        const bool published =
            volume_did(volume, DID_NEW_IMAGE) && !image_is_temporary(volume->image);
        if (status != FATSH_OK && published)
            env_append(&context->env, "; the new image %s was made before that, and stays",
                       image_name(volume->image));
        if (status == FATSH_OK || published)
            end_transaction(volume);
    }
    return status;
}

fatsh_status fatsh_commit(fatsh_context *context)
{
    TRY(require_open(context));
    const bool only_tasks = commit_has_only_tasks(context);
    const fatsh_status status = context->depth == 1 ? commit_all(context) : FATSH_OK;
    if (status != FATSH_OK) {
        roll_back(context, true);
        context_drop_transient_volumes(context);
        return status;
    }
    context->depth--;
    FOR_VOLUMES (volume, context)
        if (volume->transaction.formatted_at > context->depth)
            volume->transaction.formatted_at = context->depth;
    context_drop_transient_volumes(context);
    return context->depth == 0 ? commit_tasks_after(context, only_tasks) : FATSH_OK;
}

fatsh_status volume_require_writable(fatsh_volume *volume)
{
    struct env *env = volume->fs.env;
    TRY(volume_enter(volume));
    TRY(image_refuse_read_only_container(volume->image));
    if (!volume->writable)
        return fail(env, FATSH_E_READ_ONLY, "%s is mounted read-only%s", image_name(volume->image),
                    image_write_is_denied(volume->image)
                        ? ", since there is no permission to write it"
                        : "");
    if (volume->fs.unwritable)
        return fail(env, FATSH_E_UNSUPPORTED, "the volume can only be read: %s",
                    volume->fs.unwritable);
    TRY(volume_require_own_file(volume));
    if (env->clock.malformed)
        return fail_at(env, FATSH_E_INVALID, "SOURCE_DATE_EPOCH",
                       "is not a count of seconds since 1970");
    return require_idle(volume->context);
}

fatsh_status volume_require_changeable(fatsh_volume *volume)
{
    TRY(volume_require_writable(volume));
    TRY(damage_scan_before_change(volume));
    volume_allow_extension(volume);
    return FATSH_OK;
}

fatsh_status change_begin(fatsh_volume *volume, const char *path)
{
    fatsh_status status = volume_require_changeable(volume);
    if (status == FATSH_OK)
        status = fatsh_begin(volume->context);
    volume->bytes_wanted = 0;
    return error_prefix(volume->fs.env, path, status);
}

/* Counting the free space can be slow, so it waits until space has run out. */
void volume_describe_shortage(fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    struct usage usage;
    if (fs->driver->files->count_blocks(fs, false, &usage) != FATSH_OK) {
        env_describe(fs->env, "the volume is full");
        return;
    }
    const uint64_t wanted = volume->bytes_wanted, available = usage.available * fs->block_size;
    if (wanted <= available)
        env_describe(fs->env, "needs more than the %s free", size_text(available).text);
    else if (strcmp(size_text(wanted).text, size_text(available).text) != 0)
        env_describe(fs->env, "needs %s, %s free", size_text(wanted).text,
                     size_text(available).text);
    else
        env_describe(fs->env, "needs %s, %s free (%" PRIu64 " bytes against %" PRIu64 ")",
                     size_text(wanted).text, size_text(available).text, wanted, available);
}

fatsh_status change_end(fatsh_volume *volume, const char *path, fatsh_status status)
{
    if (status == FATSH_OK)
        return error_prefix(volume->fs.env, path, fatsh_commit(volume->context));
    roll_back(volume->context, false);
    if (status == FATSH_E_NO_SPACE && volume->state == VOLUME_READY)
        volume_describe_shortage(volume);
    if (status == FATSH_E_NO_SPACE && can_resize(&volume->fs) && !image_is_temporary(volume->image))
        with_cause(volume->fs.env, FATSH_CAUSE_VOLUME_FULL, 0, status);
    return error_prefix(volume->fs.env, path, status);
}
