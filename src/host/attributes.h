/* What a host file has besides its bytes, and a file that replaces it must have too. */
#pragma once

#include <stdbool.h>

/* Gives `to` the owner, group, mode, ACL and other extended attributes of `from`, and no others.
 * Returns false if any of that could not be done; `to` is then still ours to remove. */
bool copy_attributes(int from, int to);
#define host_copy_attributes copy_attributes
