/* Contexts, and the images that their volumes share. */
#include "base/bytes.h"
#include "base/version.h"
#include "disk/undo_log.h"
#include "host/clock.h"
#include "volume/volume.h"

#include <limits.h>

const char *fatsh_version(void)
{
    return VERSION;
}

fatsh_context *fatsh_context_new(void)
{
    fatsh_context *context = calloc(1, sizeof *context);
    if (context)
        context->env.clock = clock_from_environment();
    return context;
}

void fatsh_use_local_time(fatsh_context *context)
{
    context->env.clock.local = true;
}

void fatsh_set_present(fatsh_context *context, const int64_t *seconds)
{
    context->env.clock.has_present = seconds != NULL;
    context->env.clock.present = seconds ? *seconds : 0;
}

void fatsh_context_free(fatsh_context *context)
{
    if (!context)
        return;
    (void)fatsh_trace_end(context, NULL, NULL);
    fatsh_keep_locks(context, false);
    /* Changes that were never committed go with the memory that holds them. A file that has grown
     * must be cut while it is still open for writing, and a reader may outlast its writer. */
    if (context->depth > 0)
        FOR_VOLUMES (volume, context)
            image_roll_back(volume->image, 0);
    while (context->volumes) {
        struct image *image = context->volumes->image;
        volume_free(context->volumes);
        context_release_image(context, image);
    }
    array_free(&context->patterns);
    pool_free(&context->pattern_texts);
    undo_log_free(context->undo_log);
    free(context);
}

const char *fatsh_message(const fatsh_context *context)
{
    return context->env.message;
}

fatsh_cause fatsh_last_cause(const fatsh_context *context)
{
    return context->env.cause.code;
}

uint64_t fatsh_last_cause_value(const fatsh_context *context)
{
    return context->env.cause.value;
}

const char *fatsh_last_cause_type(const fatsh_context *context)
{
    return context->env.cause.type ? context->env.cause.type : "";
}

void fatsh_on_notice(fatsh_context *context, fatsh_notice_fn *callback, void *user)
{
    context->env.on_notice = callback;
    context->env.notice_user = user;
}

void fatsh_on_progress(fatsh_context *context, fatsh_progress_fn *callback, void *user)
{
    context->env.on_progress = callback;
    context->env.progress_user = user;
}

static struct image *find_own_image(const fatsh_context *context, const struct host_status *file)
{
    for (const fatsh_volume *volume = context->volumes; volume; volume = volume->next)
        if (image_is_file(volume->image, file))
            return volume->image;
    return NULL;
}

struct image *context_find_image(const fatsh_context *context, const struct host_status *file)
{
    struct image *own = find_own_image(context, file);
    for (const fatsh_volume *volume = context->volumes; volume && !own; volume = volume->next)
        if (image_uses_file(volume->image, file))
            return volume->image;
    return own;
}

/* A change to an extent or a backing file would go unnoticed by the disk that reads it. */
static fatsh_status require_not_a_part(fatsh_context *context, const char *name,
                                       const struct host_status *file)
{
    for (const fatsh_volume *volume = context->volumes; volume; volume = volume->next)
        if (image_uses_file(volume->image, file) && !image_is_file(volume->image, file))
            return fail_at(&context->env, FATSH_E_BUSY, name,
                           "is a part of the mounted disk %s, so it can only be mounted read-only",
                           image_name(volume->image));
    return FATSH_OK;
}

static fatsh_status require_no_writable_part(fatsh_context *context, const struct image *image)
{
    for (const fatsh_volume *volume = context->volumes; volume; volume = volume->next) {
        const struct image *other = volume->image;
        if (image_is_writable(other) && image_has_part(image, other))
            return fail_at(&context->env, FATSH_E_BUSY, image_name(image),
                           "its part %s is mounted for writing; mount that read-only",
                           image_name(other));
    }
    return FATSH_OK;
}

