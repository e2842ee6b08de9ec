/* Running independent tasks on a few threads. */
#pragma once

#include "base/env.h"

struct worker {
    struct env *env; /* this thread's own, for messages; it has no callbacks */
    uint8_t *buffer; /* this thread's own */
    uint64_t bytes;  /* a task adds what it has moved */
};

typedef fatsh_status task_fn(void *shared, size_t index, struct worker *worker);

struct workers;

/* Sets other threads to tasks 0 to count - 1, which start in order. After a failure no more do. */
fatsh_status workers_start(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                           void *shared, struct workers **workers);

/* Whether some task has yet to start. */
bool workers_busy(const struct workers *workers);

/* With `status` FATSH_OK, joins in on the caller's thread and reports progress; the lowest failed
 * task gives the message. Otherwise only waits for the running tasks. Either way frees it all. */
fatsh_status workers_finish(struct workers *workers, fatsh_status status);

/* Starts and finishes. */
fatsh_status workers_run(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                         void *shared);
