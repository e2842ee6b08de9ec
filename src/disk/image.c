/* Opening, locking and closing an image, and starting the recovery of an interrupted commit. */
#include "disk/image.h"

#include "base/bytes.h"
#include "disk/commit/preamble.h"
#include "disk/lock.h"
#include "disk/undo/undo_log.h"
#include "host/io.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

struct image *image_new(struct env *env, const char *name)
{
    struct image *image = malloc(sizeof *image);
    char *copy = strdup(name);
    if (!image || !copy) {
        free(image);
        free(copy);
        return NULL;
    }
    *image = (struct image){.env = env,
                            .name = copy,
                            .store = {.env = env, .file = -1, .durable = &image->sync},
                            .pending = {.env = env, .file = -1}};
    return image;
}

void image_close(struct image *image)
{
    if (!image)
        return;
    assert(!image->journalled); /* invariant 3 */
    (void)image_roll_back_size(image, 0);
    preamble_close(image);
    undo_log_detach(image);
    if (image->temporary_path)
        unlink(image->temporary_path);
    store_close(&image->store);
    if (image->store.file >= 0)
        close(image->store.file);
    image_close(image->replaces);
    overlay_free(&image->pending);
    free(image->temporary_path);
    free(image->path);
    free(image->name);
    free(image);
}

bool image_is_file(const struct image *image, const struct stat *file)
{
    if (image->replaces && image_is_file(image->replaces, file))
        return true;
    if (S_ISBLK(file->st_mode) && S_ISBLK(image->identity.st_mode))
        return file->st_rdev == image->identity.st_rdev;
    return file->st_dev == image->identity.st_dev && file->st_ino == image->identity.st_ino;
}

bool image_is_device(const struct image *image)
{
    return S_ISBLK(image->identity.st_mode);
}

uint32_t image_device_sector_size(const struct image *image)
{
    int size = 0;
    if (!image_is_device(image) || ioctl(image->store.file, BLKSSZGET, &size) != 0)
        return 0;
    return (uint32_t)size;
}

/* With O_EXCL, Linux refuses a block device that is mounted. That flag would also make a second
 * fatsh fail at once, so it is tried only under the lock, and not kept. */
static fatsh_status refuse_mounted_device(struct image *image)
{
    const int probe = open(image->path, O_RDONLY | O_EXCL | O_CLOEXEC);
    if (probe >= 0) {
        close(probe);
        return FATSH_OK;
    }
    if (errno != EBUSY)
        return image_fault(image, image->env, errno);
    return fail_at(image->env, FATSH_E_BUSY, image->name,
                   "the system has this device mounted; unmount it, or open it read-only");
}

static bool is_denied(int fault)
{
    return fault == EACCES || fault == EROFS || fault == EPERM;
}

/* Root could write anyway, but a file marked read-only was marked so for a reason. */
static bool is_marked_writable(const struct stat *file)
{
    return (file->st_mode & (S_IWUSR | S_IWGRP | S_IWOTH)) != 0;
}

static fatsh_status open_file(struct image *image, bool write)
{
    int fd;
    int fault =
        host_open_existing(image->env, AT_FDCWD, image->path, write ? O_RDWR : O_RDONLY, &fd);
    image->writable = write && !fault;
    if (write && is_denied(fault))
        fault = host_open_existing(image->env, AT_FDCWD, image->path, O_RDONLY, &fd);
    TRY(image_fault(image, image->env, fault));
    store_close(&image->store);
    if (image->store.file >= 0)
        close(image->store.file);
    image->store.file = fd;
    image->exclusive = false;
    if (fstat(fd, &image->identity) != 0)
        return image_fault(image, image->env, errno);
    const mode_t mode = image->identity.st_mode;
    if (!S_ISREG(mode) && !S_ISBLK(mode))
        return fail_at(image->env, FATSH_E_INVALID, image->name, "is %s, not a disk image",
                       S_ISDIR(mode) ? "a directory" : "a pipe or a special file");
    image->writable &= is_marked_writable(&image->identity);
    image->write_denied = write && !image->writable;
    return FATSH_OK;
}

/* The container is identified before the lock is taken, since one that can only be read must not
 * keep other readers out. `*named` is the status of the file that has the name afterwards. */
static fatsh_status identify_and_lock(struct image *image, bool write,
                                      const struct image_request *request, struct stat *named,
                                      bool *replaced)
{
    TRY(open_file(image, write));
    TRY(image_identify(image, &image->identity, request->container));
    TRY(lock_acquire(image, image->writable ? LOCK_EXCLUSIVE : LOCK_SHARED, request->wait_ms));
    if (stat(image->path, named) != 0)
        return image_fault(image, image->env, errno);
    /* While we waited, a format may have put a new file under the name, or rewritten this one. */
    *replaced = !image_is_file(image, named);
    if (*replaced || !host_status_differs(named, &image->identity))
        return FATSH_OK;
    const struct store_kind *before = image->store.kind;
    TRY(image_identify(image, named, request->container));
    *replaced = image->store.kind != before;
    return FATSH_OK;
}

