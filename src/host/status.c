/* Examining files, and setting their times and permissions. */
#include "host/status.h"

#include "host/internal.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

static enum host_kind kind_of(mode_t mode)
{
    switch (mode & S_IFMT) {
    case S_IFREG:
        return HOST_REGULAR;
    case S_IFDIR:
        return HOST_FOLDER;
    case S_IFLNK:
        return HOST_LINK;
    case S_IFIFO:
        return HOST_FIFO;
    case S_IFSOCK:
        return HOST_SOCKET;
    case S_IFBLK:
        return HOST_BLOCK_DEVICE;
    case S_IFCHR:
        return HOST_CHARACTER_DEVICE;
    default:
        return HOST_OTHER_KIND;
    }
}

static struct host_status translate(const struct stat *file)
{
    enum { BLOCK_UNIT = 512 };
    struct host_status status = {.kind = kind_of(file->st_mode),
                                 .identity = {file->st_dev, file->st_ino},
                                 .size = (uint64_t)file->st_size,
                                 .allocated = (uint64_t)file->st_blocks * BLOCK_UNIT,
                                 .links = file->st_nlink,
                                 .mode = file->st_mode & 07777,
                                 .owner = file->st_uid,
                                 .group = file->st_gid,
                                 .modified = file->st_mtim,
                                 .changed = file->st_ctim};
    /* Several nodes can stand for one device. No file system has the device numbers used here. */
    if (status.kind == HOST_BLOCK_DEVICE || status.kind == HOST_CHARACTER_DEVICE)
        status.identity = (struct host_identity){UINT64_MAX - status.kind, file->st_rdev};
    return status;
}

static int describe(int fault, const struct stat *file, struct host_status *status)
{
    *status = fault ? (struct host_status){0} : translate(file);
    return fault;
}

int host_examine(const char *path, struct host_status *status)
{
    struct stat file;
    return describe(FAULT_OF(stat(path, &file)), &file, status);
}

int host_examine_in(int folder, const char *name, unsigned how, struct host_status *status)
{
    struct stat file;
    const int flags = how & HOST_NO_LINK ? AT_SYMLINK_NOFOLLOW : 0;
    return describe(FAULT_OF(fstatat(native_folder(folder), name, &file, flags)), &file, status);
}

int host_examine_open(int fd, struct host_status *status)
{
    struct stat file;
    return describe(FAULT_OF(fstat(fd, &file)), &file, status);
}

enum host_kind host_kind_of(const char *path)
{
    struct host_status file;
    (void)host_examine(path, &file);
    return file.kind;
}

int host_check_exists(int folder, const char *name)
{
    return FAULT_OF(folder == HOST_WORKING_FOLDER ? access(name, F_OK)
                                                  : faccessat(folder, name, F_OK, 0));
}

int host_check_writable(int folder, const char *name)
{
    return FAULT_OF(faccessat(native_folder(folder), name, W_OK, AT_EACCESS));
}

bool host_path_leads_to(const char *path, const struct host_status *file)
{
    struct host_status named;
    return host_examine(path, &named) == 0 && host_same_file(&named, file);
}

bool host_paths_meet(const char *one, const char *other)
{
    struct host_status file;
    return host_examine(one, &file) == 0 && host_path_leads_to(other, &file);
}

bool host_is_null_device(const struct host_status *file)
{
    return file->kind == HOST_CHARACTER_DEVICE && host_path_leads_to("/dev/null", file);
}

bool host_was_modified(const struct host_status *now, const struct host_status *before)
{
    return now->size != before->size || now->modified.tv_sec != before->modified.tv_sec ||
           now->modified.tv_nsec != before->modified.tv_nsec;
}

bool host_was_touched(const struct host_status *now, const struct host_status *before)
{
    return host_was_modified(now, before) || now->changed.tv_sec != before->changed.tv_sec ||
           now->changed.tv_nsec != before->changed.tv_nsec;
}

bool host_was_modified_since(int fd, const struct host_status *before)
{
    struct host_status now;
    return host_examine_open(fd, &now) != 0 || host_was_modified(&now, before);
}

int host_set_modified(int fd, const struct timespec *time)
{
    if (!time)
        return FAULT_OF(futimens(fd, NULL));
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, *time};
    return FAULT_OF(futimens(fd, times));
}

void host_share_like(int fd, const struct host_status *model)
{
    mode_t mode = (model->mode & 0666) | 0600;
    if (fchown(fd, model->owner, model->group) != 0 && fchown(fd, (uid_t)-1, model->group) != 0)
        mode = (mode & ~(mode_t)S_IRWXG) | (mode & S_IRWXO) << 3;
    (void)fchmod(fd, mode);
}
