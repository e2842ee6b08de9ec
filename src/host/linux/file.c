/* The calls on files that Linux has in its own way, or alone. */
#include "host/file.h"

#include "host/draft.h"
#include "host/internal.h"
#include "host/linux/musl.h"
#include "host/scratch.h"

#include <errno.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* ---- Bytes and space ---- */

uint64_t host_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
    off64_t in = (off64_t)from_offset;
    off64_t out = (off64_t)to_offset;
    uint64_t done = 0;
    while (done < size) {
        const ssize_t moved = copy_file_range(from, &in, to, &out, (size_t)(size - done), 0);
        if (moved <= 0)
            break;
        done += (uint64_t)moved;
    }
    return done;
}

bool host_copy_is_plain(int to)
{
    struct statfs system;
    return fstatfs(to, &system) == 0 &&
           (system.f_type == EXT4_SUPER_MAGIC || system.f_type == TMPFS_MAGIC);
}

int host_measure(int fd, uint64_t *size)
{
    const off_t end = lseek(fd, 0, SEEK_END);
    if (end < 0)
        return errno;
    *size = (uint64_t)end;
    return 0;
}

void host_preallocate(int fd, uint64_t offset, uint64_t size)
{
    (void)fallocate(fd, FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)size);
}

int host_punch_hole(int fd, uint64_t offset, uint64_t size)
{
    const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    const int fault = FAULT_OF(fallocate(fd, mode, (off_t)offset, (off_t)size));
    return host_lacks(fault) ? EOPNOTSUPP : fault;
}

uint64_t host_next_data(int fd, uint64_t offset)
{
    const off_t data = lseek(fd, (off_t)offset, SEEK_DATA);
    if (data >= 0)
        return (uint64_t)data;
    return errno == ENXIO ? UINT64_MAX : offset;
}

int host_sync(int fd)
{
    return FAULT_OF(fdatasync(fd));
}

/* ---- Block devices ---- */

uint32_t host_sector_size(int fd)
{
    int size = 0;
    return ioctl(fd, BLKSSZGET, &size) == 0 ? (uint32_t)size : 0;
}

int host_check_device_unused(const char *path)
{
    /* With O_EXCL, Linux refuses a block device that is mounted. */
    int probe;
    const int fault = open_native(HOST_WORKING_FOLDER, path, O_RDONLY | O_EXCL, 0, &probe);
    host_close_if_open(&probe);
    return fault;
}

/* ---- Files without a name ---- */

const int search_only_flag = O_PATH;

int host_open_pipe(int *reading, int *writing)
{
    int ends[2] = {-1, -1};
    const int fault = FAULT_OF(pipe2(ends, O_CLOEXEC));
    *reading = ends[0];
    *writing = ends[1];
    return fault;
}

int host_scratch_open_in_memory(const char *purpose, int *fd)
{
    *fd = memfd_create(purpose, MFD_CLOEXEC);
    return *fd >= 0 ? 0 : errno;
}

int create_unnamed(int folder, const char *name, unsigned mode, int *fd)
{
    return open_native(folder, name, O_TMPFILE | O_RDWR, mode, fd);
}

bool can_link_unnamed(void)
{
    return host_exists("/proc/self/fd");
}

int link_unnamed(int fd, int folder, const char *name)
{
    char self[40];
    snprintf(self, sizeof self, "/proc/self/fd/%d", fd);
    return FAULT_OF(linkat(AT_FDCWD, self, native_folder(folder), name, AT_SYMLINK_FOLLOW));
}

/* ---- Replacing a file ---- */

int rename_unless_taken(int folder, const char *from, const char *to)
{
    const int at = native_folder(folder);
    return FAULT_OF(renameat2(at, from, at, to, RENAME_NOREPLACE));
}

int exchange_names(int folder, const char *one, const char *other)
{
    const int at = native_folder(folder);
    return FAULT_OF(renameat2(at, one, at, other, RENAME_EXCHANGE));
}

bool host_has_other_names(int fd)
{
    struct statx file;
    struct host_status status;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_NLINK, &file) != 0)
        return host_examine_open(fd, &status) != 0 || status.links > 1;
    return file.stx_nlink > 1 || (file.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

/* A write lease is granted only on a file that is open nowhere else. An open that comes meanwhile
 * sends a signal, so that is set to one which is ignored. */
bool may_be_open_elsewhere(int fd)
{
    return fcntl(fd, F_SETSIG, SIGURG) != 0 || fcntl(fd, F_SETLEASE, F_WRLCK) != 0 ||
           fcntl(fd, F_SETLEASE, F_UNLCK) != 0;
}

struct timespec host_birth_time(int fd)
{
    struct statx file;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_BTIME, &file) != 0 || !(file.stx_mask & STATX_BTIME))
        return (struct timespec){0};
    return (struct timespec){(time_t)file.stx_btime.tv_sec, (long)file.stx_btime.tv_nsec};
}
