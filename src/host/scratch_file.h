/* Files without a name, for data that is too large for memory. They go when they are closed. */
#pragma once

/* Creates one in $TMPDIR, or else in /var/tmp or /tmp, and sets `*folder` to the folder that was
 * tried last. Returns a descriptor, or -1 with errno set. */
int host_open_scratch(const char **folder);
