/* What every layer shares with its caller: the error message, the callbacks and the clock. */
#pragma once

#include "base/clock.h"
#include "fatsh.h"

#include <string.h>

#define PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

enum { MESSAGE_SIZE = 4096 };

/* What fatsh_last_cause() gives. */
struct cause {
    fatsh_cause code;
    uint64_t value;
    const char *type; /* a driver's name for it, or NULL */
};

struct env {
    char message[MESSAGE_SIZE];
    struct cause cause;
    bool has_path; /* the message already begins with a path */
    fatsh_notice_fn *on_notice;
    void *notice_user;
    fatsh_progress_fn *on_progress;
    void *progress_user;
    uint64_t done, total;                /* bytes, for `on_progress` */
    const fatsh_facts *finding_location; /* during the callback for a finding, or NULL */
    struct clock clock;
    struct access_log *access_log; /* NULL unless a trace is on; see disk/access_log.h */
};

/* Returns from the calling function if `call` fails. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const fatsh_status tried = (call);                                                         \
        if (tried != FATSH_OK)                                                                     \
            return tried;                                                                          \
    } while (0)

/* Whether a failure is the host's or the user's doing, and so says nothing about the image. Code
 * that tolerates damage or an unknown format must still pass such a failure up. */
static inline bool is_host_failure(fatsh_status status)
{
    return status == FATSH_E_IO || status == FATSH_E_NO_MEMORY || status == FATSH_E_CANCELLED;
}

/* Each of these leaves a message in `env` and yields a status, as in `return fail(...)`.
 * fail_at() and fail_host() put a path before the message, and fail_because() adds a cause that
 * a program can test. They are macros so that the static analyser sees the status. */
#define fail(env, status, ...) (env_describe(env, __VA_ARGS__), (fatsh_status)(status))
#define fail_at(env, status, path, ...) error_prefix(env, path, fail(env, status, __VA_ARGS__))
#define fail_because(env, status, cause, ...)                                                      \
    with_cause(env, cause, 0, fail(env, status, __VA_ARGS__))
#define fail_damaged(env, ...) fail_because(env, FATSH_E_DAMAGED, FATSH_CAUSE_DAMAGE, __VA_ARGS__)
#define fail_memory(env) fail(env, FATSH_E_NO_MEMORY, "out of memory")
#define fail_host(env, number, path) error_prefix(env, path, fail_errno(env, number))

/* Replaces the message, and clears its cause. An argument may be the old message. */
PRINTF(2) void env_describe(struct env *env, const char *format, ...);

/* These add to the message, and keep its cause. */
PRINTF(2) void env_prepend(struct env *env, const char *format, ...);
PRINTF(2) void env_append(struct env *env, const char *format, ...);

/* Sets the message for an errno value, and returns the status that matches it. */
fatsh_status env_describe_errno(struct env *env, int number);

/* Puts `path` before the message, unless that begins with a path already. */
void env_prefix_path(struct env *env, const char *path);

/* Like env_describe_errno(), in a form that shows the static analyser that it always fails. */
static inline fatsh_status fail_errno(struct env *env, int number)
{
    const fatsh_status status = env_describe_errno(env, number);
    return status == FATSH_OK ? FATSH_E_IO : status;
}

/* Gives the failure that has just been described its cause, and yields `status`. */
static inline fatsh_status with_cause(struct env *env, fatsh_cause code, uint64_t value,
                                      fatsh_status status)
{
    env->cause = (struct cause){code, value, NULL};
    return status;
}

/* Puts `path` before the message of a failure, unless a deeper caller gave a better one. */
static inline fatsh_status error_prefix(struct env *env, const char *path, fatsh_status status)
{
    if (status != FATSH_OK)
        env_prefix_path(env, path);
    return status;
}

/* These give the caller a warning or a note, and leave the error message alone. */
#define env_notice(env, kind, ...) env_notice_because(env, kind, (struct cause){0}, __VA_ARGS__)
PRINTF(4)
void env_notice_because(struct env *env, fatsh_notice kind, struct cause cause, const char *format,
                        ...);

/* Starts counting progress towards `total` bytes. */
void env_expect(struct env *env, uint64_t total);

/* Reports `bytes` more done, and fails if the caller wants to stop. */
fatsh_status env_progress(struct env *env, uint64_t bytes);
