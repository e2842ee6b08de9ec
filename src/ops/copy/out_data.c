/* Copying one file's bytes from a volume to the host. A small file in one run is only queued, for
 * out_queue.c. Any other is copied at once, within the kernel where that is possible. */
#include "ops/copy/out_data.h"

#include "base/hash.h"
#include "host/io.h"
#include "volume/data.h"
#include "volume/report.h"

#include <limits.h>
#include <stdio.h>

fatsh_status extract_require_buffer(struct extraction *extraction)
{
    if (!extraction->buffer)
        extraction->buffer = malloc(DATA_CHUNK);
    return extraction->buffer ? FATSH_OK : fail_memory(extraction->volume->fs.env);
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

/* Copies the first `size` bytes. A failure to write the host's file is left in `*fault`. */
static fatsh_status copy_bytes(struct extraction *extraction, struct inode *inode, uint64_t size,
                               const struct host_file *file, int *fault)
{
    struct fs *fs = &extraction->volume->fs;
    for (uint64_t position = 0, moved; position < size && !*fault; position += moved) {
        moved = 0;
        if (!file->stream && size == inode->node.size)
            TRY(copy_in_kernel(fs, inode, file->fd, position, &moved));
        if (moved == 0) {
            size_t got;
            TRY(data_read(fs, inode, position, extraction->buffer,
                          (size_t)MIN(DATA_CHUNK, size - position), &got));
            *fault = host_file_write(fs->env, file, extraction->buffer, got, position);
            moved = got;
        }
        TRY(env_progress(fs->env, moved));
    }
    return FATSH_OK;
}

/* Opens the host file, copies the first `size` bytes and closes it, all on the caller's thread. */
static fatsh_status save_now(struct extraction *extraction, struct inode *inode, uint64_t size,
                             struct out_file *out, struct substitute *substitute)
{
    struct env *env = extraction->volume->fs.env;
    TRY(extract_require_buffer(extraction));
    TRY(out_file_open(extraction, out, substitute));
    if (out->fault)
        return out_file_record(extraction, out);
    const fatsh_status status = copy_bytes(extraction, inode, size, &out->file, &out->fault);
    out_file_close(env, out, status);
    TRY(status);
    return out_file_record(extraction, out);
}

/* Reports a file that is damaged after `readable` bytes. Those are saved as NAME.partial, so
 * that nobody takes them for the whole file. */
static fatsh_status save_partial(struct extraction *extraction, struct inode *inode,
                                 const char *path, uint64_t readable, struct out_file out)
{
    struct fs *fs = &extraction->volume->fs;
    char name[PATH_MAX], message[MESSAGE_SIZE];
    /* Reading the first unreadable byte yields the message that describes the damage. */
    uint8_t byte;
    size_t got;
    const fatsh_status status = data_read(fs, inode, readable, &byte, 1, &got);
    if (status != FATSH_E_DAMAGED)
        return status;
    const struct cause cause = fs->env->cause;
    strcpy(message, fs->env->message);
    struct stat old;
    const bool is_device = out.file.is_descriptor ||
                           (out.file.named_by_user && host_file_examine(&out.file, &old) == 0 &&
                            !S_ISREG(old.st_mode));
    const int folder_length = (int)(strlen(out.host_path) - strlen(out.file.name));
    struct substitute substitute = {0};
    out.fault = HOST_FILE_KEPT;
    out.path = NULL;
    if (readable > 0 && !is_device &&
        snprintf(name, sizeof name, "%s.partial", out.file.name) < (int)sizeof name) {
        out.file =
            (struct host_file){.folder = out.file.folder, .name = name, .sync = out.file.sync};
        TRY(save_now(extraction, inode, readable, &out, &substitute));
    }
    if (out.fault)
        env_describe(fs->env, "%s", message);
    else
        env_describe(fs->env, "%s (the first %s saved as %.*s%s)", message,
                     size_text(readable).text, folder_length, out.host_path, out.file.name);
    fs->env->cause = cause;
    problems_add(&extraction->problems, fs->env, error_prefix(fs->env, path, status));
    return FATSH_OK;
}

fatsh_status extract_file(struct extraction *extraction, struct inode *inode, const char *path,
                          struct host_file file, const char *host_path)
{
    struct fs *fs = &extraction->volume->fs;
    const struct node *node = &inode->node;
    struct image *image = extraction->volume->image;
    struct out_file out = {.file = file,
                           .host_path = host_path,
                           .path = report_wanted(extraction->volume) ? path : NULL,
                           .source = hash_bytes(path, strlen(path), node->slot),
                           .has_time = !extraction->new_times && stamp_is_known(node->modified)};
    /* A device is always synced, which says nothing of what the user wants for these files. */
    out.file.sync = image->sync && !image_is_device(image);
    if (out.has_time)
        out.modified = clock_instant(&fs->env->clock, node->modified);
    TRY(inode_map(fs, inode));
    const uint64_t readable = data_readable(fs, inode);
    if (readable < node->size)
        return save_partial(extraction, inode, path, readable, out);

    uint64_t offset = 0, length = 0;
    inode_locate(fs, inode, 0, &offset, &length);
    if (node->size <= MIN(length, SMALL_FILE) && node->unwritten == 0 && !file.named_by_user)
        TRY(disk_try_direct_io(fs->disk, offset, node->size, DIRECT_READ, &out.direct));
    if (out.direct.granted) {
        out.size = (size_t)node->size;
        return extract_enqueue(extraction, out);
    }
    struct substitute substitute = {0};
    TRY(save_now(extraction, inode, node->size, &out, &substitute));
    if (!out.fault && substitute.cause)
        substitute_report(fs->env, &substitute, host_path);
    return FATSH_OK;
}
