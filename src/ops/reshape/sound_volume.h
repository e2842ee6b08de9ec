/* The condition for rearranging or erasing a volume's blocks: a full check finds no damage. An
 * ordinary change accepts lost blocks or a broken chain, which it leaves alone. These calls do not,
 * and could destroy what a repair would save. */
#pragma once

#include "volume/volume.h"

/* Fails unless the volume can be written and has no damage. The message names the first finding.
 * Only open files may hold vnodes. */
fatsh_status require_sound_volume(fatsh_volume *volume);
