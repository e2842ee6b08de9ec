/* Moving the bytes of a volume's files to the host. */
#include "ops/copy/out.h"

#include "base/hash.h"
#include "host/folder.h"
#include "host/path.h"
#include "host/workers.h"
#include "volume/data.h"
#include "volume/report.h"
#include "volume/undo.h"
#include "volume/verification.h"

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>

static fatsh_status extract_require_buffer(struct extraction *extraction);

static struct host_output out_file_output(const struct extraction *extraction,
                                          const struct out_file *out);

/* ---- Host files and folders ---- */

/* Opening and closing the host files and folders of an extraction, so that no source overwrites
 * another or a mounted image, and recording how each one went. */

/* Faults */

/* Whether a fault ends the whole copy, as a full host disk does. */
static bool out_fault_ends_copy(int fault)
{
    return fault == ENOSPC || fault == EDQUOT || fault == EIO || fault == ENOMEM ||
           fault == EROFS || fault == EPIPE || fault == ECANCELED ||
           fault == HOST_OUTPUT_HALF_WRITTEN;
}

static fatsh_status fail_for(struct env *env, int fault, const char *path)
{
    if (fault == OUT_IS_MOUNTED)
        return fail_at(env, FATSH_E_BUSY, path, "is a mounted image, and is not replaced");
    if (fault == OUT_NAME_TAKEN)
        return fail_at(env, FATSH_E_EXISTS, path, "another source of this copy has the name");
    return host_output_fail(env, fault, NULL, path);
}

fatsh_status extract_fault(struct extraction *extraction, int fault, const char *path)
{
    struct copy *copy = extraction->copy;
    if (fault == 0 || fault == OUT_KEPT)
        return FATSH_OK;
    const fatsh_status status = fail_for(copy_env(copy), fault, path);
    if (out_fault_ends_copy(fault))
        return status;
    problems_add(&copy->problems, copy_env(copy), status);
    return FATSH_OK;
}

/* Claims */

/* All folders make their claims as this, since folders of one name merge. */
#define ANY_FOLDER UINT64_MAX

static uint64_t claim_key(struct host_identity file)
{
    return hash_bytes(&file.inode, sizeof file.inode, file.device) >> 1;
}

static fatsh_status claim(struct extraction *extraction, struct host_identity file, uint64_t origin)
{
    if (file.inode == 0) /* the host does not number its files */
        return FATSH_OK;
    union map_value *earlier = map_find(&extraction->claims, claim_key(file));
    if (earlier)
        earlier->number = origin;
    return earlier ? FATSH_OK
                   : map_add(copy_env(extraction->copy), &extraction->claims, claim_key(file),
                             (union map_value){.number = origin});
}

/* Settles a claim on the file that `out` would replace. Two files of one volume are both kept,
 * under different names. One from another place takes the name, as with cp. */
static fatsh_status settle(const struct extraction *extraction, struct out_file *out,
                           uint64_t claimant)
{
    const struct copy *copy = extraction->copy;
    const struct origin earlier = origin_unpack(claimant);
    out->fault = OUT_NAME_TAKEN;
    if (claimant == ANY_FOLDER)
        return FATSH_OK;
    if (copy->listings.items[earlier.listing]->volume != out_file_volume(extraction, out)) {
        out->fault = 0;
        return out->replaces ? warn_of_overlap(copy, out->origin, earlier) : FATSH_OK;
    }
    if (item_ids_equal(copy_item(copy, earlier)->id, copy_item(copy, out->origin)->id))
        out->fault = OUT_KEPT;
    return FATSH_OK;
}

/* Describes in `old` the host file that has the name already, and claims it if it is to be
 * replaced. Sets `out->fault` if this same extraction has claimed it before. */
static fatsh_status out_file_claim_existing(struct extraction *extraction, struct out_file *out,
                                            struct host_status *old)
{
    const struct host_output output = out_file_output(extraction, out);
    out->fault = host_output_examine(&output, old);
    if (out->fault)
        return FATSH_OK;
    const union map_value *claimant = map_find(&extraction->claims, claim_key(old->identity));
    if (claimant)
        TRY(settle(extraction, out, claimant->number));
    if (out->fault || !out->replaces || old->kind != HOST_REGULAR || output.breaks_links)
        return FATSH_OK;
    return claim(extraction, old->identity, origin_pack(out->origin));
}

