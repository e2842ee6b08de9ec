/* Moving bytes from a volume to host files. */
#include "volume/extract.h"

#include "base/workers.h"
#include "disk/host.h"
#include "volume/data.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>

enum { BATCH_FILES = 64, QUEUE_FILES = 16384 };

struct queued_file {
    struct host_file file;
    const char *host_path;
    uint64_t offset; /* in the image */
    size_t size;
    struct timespec modified;
    bool has_time;
    int fault;
};

static bool is_hopeless(int fault)
{
    return fault == ENOSPC || fault == EDQUOT || fault == EIO || fault == ENOMEM ||
           fault == EROFS || fault == EPIPE;
}

fatsh_status extract_fault(struct extraction *extraction, int fault, const char *host_path)
{
    struct env *env = extraction->volume->fs.env;
    if (fault == 0 || fault == HOST_FILE_KEPT)
        return FATSH_OK;
    const fatsh_status status = host_file_fail(env, fault, host_path);
    if (is_hopeless(fault))
        return status;
    problems_add(&extraction->problems, env, status);
    return FATSH_OK;
}

static int save_buffer(const fatsh_context *context, struct queued_file *queued,
                       const uint8_t *bytes)
{
    int fault = host_file_open(context, &queued->file);
    if (fault)
        return fault;
    fault = host_write(queued->file.fd, bytes, queued->size, HOST_STREAM);
    if (!fault)
        return host_file_finish(&queued->file, queued->has_time ? &queued->modified : NULL);
    host_file_abandon(&queued->file);
    return fault;
}

static fatsh_status save_batch(void *shared, size_t index, struct worker *worker)
{
    const struct extraction *extraction = shared;
    const struct image *image = extraction->volume->image;
    for (size_t i = index ? extraction->batches.items[index - 1] : 0;
         i < extraction->batches.items[index]; i++) {
        struct queued_file *queued = &extraction->queue.items[i];
        TRY(image_fault(image, worker->env,
                        host_read(image->fd, worker->buffer, queued->size, queued->offset)));
        queued->fault = save_buffer(extraction->volume->context, queued, worker->buffer);
        if (is_hopeless(queued->fault))
            return host_file_fail(worker->env, queued->fault, queued->host_path);
        worker->bytes += queued->size;
    }
    return FATSH_OK;
}

fatsh_status extract_flush(struct extraction *extraction)
{
    TRY(workers_run(extraction->volume->fs.env, extraction->batches.count, SMALL_FILE, save_batch,
                    extraction));
    for (size_t i = 0; i < extraction->queue.count; i++)
        TRY(extract_fault(extraction, extraction->queue.items[i].fault,
                          extraction->queue.items[i].host_path));
    extraction->queue.count = extraction->batches.count = 0;
    pool_free(&extraction->paths);
    return FATSH_OK;
}

void extract_free(struct extraction *extraction)
{
    array_free(&extraction->queue);
    array_free(&extraction->batches);
    pool_free(&extraction->paths);
    free(extraction->buffer);
}

/* A batch stays within one folder, since creating files in a folder takes its lock. */
static fatsh_status enqueue(struct extraction *extraction, struct queued_file queued)
{
    struct env *env = extraction->volume->fs.env;
    const size_t count = extraction->queue.count, batches = extraction->batches.count;
    const char *path = pool_add(&extraction->paths, queued.host_path);
    if (!path)
        return fail_memory(env);
    queued.file.name = path + strlen(path) - strlen(queued.file.name);
    queued.host_path = path;
    if (count == 0 || extraction->queue.items[count - 1].file.folder != queued.file.folder ||
        count - (batches > 1 ? extraction->batches.items[batches - 2] : 0) == BATCH_FILES)
        TRY(array_push(env, &extraction->batches, count));
    TRY(array_push(env, &extraction->queue, queued));
    extraction->batches.items[extraction->batches.count - 1]++;
    return count + 1 < QUEUE_FILES ? FATSH_OK : extract_flush(extraction);
}

/* Moves one stretch through the kernel if it can; `*moved` is 0 if not. */
static fatsh_status send_direct(struct fs *fs, const struct inode *inode, int fd, uint64_t position,
                                uint64_t *moved)
{
    struct disk *disk = fs->disk;
    const uint64_t valid = inode->node.size - inode->node.unwritten;
    uint64_t offset, length;
    bool direct = false;
    *moved = 0;
    if (position < valid && inode_locate(fs, inode, position, &offset, &length) &&
        length >= SMALL_FILE) {
        length = MIN(length, MIN(valid - position, KERNEL_CHUNK));
        TRY(disk_lend(disk, offset, length, false, &direct));
    }
    if (!direct)
        return FATSH_OK;
    host_preallocate(fd, position, length);
    *moved = host_copy(disk->image->fd, disk->start + offset, fd, position, length);
    /* What the kernel refused will be counted when it is read. */
    disk->meter.reads -=
        divide_up(length, disk->meter.sector_size) - divide_up(*moved, disk->meter.sector_size);
    return FATSH_OK;
}

