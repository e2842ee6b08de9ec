/* Saving small files to the host on several threads.
 *
 * The files wait in a queue, which is emptied in up to three passes. Only the caller's thread may
 * use the claims that keep two sources from taking one host file, so it acts between the passes:
 *
 *  1. The threads create the files whose names are free, which is usually all of them.
 *  2. The threads replace the existing files that no other source has claimed.
 *  3. The caller's thread saves the rest under other names, or reports them. */
#include "host/workers.h"
#include "ops/copy/out_data.h"
#include "volume/data.h"

#include <assert.h>
#include <errno.h>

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

fatsh_status extract_enqueue(struct extraction *extraction, struct out_file out)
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