/* Files */

/* Returns the output for a file, which is not yet open. */
static struct host_output out_file_output(const struct extraction *extraction,
                                          const struct out_file *out)
{
    const struct copy *copy = extraction->copy;
    const fatsh_volume *volume = out_file_volume(extraction, out);
    /* A mirror writes through no hard link, whose other names may be outside its target. And a
     * device is always synced, which says nothing of what the user wants for these files. */
    return (struct host_output){.folder = out->folder,
                                .name = out->name,
                                .force = copy->flags & FATSH_FORCE,
                                .breaks_links = copy->planned != NULL,
                                .named_by_user = out->typed,
                                .sync = volume && image_is_durable(volume->image) &&
                                        !image_is_device(volume->image)};
}

/* Any thread may call the next two. The first opens the output over `old`, if that is allowed, and
 * returns a fault. */
static int out_file_open_over(struct env *env, const struct extraction *extraction,
                              const struct out_file *out, struct host_output *output,
                              const struct host_status *old)
{
    if (!out->replaces)
        return OUT_KEPT;
    return context_find_image(extraction->copy->context, old)
               ? OUT_IS_MOUNTED
               : host_output_open_over(env, output, old);
}

static bool holds_pending_changes(const fatsh_context *context, int descriptor)
{
    FOR_VOLUMES (volume, context)
        if (image_spills_to(volume->image, descriptor))
            return true;
    return history_is_in(context, descriptor);
}

static int open_descriptor(fatsh_context *context, const struct out_file *out,
                           struct host_output *output)
{
    struct host_status target;
    const int fault = host_output_examine_descriptor(output, out->descriptor, &target);
    if (fault)
        return fault;
    if (context_find_image(context, &target))
        return OUT_IS_MOUNTED;
    if (!out->replaces)
        return OUT_KEPT;
    if (out->descriptor >= 0 && holds_pending_changes(context, out->descriptor))
        return HOST_OUTPUT_NOT_WRITABLE;
    return host_output_open_descriptor(&context->env, output, out->descriptor, &target);
}

/* Opens the output, or sets `out->fault`. The file may get the name in `substitute`. */
static fatsh_status out_file_open(struct extraction *extraction, struct out_file *out,
                                  struct host_output *output, struct substitute *substitute)
{
    for (const char *original = out->name;; out->name = substitute->name) {
        *output = out_file_output(extraction, out);
        if (out->descriptor != HOST_NO_DESCRIPTOR) {
            out->fault = open_descriptor(extraction->copy->context, out, output);
            return FATSH_OK;
        }
        out->fault = host_output_create(output);
        if (out->fault == EEXIST) {
            struct host_status old;
            TRY(out_file_claim_existing(extraction, out, &old));
            if (!out->fault)
                out->fault =
                    out_file_open_over(copy_env(extraction->copy), extraction, out, output, &old);
        }
        if (out->typed || !substitute_next(substitute, original, out->fault))
            return FATSH_OK;
    }
}

/* Puts an open output in place, or removes it if `status` or `out->fault` is a failure. Returns
 * `status`, or fails for a fault that ends the copy. */
static fatsh_status out_file_close(struct env *env, struct out_file *out,
                                   struct host_output *output, fatsh_status status)
{
    if (status != FATSH_OK || out->fault)
        (void)host_output_abandon(output);
    else
        out->fault = host_output_finish(env, output, out->time.is_set ? &out->time.at : NULL);
    out->identity = output->identity;
    out->time_lost = output->time_lost;
    return status == FATSH_OK && out_fault_ends_copy(out->fault)
               ? host_output_fail(env, out->fault, output, out->path)
               : status;
}

static fatsh_status report_copied(const struct copy *copy, const struct out_file *out)
{
    const struct listing *listing = copy->listings.items[out->origin.listing];
    text_buffer path = {0};
    const fatsh_status status = tree_path(copy_env(copy), &listing->tree, out->origin.item, &path);
    if (status == FATSH_OK)
        report_change(copy->context, FATSH_CHANGE_COPIED,
                      (struct place){listing->volume, path.items}, (struct place){NULL, out->path});
    array_free(&path);
    return status;
}

