/* Running independent tasks on a few threads. */
#pragma once

#include "base/env.h"

struct worker {
    struct env *env; /* this thread's own, for messages; it has no callbacks */
    uint8_t *buffer; /* this thread's own */
    uint64_t bytes;  /* a task adds what it has moved */
};

typedef fatsh_status task_fn(void *shared, size_t index, struct worker *worker);

/* Runs tasks 0 to count - 1, starting them in order. The caller's thread works too, and reports
 * progress. After a failure no task starts, and the lowest failed task gives the message. */
fatsh_status workers_run(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                         void *shared);
