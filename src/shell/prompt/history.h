/* The lines typed at the prompt, kept between runs. A history that cannot be saved is no error. */
#pragma once

#include "frontend/alloc.h"

#include <stdbool.h>

/* Loads the earlier lines into readline and into `lines`. Returns the file's path, or NULL. The
 * caller frees it. */
char *history_load(struct texts *lines);

/* Adds a line to the list, unless it repeats the previous one or begins with a blank. Returns
 * whether it did. This works without readline. */
bool history_add(struct texts *lines, const char *line);

/* Adds a line to readline's history and to the file at `path`, which may be NULL. */
void history_record(const char *path, const char *line);