/* Records the outcome: the claim of a file that was saved, or the fault of one that was not. */
static fatsh_status out_file_record(struct extraction *extraction, const struct out_file *out)
{
    const struct copy *copy = extraction->copy;
    if (out->fault)
        return extract_fault(extraction, out->fault, out->path);
    if (copy->context->on_change && !out->is_partial)
        TRY(report_copied(copy, out));
    if (out->time_lost && !extraction->warned_of_times) {
        env_notice(copy_env(copy), FATSH_NOTICE_WARNING,
                   "%s: the host would not set its modification time", out->path);
        extraction->warned_of_times = true;
    }
    return out->typed ? FATSH_OK : claim(extraction, out->identity, origin_pack(out->origin));
}

/* Folders */

/* Opens a folder within another, making it if need be, and never through a symbolic link. */
static int make_and_open_folder(int parent, const char *name, int *fd, bool *is_new)
{
    struct host_status old;
    int fault = host_make_folder(parent, name, 0777);
    *is_new = !fault;
    if (fault && fault != EEXIST)
        return fault;
    fault = host_open_folder(parent, name, HOST_READ | HOST_NO_LINK, fd);
    return fault && host_examine_in(parent, name, HOST_NO_LINK, &old) == 0 && old.kind == HOST_LINK
               ? HOST_OUTPUT_IS_LINK
               : fault;
}

fatsh_status extract_folder(struct extraction *extraction, int parent, const char *name,
                            struct substitute *substitute, int *fd, bool *is_new, int *fault)
{
    struct host_status found;
    for (const char *tried = name;; tried = substitute->name) {
        *fault = make_and_open_folder(parent, tried, fd, is_new);
        if (*fault == ENOTDIR && host_examine_in(parent, tried, HOST_NO_LINK, &found) == 0 &&
            map_find(&extraction->claims, claim_key(found.identity)))
            *fault = OUT_NAME_TAKEN;
        if (!substitute || !substitute_next(substitute, name, *fault))
            break;
    }
    if (*fault || host_examine_open(*fd, &found) != 0)
        return FATSH_OK;
    const fatsh_status status = claim(extraction, found.identity, ANY_FOLDER);
    if (status != FATSH_OK)
        host_close_if_open(fd);
    return status;
}

/* ---- Small files ---- */

/* Saving small files to the host on several threads.
 *
 * The files wait in a queue, which is emptied in up to three passes. Only the caller's thread may
 * use the claims that keep two sources from taking one host file, so it acts between the passes:
 *
 *  1. The threads create the files whose names are free, which is usually all of them.
 *  2. The threads replace the existing files that no other source has claimed.
 *  3. The caller's thread saves the rest under other names, or reports them. */

enum { MAX_BATCH_FILES = 64, MAX_QUEUED_FILES = 16384 };

/* Consecutive files of the queue, which are one thread's task. */
struct out_batch {
    size_t first, count;
};

/* Reads a queued file into `buffer`, writes it to its open output, and closes that. */
static fatsh_status copy_queued(const struct extraction *extraction, struct env *env,
                                struct out_file *out, struct host_output *output, uint8_t *buffer)
{
    struct image *image = out_file_volume(extraction, out)->image;
    const fatsh_status status =
        image_fault(image, env, host_read(out->direct.fd, buffer, out->size, out->direct.offset));
    if (status == FATSH_OK)
        out->fault = host_output_write(env, output, buffer, out->size, 0);
    return out_file_close(env, out, output, status);
}

static int open_queued(const struct extraction *extraction, struct env *env,
                       const struct out_file *out, struct host_output *output)
{
    struct host_status old;
    if (out->pass == PASS_CREATE)
        return host_output_create(output);
    const int fault = host_output_examine(output, &old);
    return fault ? fault : out_file_open_over(env, extraction, out, output, &old);
}

/* The task of a thread: saves those files of one batch that are due in this pass. */
static fatsh_status save_batch(void *shared, size_t index, struct worker *worker)
{
    const struct extraction *extraction = shared;
    const struct out_batch *batch = &extraction->batches.items[index];
    for (size_t i = batch->first; i < batch->first + batch->count; i++) {
        struct out_file *out = &extraction->queue.items[i];
        if (out->pass != PASS_CREATE && out->pass != PASS_REPLACE)
            continue;
        struct host_output output = out_file_output(extraction, out);
        out->fault = open_queued(extraction, worker->env, out, &output);
        if (out_fault_ends_copy(out->fault))
            return host_output_fail(worker->env, out->fault, &output, out->path);
        if (!out->fault) {
            TRY(copy_queued(extraction, worker->env, out, &output, worker->buffer));
            worker->bytes += out->size;
        }
    }
    return FATSH_OK;
}

