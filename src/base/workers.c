/* A parallel loop. */
#include "base/workers.h"

#include "base/bytes.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

/* More threads only queue on the host file system's locks. */
enum { MOST_THREADS = 4, TASKS_WORTH_A_THREAD = 3 };

struct loop {
    task_fn *task;
    void *shared;
    size_t count;
    atomic_size_t next;
    atomic_uint_fast64_t unreported;
    atomic_bool stop;
};

struct lane {
    struct loop *loop;
    struct env env;
    uint8_t *buffer;
    pthread_t thread;
    fatsh_status status;
    size_t failed_task;
};

static bool run_next(struct lane *lane)
{
    struct loop *loop = lane->loop;
    if (loop->stop)
        return false;
    const size_t index = loop->next++;
    if (index >= loop->count)
        return false;
    struct worker worker = {&lane->env, lane->buffer, 0};
    lane->status = loop->task(loop->shared, index, &worker);
    loop->unreported += worker.bytes;
    if (lane->status != FATSH_OK) {
        lane->failed_task = index;
        loop->stop = true;
    }
    return true;
}

static void *run_lane(void *lane)
{
    while (run_next(lane))
        continue;
    return NULL;
}

static size_t lanes_for(size_t tasks)
{
    cpu_set_t processors;
    if (tasks < 2 * TASKS_WORTH_A_THREAD || sched_getaffinity(0, sizeof processors, &processors))
        return 1;
    const size_t available = (size_t)CPU_COUNT(&processors);
    const size_t useful = MIN(tasks / TASKS_WORTH_A_THREAD, MOST_THREADS);
    return MIN(available, useful);
}

/* Returns how many lanes run, the caller's included. Signals stay with the caller's thread. */
static size_t start_threads(struct lane *lanes, size_t count)
{
    if (count == 1)
        return 1;
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    size_t running = 1;
    while (running < count &&
           !pthread_create(&lanes[running].thread, NULL, run_lane, &lanes[running]))
        running++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return running;
}

fatsh_status workers_run(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                         void *shared)
{
    if (count == 0)
        return FATSH_OK;
    struct loop loop = {.task = task, .shared = shared, .count = count};
    struct lane lanes[MOST_THREADS];
    const size_t wanted = lanes_for(count);
    uint8_t *buffers = malloc(wanted * buffer_size + 1);
    if (!buffers)
        return fail_memory(env);
    for (size_t i = 0; i < MOST_THREADS; i++)
        lanes[i] = (struct lane){.loop = &loop,
                                 .env.clock = env->clock,
                                 .buffer = i < wanted ? buffers + i * buffer_size : NULL,
                                 .failed_task = SIZE_MAX};

    const size_t running = start_threads(lanes, wanted);
    fatsh_status status = FATSH_OK;
    while (status == FATSH_OK && run_next(&lanes[0]))
        status = env_progress(env, atomic_exchange(&loop.unreported, 0));
    if (status != FATSH_OK)
        loop.stop = true;

    const struct lane *first = &lanes[0];
    for (size_t i = 1; i < running; i++) {
        pthread_join(lanes[i].thread, NULL);
        if (lanes[i].failed_task < first->failed_task)
            first = &lanes[i];
    }
    free(buffers);
    env->done += loop.unreported;
    if (status != FATSH_OK || first->status == FATSH_OK)
        return status;
    env_describe(env, "%s", first->env.message);
    env->placed = first->env.placed;
    return first->status;
}
