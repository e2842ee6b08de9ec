/* The calls of Linux that older releases of musl do not offer. */
#pragma once

#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* musl has renameat2() from 1.2.6. */
#ifndef RENAME_NOREPLACE
#define RENAME_NOREPLACE (1 << 0)
#define RENAME_EXCHANGE (1 << 1)

static inline int renameat2(int old_folder, const char *old_path, int new_folder,
                            const char *new_path, unsigned flags)
{
    return (int)syscall(SYS_renameat2, old_folder, old_path, new_folder, new_path, flags);
}
#endif

/* musl has statx() from 1.2.5, at first without the attributes. */
#ifndef STATX_NLINK
#include <linux/stat.h>

static inline int statx(int folder, const char *path, int flags, unsigned mask, struct statx *file)
{
    return (int)syscall(SYS_statx, folder, path, flags, mask, file);
}
#endif

#ifndef STATX_ATTR_MOUNT_ROOT
#define STATX_ATTR_MOUNT_ROOT 0x2000
#endif
