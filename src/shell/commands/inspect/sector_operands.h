/* What the commands that take a sector or an offset share. */
#pragma once

#include "shell/mounts.h"

/* As read_position(), but reports a text that is no number. */
bool require_position(struct shell *shell, const char *text, uint64_t *position);

/* Warns that the size of a sector is a guess, if the volume's format is not known. */
void warn_of_guessed_sector_size(struct shell *shell, const struct mount *mount);

/* Passes on what has been printed, and then has the sectors that it came from verified. */
bool finish_showing_sectors(struct shell *shell, const struct mount *mount);
