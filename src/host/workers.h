/* Running independent tasks on a few threads. */
#pragma once

#include "base/env.h"

/* What a task has of the thread that runs it. */
struct worker {
    struct env *env; /* this thread's own, for messages; it gives no notices */
    uint8_t *buffer; /* this thread's own */
    uint64_t bytes;  /* a task adds the bytes that it has copied, for the report of progress */
};

typedef fatsh_status task_fn(void *shared, size_t index, struct worker *worker);

struct workers;

/* Starts running the tasks 0 to count - 1 on other threads, each of which has a buffer of
 * `buffer_size` bytes. Tasks start in order, and none starts after one has failed. If there are
 * few tasks or only one processor, they all wait for workers_finish(). */
fatsh_status workers_start(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                           void *shared, struct workers **workers);

/* Whether some task has yet to start. */
bool workers_busy(const struct workers *workers);

/* If `status` is FATSH_OK, helps with the remaining tasks on the caller's thread and reports
 * progress; the failed task with the lowest index gives the result. Otherwise only waits for the
 * running tasks. Either way it frees `workers`. */
fatsh_status workers_finish(struct workers *workers, fatsh_status status);

/* Does workers_start() and workers_finish() in one call. */
fatsh_status workers_run(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                         void *shared);
