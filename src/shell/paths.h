/* Paths in an image as they are typed: a mount's name, then a path from its working directory.
 * The caller frees every text that is returned. */
#pragma once

#include "shell/mounts.h"

#define SEPARATORS "/\\"

bool paths_is_separator(char byte);

/* The mount that the text begins with, or else the current one, which may be NULL. `*prefix` is
 * the length of "NAME:", or 0. */
struct mount *paths_mount(const struct shell *shell, const char *text, size_t *prefix);

/* As paths_mount(), but it reports a mount that is missing, and returns NULL. */
struct mount *paths_require_mount(struct shell *shell, const char *text, size_t *prefix);

/* Joined as text, so that a final "/" or "/." keeps its meaning. */
char *paths_join(const char *directory, const char *name);
char *paths_absolute(const struct mount *mount, const char *path);

/* Where the text after the last separator begins. */
size_t paths_last_name(const char *path);

/* Whether the last name is `.` or `..`. */
bool paths_ends_in_dots(const char *path);

/* The stored spelling of a directory's path; NULL if it is not a directory. */
char *paths_find_directory(const struct mount *mount, const char *path);

/* "Did you mean", for the running command's operand that a message calls missing; or NULL. */
char *paths_hint(struct shell *shell, const char *message);