/* Has the threads make one pass. A file that they could not create is left for PASS_RENAME. */
static fatsh_status run_pass(struct extraction *extraction, enum pass pass)
{
    TRY(workers_run(copy_env(extraction->copy), extraction->batches.count, SMALL_FILE, save_batch,
                    extraction));
    for (size_t i = 0; i < extraction->queue.count; i++) {
        struct out_file *out = &extraction->queue.items[i];
        if (out->pass != pass)
            continue;
        out->pass = pass == PASS_CREATE && out->fault ? PASS_RENAME : PASS_DONE;
        if (out->pass == PASS_DONE)
            TRY(out_file_record(extraction, out));
    }
    return FATSH_OK;
}

/* Replaces the host files that were in the way, unless this same extraction made them. */
static fatsh_status replace_existing(struct extraction *extraction)
{
    bool any = false;
    for (size_t i = 0; i < extraction->queue.count; i++) {
        struct out_file *out = &extraction->queue.items[i];
        struct host_status old;
        if (out->fault != EEXIST)
            continue;
        TRY(out_file_claim_existing(extraction, out, &old));
        if (!out->fault)
            out->pass = PASS_REPLACE;
        any |= !out->fault;
    }
    return any ? run_pass(extraction, PASS_REPLACE) : FATSH_OK;
}

/* Saves a file that has failed so far under a substitute name, or reports it if that cannot
 * help. */
static fatsh_status save_renamed(struct extraction *extraction, struct out_file out)
{
    struct env *env = copy_env(extraction->copy);
    struct substitute substitute = {0};
    struct host_output output;
    if (!substitute_may_help(out.fault))
        return out_file_record(extraction, &out);
    TRY(extract_require_buffer(extraction));
    TRY(out_file_open(extraction, &out, &output, &substitute));
    if (!out.fault)
        TRY(copy_queued(extraction, env, &out, &output, extraction->buffer));
    if (!out.fault && substitute.cause)
        substitute_report(env, &substitute, out.path);
    TRY(out_file_record(extraction, &out));
    return env_progress(env, out.size);
}

fatsh_status extract_flush(struct extraction *extraction)
{
    if (extraction->queue.count == 0)
        return FATSH_OK;
    TRY(run_pass(extraction, PASS_CREATE));
    TRY(replace_existing(extraction));
    for (size_t i = 0; i < extraction->queue.count; i++)
        if (extraction->queue.items[i].pass == PASS_RENAME)
            TRY(save_renamed(extraction, extraction->queue.items[i]));
    extraction->queue.count = extraction->batches.count = 0;
    pool_free(&extraction->paths);
    return FATSH_OK;
}

/* A batch stays within one folder, since threads that create files in the same folder would wait
 * for each other. */
static bool fits_last_batch(const struct extraction *extraction, int folder)
{
    if (extraction->batches.count == 0)
        return false;
    const struct out_batch *last = &extraction->batches.items[extraction->batches.count - 1];
    return last->count < MAX_BATCH_FILES && extraction->queue.items[last->first].folder == folder;
}

/* Adds a small file that may be read directly, and flushes the queue if it is then full. */
static fatsh_status extract_enqueue(struct extraction *extraction, struct out_file out)
{
    assert(out.direct.granted && out.size <= SMALL_FILE);
    struct env *env = copy_env(extraction->copy);
    const char *path = pool_add(&extraction->paths, out.path);
    if (!path)
        return fail_memory(env);
    out.name = path + (out.name - out.path);
    out.path = path;
    if (!fits_last_batch(extraction, out.folder)) {
        const struct out_batch empty = {.first = extraction->queue.count};
        TRY(array_push(env, &extraction->batches, empty));
    }
    TRY(array_push(env, &extraction->queue, out));
    extraction->batches.items[extraction->batches.count - 1].count++;
    return extraction->queue.count < MAX_QUEUED_FILES ? FATSH_OK : extract_flush(extraction);
}