static fatsh_status open_locked(struct image *image, bool write,
                                const struct image_request *request)
{
    struct stat named;
    for (bool replaced = true; replaced;)
        TRY(identify_and_lock(image, write, request, &named, &replaced));
    TRY(image_open_store(image));
    if (!S_ISBLK(named.st_mode))
        return FATSH_OK;
    image->sync = true;
    return image->writable ? refuse_mounted_device(image) : FATSH_OK;
}

static fatsh_status open_and_recover(struct image *image, struct image_request request)
{
    TRY(open_locked(image, request.access == ACCESS_WRITE, &request));
    if (request.access != ACCESS_READER)
        return journal_recover(image);
    if (!journal_exists(image))
        return FATSH_OK;
    /* Recovering in the file takes the exclusive lock. If other readers prevent that, recovering
     * in memory will do. */
    struct image_request at_once = request;
    at_once.wait_ms = 0;
    const fatsh_status status = open_locked(image, true, &at_once);
    if (status == FATSH_E_CANCELLED)
        return status;
    if (status == FATSH_OK && image->writable)
        TRY(journal_recover(image));
    request.access = ACCESS_READ_ONLY;
    return open_and_recover(image, request);
}

/* Returns the real path, or NULL with errno set. A file that has been removed, or never had a name,
 * can still be reached through a descriptor, such as /dev/fd/3. That is then its path. A pipe
 * has no name either, and is refused as a pipe once it is open. */
static char *find_path(const char *name, bool *nameless)
{
    char *path = realpath(name, NULL);
    if (path || errno != ENOENT)
        return path;
    struct stat file;
    *nameless = stat(name, &file) == 0 && (S_ISREG(file.st_mode) || S_ISFIFO(file.st_mode));
    errno = ENOENT;
    return *nameless ? strdup(name) : NULL;
}

fatsh_status image_open_as(struct env *env, const char *name, const struct image_request *request,
                           struct image **image)
{
    struct image *opened = image_new(env, name);
    if (!opened)
        return fail_memory(env);
    opened->store.is_disk = request->is_disk;
    opened->pending.beside = opened->path = find_path(name, &opened->nameless);
    const fatsh_status status =
        opened->path ? open_and_recover(opened, *request) : fail_host(env, errno, name);
    image_reset_savepoints(opened);
    if (status == FATSH_OK)
        *image = opened;
    else
        image_close(opened);
    return status;
}

/* Moves the shared lock to a descriptor that can write, or sets `write_denied`. */
static fatsh_status reopen_for_writing(struct image *image)
{
    int fd;
    const int fault = host_open_existing(image->env, AT_FDCWD, image->path, O_RDWR, &fd);
    image->write_denied = is_denied(fault);
    if (image->write_denied)
        return FATSH_OK;
    TRY(image_fault(image, image->env, fault));
    struct stat file;
    fatsh_status status = image_fault(image, image->env, fstat(fd, &file) == 0 ? 0 : errno);
    if (status == FATSH_OK && !image_is_file(image, &file))
        status = fail_at(image->env, FATSH_E_BUSY, image->name,
                         "the image was renamed or replaced while it was mounted");
    if (status == FATSH_OK)
        status = lock_share(image, fd);
    if (status != FATSH_OK) {
        close(fd);
        return status;
    }
    if (image->store.kind)
        lock_release(image->store.file);
    close(image->store.file);
    image->store.file = fd;
    image->identity = file;
    image->write_denied = !is_marked_writable(&file);
    return FATSH_OK;
}

/* Repeats the recovery of an interrupted commit: in the file if the image is writable, and else
 * in the overlay. */
static fatsh_status recover_again(struct image *image)
{
    overlay_cut(&image->pending, 0);
    image_adopt_size(image, image->stored_size);
    const fatsh_status status = journal_recover(image);
    image_reset_savepoints(image);
    return status;
}

/* Runs a step that gives no warning, and leaves the latest message as it is. */
static fatsh_status run_quietly(struct image *image, fatsh_status (*step)(struct image *image))
{
    struct env quiet = {0};
    struct env *env = image->env;
    image->env = image->store.env = &quiet;
    const fatsh_status status = step(image);
    image->env = image->store.env = env;
    return status;
}

fatsh_status image_upgrade(struct image *image, uint64_t wait_ms)
{
    assert(!image->writable);
    if (store_kind_is_read_only(image->store.kind))
        return FATSH_OK;
    TRY(reopen_for_writing(image));
    if (image->write_denied)
        return FATSH_OK;
    TRY(lock_upgrade(image, wait_ms));
    image->writable = true;
    fatsh_status status =
        S_ISBLK(image->identity.st_mode) ? refuse_mounted_device(image) : image_reopen_store(image);
    if (status == FATSH_OK)
        status = recover_again(image);
    if (status != FATSH_OK) {
        /* The image goes back to being read, and the message of the first failure is kept. */
        image->broken = false;
        image_downgrade(image);
        image->broken = image->broken || run_quietly(image, recover_again) != FATSH_OK;
    }
    return status;
}

void image_downgrade(struct image *image)
{
    assert(image->writable && !image->temporary);
    image->writable = image->wrote_ahead = false;
    /* A container's store may hold locks of its own. A failure shows as `broken`. */
    (void)run_quietly(image, image_reopen_store);
    lock_downgrade(image);
}
