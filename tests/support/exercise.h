/* Doing everything to an image that may hold anything. */
#pragma once

#include "support/require.h"

/* Mounts, looks at, changes and repairs the image; `type` may be NULL. Any call may refuse, but:
 * a volume that check passes can be read whole and stays sound when changed, and a repair that
 * succeeds leaves a volume that check passes. */
void exercise_image(const char *image, const char *type);