/* ---- One file ---- */

/* Copying one file's bytes to the host. A small file in one run is only queued. Any other is copied
 * at once, within the kernel where that is possible. */

/* Allocates `buffer` if that has not been done. */
static fatsh_status extract_require_buffer(struct extraction *extraction)
{
    if (!extraction->buffer)
        extraction->buffer = malloc(DATA_CHUNK);
    return extraction->buffer ? FATSH_OK : fail_memory(copy_env(extraction->copy));
}

void extract_free(struct extraction *extraction)
{
    array_free(&extraction->queue);
    array_free(&extraction->batches);
    pool_free(&extraction->paths);
    map_free(&extraction->claims);
    free(extraction->buffer);
}

/* Has the kernel copy from `position` on, within one run. `*moved` is 0 if it cannot, or if the run
 * is too short for that to pay. */
static fatsh_status copy_in_kernel(struct fs *fs, const struct inode *inode, int fd,
                                   uint64_t position, uint64_t *moved)
{
    struct disk *disk = fs->disk;
    const uint64_t valid = inode->node.size - inode->node.unwritten;
    uint64_t offset, length;
    *moved = 0;
    if (position >= valid || !inode_locate(fs, inode, position, &offset, &length) ||
        length < SMALL_FILE)
        return FATSH_OK;
    length = MIN(length, MIN(valid - position, KERNEL_CHUNK));
    struct direct_io direct;
    TRY(disk_try_direct_io(disk, offset, length, DIRECT_READ, &direct));
    if (!direct.granted)
        return FATSH_OK;
    host_preallocate(fd, position, length);
    *moved = host_copy(direct.fd, direct.offset, fd, position, length);
    /* What the kernel did not copy will be counted again when it is read. */
    uncount_reads(fs->env, &disk->io,
                  divide_up(length, disk->io.sector_size) -
                      divide_up(*moved, disk->io.sector_size));
    return FATSH_OK;
}

/* Where a file's bytes come from: the first `size` of an inode, or else a descriptor. */
struct bytes {
    struct fs *fs;
    struct inode *inode;
    uint64_t size;
    int descriptor;
};

/* These two leave a failure to write the host's file in `*fault`. */

static fatsh_status copy_from_volume(const struct bytes *from, uint8_t *buffer,
                                     const struct host_output *output, int *fault)
{
    struct fs *fs = from->fs;
    for (uint64_t position = 0, moved; position < from->size && !*fault; position += moved) {
        moved = 0;
        if (output->state != HOST_OUTPUT_STREAM && from->size == from->inode->node.size)
            TRY(copy_in_kernel(fs, from->inode, output->fd, position, &moved));
        if (moved == 0) {
            size_t got;
            TRY(data_read(fs, from->inode, position, buffer,
                          (size_t)MIN(DATA_CHUNK, from->size - position), &got));
            *fault = host_output_write(fs->env, output, buffer, got, position);
            moved = got;
        }
        TRY(env_progress(fs->env, moved));
    }
    return FATSH_OK;
}

static fatsh_status copy_from_descriptor(struct env *env, int descriptor, uint8_t *buffer,
                                         const struct host_output *output, int *fault)
{
    size_t got = 1;
    for (uint64_t position = 0; got > 0 && !*fault; position += got) {
        const int unread = host_read_stream(env, descriptor, buffer, DATA_CHUNK, &got);
        if (unread)
            return fail_errno(env, unread);
        *fault = host_output_write(env, output, buffer, got, position);
        TRY(env_progress(env, got));
    }
    return FATSH_OK;
}

/* Opens the host file, copies the bytes and closes it, all on the caller's thread. */
static fatsh_status save_now(struct extraction *extraction, const struct bytes *from,
                             struct out_file *out, struct substitute *substitute)
{
    struct env *env = copy_env(extraction->copy);
    struct host_output output;
    TRY(extract_require_buffer(extraction));
    TRY(out_file_open(extraction, out, &output, substitute));
    if (out->fault)
        return out_file_record(extraction, out);
    const fatsh_status status =
        from->inode
            ? copy_from_volume(from, extraction->buffer, &output, &out->fault)
            : copy_from_descriptor(env, from->descriptor, extraction->buffer, &output, &out->fault);
    TRY(out_file_close(env, out, &output, error_prefix(env, extraction->copy->from.items, status)));
    if (!out->fault && substitute->cause && !out->is_partial)
        substitute_report(env, substitute, out->path);
    return out_file_record(extraction, out);
}