bool context_has_journal(const fatsh_context *context, int folder, const char *name)
{
    const size_t length = strlen(name), stem = length - MIN(length, strlen(JOURNAL_ENDING));
    char image[PATH_MAX];
    struct host_status file;
    if (stem >= sizeof image || strcmp(name + stem, JOURNAL_ENDING) != 0)
        return false;
    *(char *)mempcpy(image, name, stem) = '\0';
    return host_examine_in(folder, image, HOST_NO_LINK, &file) == 0 &&
           context_find_image(context, &file);
}

bool fatsh_is_mounted(const fatsh_context *context, const char *host_path)
{
    struct host_status file;
    return (host_examine(host_path, &file) == 0 && context_find_image(context, &file)) ||
           context_has_journal(context, HOST_WORKING_FOLDER, host_path);
}

static fatsh_status reopen_for_writing(fatsh_context *context, struct image *image,
                                       const struct image_request *request)
{
    if (context->walking)
        return fail_at(&context->env, FATSH_E_BUSY, image_name(image), "the image is being walked");
    const fatsh_status status = image_upgrade(image, request);
    for (fatsh_volume *volume = context->volumes; volume; volume = volume->next) {
        if (volume->image == image) {
            volume_drop_caches(volume);
            volume_mark_stale(volume);
        }
    }
    return status;
}

struct image *context_find_temporary(const fatsh_context *context, const char *name)
{
    for (const fatsh_volume *volume = context->volumes; volume; volume = volume->next)
        if (image_is_temporary(volume->image) && !volume_is_gone(volume) &&
            strcmp(image_name(volume->image), name) == 0)
            return volume->image;
    return NULL;
}

static struct image *take_kept_image(fatsh_context *context, const struct host_status *file)
{
    for (size_t i = 0; i < context->kept.count; i++) {
        struct image *image = context->kept.items[i];
        if (image_is_file(image, file)) {
            context->kept.items[i] = context->kept.items[--context->kept.count];
            return image;
        }
    }
    return NULL;
}

/* Makes an image that the context has open serve another request. `*fits` is false if that is for
 * another container. */
static fatsh_status share_image(fatsh_context *context, struct image *image,
                                const struct image_request *request, bool *fits)
{
    TRY(image_fits_container(image, request->container, fits));
    if (!*fits || request->access != ACCESS_WRITE || image_is_writable(image) ||
        image_compression(image))
        return FATSH_OK;
    return reopen_for_writing(context, image, request);
}

static fatsh_status open_or_share(fatsh_context *context, const char *name,
                                  const struct image_request *request, struct image **image)
{
    struct host_status file;
    const bool exists = host_examine(name, &file) == 0;
    *image = NULL;
    if (exists && request->access == ACCESS_WRITE)
        TRY(require_not_a_part(context, name, &file));
    *image = exists ? find_own_image(context, &file) : context_find_temporary(context, name);
    const bool mounted = *image != NULL;
    if (!mounted && exists)
        *image = take_kept_image(context, &file);
    if (!mounted && *image && image_is_displaced(*image)) {
        image_close(*image);
        *image = NULL;
    }
    bool fits = true;
    fatsh_status status = FATSH_OK;
    if (*image)
        status = share_image(context, *image, request, &fits);
    else
        TRY(image_open_as(&context->env, name, request, image));
    if (status == FATSH_OK && fits)
        status = require_no_writable_part(context, *image);
    if (!fits && !mounted) {
        image_close(*image);
        *image = NULL;
        return image_open_as(&context->env, name, request, image);
    }
    if (!fits)
        status = fail_at(&context->env, FATSH_E_BUSY, name, "is already mounted as %s",
                         image_container(*image));
    if (status != FATSH_OK) {
        context_release_image(context, *image);
        *image = NULL;
    }
    return status;
}

