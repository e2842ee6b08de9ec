/* Where the host's paths lead. See file.h for the conventions. A `char **` receives a string that
 * the caller frees, or NULL after a failure. */
#pragma once

#include "host/file.h"

/* The absolute path of an existing file, with no symbolic link in it. */
int host_real_path(const char *path, char **real);

/* The same for a name that need not exist, in a folder that does. The name is not followed. */
int host_future_path(const char *path, char **real);

/* Puts the working folder before a relative path, and follows no link. */
int host_absolute_path(const char *path, char **absolute);

/* Follows the last name while it is a symbolic link, and gives the path at which a file is, or
 * would be made. */
int host_follow_links(const char *path, char **end);

int host_working_folder(char **path);
int host_enter_folder(const char *path);

/* The file of the running program. */
int host_program_path(char **path);

/* Some paths stand for an open descriptor: the standard streams under /dev, /dev/fd/N,
 * /proc/PID/fd/N, and symbolic links to those. The file behind one must be written through it,
 * never replaced. */
enum { HOST_NO_DESCRIPTOR = -1, HOST_FOREIGN_DESCRIPTOR = -2 /* of another process */ };

/* Returns the number of this process's descriptor, which need not be open, or one of the above. */
int host_descriptor_named(const char *path);
