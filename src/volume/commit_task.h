/* Work on a volume that waits for the outermost commit, because no rollback could take it back.
 * transaction.c runs it. */
#pragma once

#include "volume/volume.h"

struct commit_task {
    /* Runs first in the commit, and may add pending changes. A failure fails the commit. `changed`
     * says that the volume has been changed since the task was set. */
    fatsh_status (*before)(fatsh_volume *volume, bool changed);
    /* Runs once the commit is made. It must leave every file as it is. */
    fatsh_status (*after)(fatsh_volume *volume);
    const char *irreversible; /* why the commit cannot be undone */
};

/* Gives a volume its task, within a transaction. A rollback takes the task away again. */
void commit_task_set(fatsh_volume *volume, const struct commit_task *task);
