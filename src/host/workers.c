/* A parallel loop: each thread takes the next task from a shared counter until none is left. */
#include "host/workers.h"

#include "base/bytes.h"
#include "host/internal.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

/* More threads only queue on the host file system's locks. */
enum { MAX_THREADS = 4, TASKS_WORTH_A_THREAD = 3 };

/* One thread that runs tasks, and how it has fared. */
struct runner {
    struct workers *workers;
    struct env env;
    uint8_t *buffer;
    pthread_t thread;
    fatsh_status status;
    size_t failed_task;
};

struct workers {
    struct env *env;
    task_fn *task;
    void *shared;
    size_t count;
    atomic_size_t next;
    atomic_uint_fast64_t unreported; /* bytes that env_progress() has not been told of */
    atomic_bool stop;                /* no further task is started */
    atomic_bool cancelled;           /* tasks that are waiting give up too */
    size_t running;                  /* how many runners there are */
    struct runner runners[];         /* the first is the caller's; their buffers follow */
};

/* The progress callback of a task, which calls it while it waits for the host. Only the caller's
 * own thread may ask the caller. */
static bool may_go_on(void *user, uint64_t done, uint64_t total)
{
    const struct runner *runner = user;
    struct workers *workers = runner->workers;
    (void)done, (void)total;
    if (runner == workers->runners && env_progress(workers->env, 0) != FATSH_OK)
        workers->cancelled = true;
    return !workers->cancelled;
}

static bool run_next(struct runner *runner)
{
    struct workers *workers = runner->workers;
    if (workers->stop)
        return false;
    const size_t index = workers->next++;
    if (index >= workers->count)
        return false;
    struct worker worker = {&runner->env, runner->buffer, 0};
    runner->status = workers->task(workers->shared, index, &worker);
    workers->unreported += worker.bytes;
    if (runner->status != FATSH_OK) {
        runner->failed_task = index;
        workers->stop = true;
    }
    return true;
}

static void *run_tasks(void *runner)
{
    while (run_next(runner))
        continue;
    return NULL;
}

static size_t runners_for(size_t tasks)
{
    const size_t useful = MIN(tasks / TASKS_WORTH_A_THREAD, MAX_THREADS);
    const size_t available = useful > 1 ? count_processors() : 1;
    return MAX(MIN(available, useful), 1);
}

/* Returns how many runners run, the caller's included. Signals stay with the caller's thread. */
static size_t start_threads(struct runner *runners, size_t count)
{
    if (count == 1)
        return 1;
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    keep_off_this_processor(&attributes);
    size_t running = 1;
    while (running < count &&
           !pthread_create(&runners[running].thread, &attributes, run_tasks, &runners[running]))
        running++;
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return running;
}

fatsh_status workers_start(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                           void *shared, struct workers **workers)
{
    const size_t runners = runners_for(count);
    struct workers *made = malloc(sizeof *made + runners * (sizeof(struct runner) + buffer_size));
    if (!made)
        return fail_memory(env);
    *made = (struct workers){.env = env, .task = task, .shared = shared, .count = count};
    for (size_t i = 0; i < runners; i++)
        made->runners[i] =
            (struct runner){.workers = made,
                            .env = {.clock = env->clock,
                                    .on_progress = may_go_on,
                                    .progress_user = &made->runners[i]},
                            .buffer = (uint8_t *)(made->runners + runners) + i * buffer_size,
                            .failed_task = SIZE_MAX};
    made->running = start_threads(made->runners, runners);
    *workers = made;
    return FATSH_OK;
}

bool workers_busy(const struct workers *workers)
{
    return !workers->stop && workers->next < workers->count;
}

/* Waits for a thread to end, and meanwhile passes on a cancellation to it. */
static fatsh_status join(struct workers *workers, pthread_t thread, fatsh_status status)
{
    enum { POLL_MS = 100 };
    while (status == FATSH_OK) {
        if (join_within(thread, POLL_MS))
            return FATSH_OK;
        status = env_progress(workers->env, 0);
    }
    workers->cancelled = true;
    pthread_join(thread, NULL);
    return status;
}

fatsh_status workers_finish(struct workers *workers, fatsh_status status)
{
    struct env *env = workers->env;
    while (status == FATSH_OK && run_next(&workers->runners[0]))
        status = env_progress(env, atomic_exchange(&workers->unreported, 0));
    workers->stop = true;

    const struct runner *first = &workers->runners[0];
    for (size_t i = 1; i < workers->running; i++) {
        status = join(workers, workers->runners[i].thread, status);
        if (workers->runners[i].failed_task < first->failed_task)
            first = &workers->runners[i];
    }
    env->done += workers->unreported;
    if (status == FATSH_OK && first->status != FATSH_OK) {
        env_describe(env, "%s", first->env.message);
        env->cause = first->env.cause;
        env->has_path = first->env.has_path;
        status = first->status;
    }
    free(workers);
    return status;
}

fatsh_status workers_run(struct env *env, size_t count, size_t buffer_size, task_fn *task,
                         void *shared)
{
    struct workers *workers;
    if (count == 0)
        return FATSH_OK;
    TRY(workers_start(env, count, buffer_size, task, shared, &workers));
    return workers_finish(workers, FATSH_OK);
}
