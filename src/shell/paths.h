/* Handles paths in an image as the user types them: an optional "NAME:" that chooses a mount,
 * then a path that is absolute or relative to that mount's working directory. The caller frees
 * every text that is returned. */
#pragma once

#include "shell/mounts.h"

/* Returns the characters that separate names on a mount. Here and wherever a path is only taken
 * apart or joined, a mount of NULL stands for the host. */
const char *paths_separators(const struct mount *mount);
bool paths_is_separator(const struct mount *mount, char byte);

/* Returns the mount whose name the text begins with, or else the current one, which may be NULL.
 * Sets `*prefix` to the length of "NAME:", or to 0. */
struct mount *paths_mount(const struct shell *shell, const char *text, size_t *prefix);

/* Does the same, but if the mount does not exist it reports that and returns NULL. */
struct mount *paths_require_mount(struct shell *shell, const char *text, size_t *prefix);

/* Joins a directory and a name without simplifying them, so that a final "/" or "/." keeps its
 * meaning. */
char *paths_join(const struct mount *mount, const char *directory, const char *name);

/* Puts the mount's working directory before a relative path. */
char *paths_absolute(const struct mount *mount, const char *path);

/* Returns an operand's path in the way that it was typed, with any wildcard filled in. */
char *paths_as_typed(const struct value *operand);

/* Returns the index at which the text after the last separator begins. */
size_t paths_last_name(const struct mount *mount, const char *path);

/* Whether the last name is `.` or `..`. */
bool paths_ends_in_dots(const struct mount *mount, const char *path);

/* Whether the absolute path can be looked up. Nothing is reported if it cannot. */
bool paths_exists(const struct mount *mount, const char *path);

/* Returns a directory's path as the volume spells it, or NULL if there is no such directory. */
char *paths_find_directory(const struct mount *mount, const char *path);

/* Takes a "not found" message about an operand of the running command, and returns a text such
 * as " (did you mean boot?)". Returns NULL or an empty text if it has nothing to suggest. */
char *paths_hint(struct shell *shell, const char *message);
