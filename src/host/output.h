/* Writing one file on the host, so that it ends either complete or as it was. Safe on any thread.
 *
 * A new file is written under its name, and removed again after a failure. The contents for an
 * existing file wait in another. That then takes its place (draft.h), or is copied into it while a
 * backup keeps the old bytes. A pipe, a device or a descriptor gets the bytes as they come.
 *
 * Functions return 0, an errno value, or one of the refusals below. See file.h for the rest. */
#pragma once

#include "host/draft.h"
#include "host/status.h"

enum {
    HOST_OUTPUT_IS_LINK = -10,
    HOST_OUTPUT_IS_SPECIAL = -11,
    HOST_OUTPUT_NOT_WRITABLE = -12, /* the descriptor that the name stands for */
    HOST_OUTPUT_NO_TEMPORARY = -13,
    HOST_OUTPUT_HALF_WRITTEN = -14,
    HOST_OUTPUT_LAST_REFUSAL = -14 /* a caller may number refusals of its own below this */
};

enum host_output_state {
    HOST_OUTPUT_CLOSED,
    HOST_OUTPUT_STREAM,     /* it is written in order, and cannot be taken back */
    HOST_OUTPUT_NEW,        /* it did not exist, and is written under its name */
    HOST_OUTPUT_WAITING,    /* the old file has not been touched */
    HOST_OUTPUT_PLACED,     /* a draft has taken the old file's place */
    HOST_OUTPUT_OVERWRITTEN /* the old file has new bytes, or may have */
};

struct host_output {
    /* The caller sets these, and leaves the others zero. */
    int folder;
    const char *name;
    bool force;         /* a file is replaced even if its mode forbids writing */
    bool breaks_links;  /* its other hard links are to keep the old contents */
    bool named_by_user; /* so it may be a device or a pipe */
    bool sync;

    /* Opening sets these. */
    enum host_output_state state;
    int fd; /* where the bytes go */

    /* Finishing sets these. */
    struct host_identity identity;
    bool time_lost; /* the host would not set the modification time */

    /* The rest is this module's own. */
    bool redirected, appends, is_elsewhere;
    int old_fd, backup_fd;
    struct host_draft draft, backup;
    uint64_t new_size, old_size, backup_size;
    struct timespec old_time;
    char *own_path;
};

/* ---- Opening. After a success, host_output_finish() or host_output_abandon() must follow. ---- */

/* Opens a new file, or returns EEXIST. */
int host_output_create(struct host_output *out);

/* Describes the existing file that has the name. A link is followed only if the user gave the
 * name. */
int host_output_examine(const struct host_output *out, struct host_status *old);

/* Opens a replacement for what host_output_examine() found, or a stream into it. */
int host_output_open_over(struct env *env, struct host_output *out, const struct host_status *old);

/* The same two steps for a name that stands for `descriptor`, a result of
 * host_descriptor_named(). */
int host_output_examine_descriptor(const struct host_output *out, int descriptor,
                                   struct host_status *target);
int host_output_open_descriptor(struct env *env, struct host_output *out, int descriptor,
                                const struct host_status *target);

/* Opens a path as `>` or `>>` does in a shell, and sets all of `*out`. Links are followed, `fd` may
 * be given to a child, and whoever has the file open sees the new bytes. Nothing new shows in the
 * folder of an existing file before host_output_deliver(). `name` is then absolute, unless this
 * is a stream. It returns only errno values: EINTR if a signal ends the wait for a FIFO's reader.
 */
int host_output_redirect(struct host_output *out, const char *path, bool append);

/* ---- Writing and closing ---- */

/* Appends bytes. `position` must be the number of bytes written so far. */
int host_output_write(struct env *env, const struct host_output *out, const void *data, size_t size,
                      uint64_t position);

/* Puts the bytes of a redirection into its file early, in a way that can still be abandoned. After
 * a failure it must be. */
int host_output_deliver(struct host_output *out);

/* Puts the file in place for good, and sets its time unless that is NULL. If this fails, the
 * output has been abandoned. */
int host_output_finish(struct env *env, struct host_output *out, const struct timespec *modified);

/* Removes what was made, and puts back what was changed. Returns the fault that prevented that. */
int host_output_abandon(struct host_output *out);

/* Turns a fault into a failure with a message that names `path`. `out` may be NULL. */
fatsh_status host_output_fail(struct env *env, int fault, const struct host_output *out,
                              const char *path);
