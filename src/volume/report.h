/* Telling the caller of changes and of problems. */
#pragma once

#include "base/env.h"
#include "volume/vnode.h"

/* ---- Changes ---- */

/* Telling the callback of fatsh_on_change() about each file that is copied, moved, made or
 * removed. Without a callback these do nothing. */

/* A path in a volume, or on the host if `volume` is NULL. */
struct place {
    const fatsh_volume *volume;
    const char *path;
};

#define NO_PLACE ((struct place){0})

static inline bool report_wanted(const fatsh_volume *volume)
{
    return volume->context->on_change != NULL;
}

void report_change(const fatsh_context *context, fatsh_change change, struct place source,
                   struct place target);

/* Reports a change whose target is a vnode. */
fatsh_status report_vnode(fatsh_change change, struct place source, const struct vnode *target);

/* ---- Problems ---- */

/* Collecting the failures of single items, in work that carries on with the other items. */

/* Starts as all zeros. The members after `count` describe the first problem. */
struct problems {
    unsigned long count;
    fatsh_status status;
    struct cause cause;
    char first[MESSAGE_SIZE];
};

/* Records the failure that `env` describes. Problems are sent as notices, but the first one waits
 * for a second, so that a single problem becomes the call's own error. */
void problems_add(struct problems *problems, struct env *env, fatsh_status status);

/* Returns the result of the whole work: `status` if that is a failure, and otherwise that of the
 * first problem, if any. `verb` completes the message "items could not be ...". */
fatsh_status problems_finish(struct problems *problems, struct env *env, fatsh_status status,
                             const char *verb);
