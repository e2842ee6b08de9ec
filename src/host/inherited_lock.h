/* Locks that a parent process took and passed on with a descriptor, as flock(1) does. */
#pragma once

#include <stdbool.h>

/* Whether an inherited descriptor holds the exclusive flock(2) on the file that `fd` has open. It
 * is false where /proc is not mounted. */
bool host_has_inherited_lock(int fd);