/* Copies the first `size` bytes. Sets `*fault` if the host is at fault. */
static fatsh_status send(struct extraction *extraction, struct inode *inode, uint64_t size,
                         const struct host_file *file, int *fault)
{
    struct fs *fs = &extraction->volume->fs;
    for (uint64_t position = 0, moved; position < size && !*fault; position += moved) {
        moved = 0;
        if (!file->stream && size == inode->node.size)
            TRY(send_direct(fs, inode, file->fd, position, &moved));
        if (moved == 0) {
            size_t got;
            TRY(data_read(fs, inode, position, extraction->buffer,
                          (size_t)MIN(DATA_CHUNK, size - position), &got));
            *fault = host_write(file->fd, extraction->buffer, got,
                                file->stream ? HOST_STREAM : position);
            moved = got;
        }
        TRY(env_progress(fs->env, moved));
    }
    return FATSH_OK;
}

static fatsh_status save_now(struct extraction *extraction, struct inode *inode, uint64_t size,
                             struct queued_file *job)
{
    if (!extraction->buffer && !(extraction->buffer = malloc(DATA_CHUNK)))
        return fail_memory(extraction->volume->fs.env);
    job->fault = host_file_open(extraction->volume->context, &job->file);
    if (job->fault)
        return extract_fault(extraction, job->fault, job->host_path);
    const fatsh_status status = send(extraction, inode, size, &job->file, &job->fault);
    if (status != FATSH_OK || job->fault)
        host_file_abandon(&job->file);
    else
        job->fault = host_file_finish(&job->file, job->has_time ? &job->modified : NULL);
    TRY(status);
    return extract_fault(extraction, job->fault, job->host_path);
}

/* The part that can be read goes under another name, so that nobody takes it for the whole. */
static fatsh_status salvage(struct extraction *extraction, struct inode *inode, const char *path,
                            uint64_t readable, struct queued_file job)
{
    struct fs *fs = &extraction->volume->fs;
    char name[PATH_MAX], cause[MESSAGE_SIZE];
    size_t got;
    const fatsh_status status = data_read(fs, inode, readable, (uint8_t *)name, 1, &got);
    if (status != FATSH_E_DAMAGED)
        return status;
    strcpy(cause, fs->env->message);
    struct stat old;
    const bool is_device = job.file.named_by_user &&
                           fstatat(job.file.folder, job.file.name, &old, 0) == 0 &&
                           !S_ISREG(old.st_mode);
    job.fault = HOST_FILE_KEPT;
    if (readable > 0 && !is_device &&
        snprintf(name, sizeof name, "%s.partial", job.file.name) < (int)sizeof name) {
        job.file = (struct host_file){.folder = job.file.folder, .name = name};
        TRY(save_now(extraction, inode, readable, &job));
    }
    if (job.fault)
        env_describe(fs->env, "%s", cause);
    else
        env_describe(fs->env, "%s (the first %s saved as %s.partial)", cause,
                     size_text(readable).text, job.host_path);
    problems_add(&extraction->problems, fs->env, blame(fs->env, path, status));
    return FATSH_OK;
}

fatsh_status extract_file(struct extraction *extraction, struct inode *inode, const char *path,
                          struct host_file file, const char *host_path)
{
    struct fs *fs = &extraction->volume->fs;
    const struct node *node = &inode->node;
    struct queued_file job = {
        .file = file, .host_path = host_path, .has_time = stamp_is_known(node->modified)};
    if (job.has_time)
        job.modified = clock_instant(&fs->env->clock, node->modified);
    TRY(inode_map(fs, inode));
    const uint64_t readable = data_readable(fs, inode);
    if (readable < node->size)
        return salvage(extraction, inode, path, readable, job);

    uint64_t offset = 0, length = 0;
    bool direct = false;
    inode_locate(fs, inode, 0, &offset, &length);
    if (node->size <= MIN(length, SMALL_FILE) && node->unwritten == 0 && !file.named_by_user)
        TRY(disk_lend(fs->disk, offset, node->size, false, &direct));
    if (!direct)
        return save_now(extraction, inode, node->size, &job);
    job.offset = fs->disk->start + offset;
    job.size = (size_t)node->size;
    return enqueue(extraction, job);
}
