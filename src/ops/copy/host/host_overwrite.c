/* Overwriting a host file, and putting it back if that fails. */
#include "ops/copy/host/host_overwrite.h"

#include "base/bytes.h"
#include "host/io.h"

#include <errno.h>

#define PIECE (16 * KIB)

/* Brings out the errors that a host reports only at a sync or a close. */
static int confirm_written(int fd)
{
    const int fault = host_sync(fd);
    return fault && !host_lacks(fault) ? fault : host_flush(fd);
}

/* Writes only what differs, since whatever stopped the overwriting may stop this too. */
static int restore_contents(int target, int backup, uint64_t size)
{
    int fault = 0;
    bool written = false;
    for (uint64_t at = 0; at < size && !fault; at += PIECE) {
        uint8_t wanted[PIECE], present[PIECE];
        const size_t piece = (size_t)MIN(PIECE, size - at);
        fault = host_read(backup, wanted, piece, at);
        if (fault ||
            (host_read(target, present, piece, at) == 0 && memcmp(wanted, present, piece) == 0))
            continue;
        fault = host_write(target, wanted, piece, at);
        written = true;
    }
    return !fault && written ? confirm_written(target) : fault;
}

static bool restore_size_and_time(int target, const struct stat *old)
{
    if (!host_has_changed(target, old))
        return true;
    if (host_resize(target, (uint64_t)old->st_size) != 0)
        return false;
    (void)futimens(target, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, old->st_mtim});
    return true;
}

/* Copies the bytes from `start` up to `end`. */
static int copy_range(int from, int to, uint64_t start, uint64_t end)
{
    if (start >= end)
        return 0;
    const int fault = host_copy_all(from, start, to, start, end - start);
    return fault ? fault : confirm_written(to);
}

int host_overwrite(int target, int source, int backup, bool *half_written)
{
    struct stat old, fresh;
    *half_written = false;
    if (fstat(target, &old) != 0 || fstat(source, &fresh) != 0)
        return errno;
    if (!S_ISREG(old.st_mode))
        return EEXIST;
    const uint64_t old_size = (uint64_t)old.st_size, new_size = (uint64_t)fresh.st_size;
    int fault = backup >= 0 ? copy_range(target, backup, 0, old_size) : 0;
    if (fault)
        return fault;

    /* The part past the old end goes first, so a full disk is found while the old bytes stand. */
    fault = copy_range(source, target, old_size, new_size);
    if (fault) {
        *half_written = !restore_size_and_time(target, &old);
        return fault;
    }
    fault = copy_range(source, target, 0, MIN(old_size, new_size));
    if (!fault && new_size < old_size)
        fault = host_resize(target, new_size);
    if (fault)
        *half_written = backup < 0 || restore_contents(target, backup, old_size) != 0 ||
                        !restore_size_and_time(target, &old);
    return fault;
}
