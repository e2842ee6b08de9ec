/* The range of a volume's sectors. */
#pragma once

#include "volume/volume.h"

/* Fails with a message that gives the range, unless `sector` is one of `count` sectors. */
fatsh_status sector_require_in_range(struct env *env, uint64_t sector, uint64_t count);