bool context_is_idle_on(const fatsh_context *context, const struct image *image)
{
    FOR_VOLUMES (volume, context)
        if (volume->image == image && volume_has_uncommitted_changes(volume))
            return false;
    return !image_is_temporary(image) && !image_has_pending_changes(image);
}

static fatsh_status list_held_images(fatsh_context *context, struct image_request *request)
{
    FOR_VOLUMES (volume, context) {
        struct image *image = volume->image;
        /* Nobody waits for an image that can only be read, and opening it again is slow. */
        const bool is_idle = context_is_idle_on(context, image) && !context->walking &&
                             !image_is_broken(image) && !image_compression(image);
        const struct held_image held = {image_exposed(image), is_idle};
        if (held.image && volume_is_first_on_image(volume))
            TRY(array_push(&context->env, &request->held, held));
    }
    for (size_t i = 0; i < context->kept.count; i++)
        TRY(array_push(&context->env, &request->held,
                       ((struct held_image){.image = context->kept.items[i]})));
    return FATSH_OK;
}

/* Follows what other programs have done since a pause began, as one does in a wait for a lock. A
 * conflict is left for the next change or commit to report. */
static void resume_quietly(fatsh_context *context)
{
    const struct env before = context->env;
    (void)fatsh_resume(context);
    context->env = before;
}

fatsh_status context_open_image(fatsh_context *context, const char *name,
                                const struct image_request *request, struct image **image)
{
    struct image_request with_held = *request;
    *image = NULL;
    resume_quietly(context);
    fatsh_status status = list_held_images(context, &with_held);
    if (status == FATSH_OK)
        status = open_or_share(context, name, &with_held, image);
    array_free(&with_held.held);
    resume_quietly(context);
    if (status != FATSH_OK || request->access != ACCESS_WRITE || !image_is_displaced(*image))
        return status;
    context_release_image(context, *image);
    *image = NULL;
    return fail_at(&context->env, FATSH_E_BUSY, name,
                   "the image was renamed or replaced while it was mounted");
}

static void keep_image(fatsh_context *context, struct image *image)
{
    /* For an abandoned temporary image, keep the lock of the file that it was to replace. */
    if (image && image_is_temporary(image)) {
        keep_image(context, temporary_image_abandon(image));
    } else if (image && !image_is_broken(image) &&
               array_push(&(struct env){0}, &context->kept, image) == FATSH_OK) {
        image_reset_savepoints(image);
    } else {
        image_close(image);
    }
}

void context_release_image(fatsh_context *context, struct image *image)
{
    bool used = false, written = false;
    FOR_VOLUMES (volume, context) {
        used |= volume->image == image;
        written |= volume->image == image && volume->writable;
    }
    if (!used && context->keeps_locks)
        keep_image(context, image);
    else if (!used)
        image_close(image);
    else if (image_is_writable(image) && !written && !image_is_temporary(image) &&
             !context->keeps_locks)
        image_downgrade(image);
}

fatsh_status fatsh_keep_locks(fatsh_context *context, bool keep)
{
    const bool ends = context->keeps_locks && !keep;
    context->keeps_locks = keep;
    if (!ends)
        return FATSH_OK;
    while (context->kept.count > 0)
        image_close(context->kept.items[--context->kept.count]);
    array_free(&context->kept);
    FOR_VOLUMES (volume, context)
        context_release_image(context, volume->image);
    return FATSH_OK;
}

fatsh_status context_require_unmounted(fatsh_context *context, const struct image *image,
                                       uint64_t start, uint64_t size, bool write)
{
    for (const fatsh_volume *other = context->volumes; other; other = other->next) {
        const uint64_t end = other->disk.start + MIN(other->fs.size, other->disk.size);
        if (other->image == image && (write || other->writable) && start < end &&
            other->disk.start < start + size)
            return fail_at(&context->env, FATSH_E_BUSY, image_name(image), "%s is already mounted",
                           other->partition ? "that partition" : "the image");
    }
    return FATSH_OK;
}
