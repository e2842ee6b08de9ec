/* Copying one file's bytes to the host. A small file in one run is only queued, for
 * out_queue.c. Any other is copied at once, within the kernel where that is possible. */
#include "ops/copy/out_data.h"

#include "host/path.h"
#include "volume/data.h"
#include "volume/verification.h"

#include <limits.h>
#include <stdio.h>

fatsh_status extract_require_buffer(struct extraction *extraction)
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