/* Reports the damage that `env` describes. The bytes that can be read are saved as NAME.partial, so
 * that nobody takes them for the whole file. */
static fatsh_status save_partial(struct extraction *extraction, const struct bytes *from,
                                 struct out_file out)
{
    struct copy *copy = extraction->copy;
    struct env *env = copy_env(copy);
    char name[PATH_MAX], message[MESSAGE_SIZE];
    const struct cause cause = env->cause;
    strcpy(message, env->message);
    struct host_status old;
    const bool is_device = out.descriptor != HOST_NO_DESCRIPTOR ||
                           (out.typed && host_examine_in(out.folder, out.name, 0, &old) == 0 &&
                            old.kind != HOST_REGULAR);
    const int folder_length = (int)(out.name - out.path);
    struct substitute substitute = {0};
    out.fault = OUT_KEPT;
    if (from->size > 0 && !is_device &&
        snprintf(name, sizeof name, "%s.partial", out.name) < (int)sizeof name) {
        out.name = name;
        out.typed = out.replaces = false;
        out.is_partial = true;
        TRY(save_now(extraction, from, &out, &substitute));
    }
    if (out.fault)
        env_describe(env, "%s", message);
    else
        env_describe(env, "%s (the first %s saved as %.*s%s)", message, size_text(from->size).text,
                     folder_length, out.path, out.name);
    env->cause = cause;
    problems_add(&copy->problems, env, error_prefix(env, copy->from.items, FATSH_E_DAMAGED));
    return FATSH_OK;
}

/* A file that is whole in itself is taken to be the true owner of shared blocks if the host's copy
 * of their other owner has other bytes. A mirror that lacks it reports the doubt, and then takes
 * it. */
static bool is_true_owner(const struct copy *copy, const struct step *step, uint64_t readable)
{
    const struct inode *inode = &step_stored(step)->inode;
    return copy->contradicted.size > 0 && runs_meet(&inode->runs, &copy->contradicted) &&
           step->action == ACTION_NEW && inode->flaw == FLAW_NONE && readable == inode->node.size;
}

static fatsh_status extract_stored(struct extraction *extraction, const struct step *step,
                                   struct out_file out)
{
    struct copy *copy = extraction->copy;
    fatsh_volume *volume = step->listing->volume;
    struct inode *inode = &step_stored(step)->inode;
    struct fs *fs = &volume->fs;
    const struct node *node = &inode->node;
    struct bytes from = {.fs = fs, .inode = inode};
    const fatsh_status status = verify_file(volume, inode, &from.size);
    if (status != FATSH_E_DAMAGED)
        TRY(error_prefix(fs->env, copy->from.items, status));
    else if (is_true_owner(copy, step, from.size))
        problems_add(&copy->problems, fs->env, error_prefix(fs->env, copy->from.items, status));
    else
        return save_partial(extraction, &from, out);

    uint64_t offset = 0, length = 0;
    inode_locate(fs, inode, 0, &offset, &length);
    if (node->size <= MIN(length, SMALL_FILE) && node->unwritten == 0 && !out.typed)
        TRY(disk_try_direct_io(fs->disk, offset, node->size, DIRECT_READ, &out.direct));
    if (!out.direct.granted)
        return save_now(extraction, &from, &out, &(struct substitute){0});
    out.size = (uint32_t)node->size;
    return extract_enqueue(extraction, out);
}

fatsh_status extract_file(struct extraction *extraction, const struct step *step,
                          struct out_file out)
{
    struct listing *listing = step->listing;
    if (listing->volume && step->input < 0)
        return extract_stored(extraction, step, out);
    int opened = -1;
    const int fault = step->input >= 0 ? 0
                                       : host_item_open(copy_env(extraction->copy), &listing->tree,
                                                        step->origin.item, &opened);
    if (fault)
        return extract_fault(extraction, fault, extraction->copy->from.items);
    const struct bytes from = {.descriptor = step->input >= 0 ? step->input : opened};
    const fatsh_status status = save_now(extraction, &from, &out, &(struct substitute){0});
    host_close_if_open(&opened);
    return status;
}
