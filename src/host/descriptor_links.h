/* Paths that stand for an open descriptor: the standard streams under /dev, /dev/fd/N,
 * /proc/PID/fd/N, and symbolic links to those. The file behind one must be written through it,
 * never replaced. */
#pragma once

enum { HOST_NO_DESCRIPTOR = -1, HOST_FOREIGN_DESCRIPTOR = -2 /* of another process */ };

/* Returns the number of this process's descriptor, which need not be open, or one of the above. */
int host_descriptor_named(const char *path);
