/* Files for the use of this process alone. They have no name, and go when they are closed.
 *
 * The temporary folder is $TMPDIR if that is set, and else /var/tmp or /tmp, whichever can be
 * written. /tmp comes last, since many systems keep it in memory. See file.h for the conventions.
 */
#pragma once

#include "host/file.h"

const char *host_temporary_folder(void);

/* For a file that a later process must find: $TMPDIR if that is absolute, and else /tmp. It
 * depends on nothing but the environment. */
const char *host_fixed_temporary_folder(void);

/* Makes a file for data that is too large for memory. It is in the folder of the path `neighbour`
 * if that is given and possible, and else in the temporary folder, which is then put in `*folder`
 * for a message. `folder` may be NULL. */
int host_scratch_open(const char *neighbour, int *fd, const char **folder);

/* Makes a file wherever it can: in $TMPDIR, beside the regular file `neighbour` (which may be
 * NULL), in the other temporary folders, or in memory. */
int host_scratch_open_anywhere(const char *neighbour, int *fd);

/* Makes a file in memory, for the little that must be passed as a descriptor. */
int host_scratch_open_in_memory(const char *purpose, int *fd);

/* Makes a new folder that only this user can enter. `*path` ends in six X's, which are replaced. */
int host_scratch_make_folder(char *path);
