/* Replacing a host file's contents in place, so that it stays the same file. */
#pragma once

#include <stdbool.h>

/* Gives `target` the contents of `source`, and returns 0 or an errno value. `backup` is an empty
 * file for the old contents, or -1 if those cannot be read. After a failure the target is as it
 * was, unless `*half_written` is set. */
int host_overwrite(int target, int source, int backup, bool *half_written);
