/* Erasing old signatures, so that no tool takes a newly formatted region for what it held
 * before. */
#pragma once

#include "volume/detect/detect.h"

/* Erases old boot sectors, superblocks and partition tables in and around `volume`, which is about
 * to be formatted within `region`. Its sector size must be set. Call this before a new partition
 * table is written, since it reads the old one. */
fatsh_status erase_signatures(fatsh_volume *volume, const struct region *region);
