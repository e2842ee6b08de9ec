/* Opening, locking and reading an image. */
#include "disk/image.h"

#include "base/bytes.h"
#include "disk/host.h"
#include "disk/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/file.h>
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
    *image =
        (struct image){.env = env, .name = copy, .fd = -1, .pending = {.env = env, .file = -1}};
    return image;
}

void image_close(struct image *image)
{
    if (!image)
        return;
    if (image->draft_path)
        unlink(image->draft_path);
    if (image->fd >= 0)
        close(image->fd);
    image_close(image->replaces);
    overlay_free(&image->pending);
    free(image->draft_path);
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

uint32_t image_device_sector_size(const struct image *image)
{
    int size = 0;
    return S_ISBLK(image->identity.st_mode) && ioctl(image->fd, BLKSSZGET, &size) == 0
               ? (uint32_t)size
               : 0;
}

static uint64_t milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

/* Polls, because a blocking flock cannot time out without a signal handler. */
static fatsh_status lock(struct image *image, int kind, uint64_t wait_ms)
{
    const uint64_t started = milliseconds();
    for (long pause = 200000; flock(image->fd, kind | LOCK_NB) != 0;) {
        if (errno != EWOULDBLOCK && errno != EINTR)
            return kind == LOCK_SH ? FATSH_OK : image_fault(image, image->env, errno);
        if (milliseconds() - started >= wait_ms)
            return fail_at(image->env, FATSH_E_BUSY, image->name,
                           "the image is in use by another process (waited %u s)",
                           (unsigned)(wait_ms / 1000));
        env_expect(image->env, 0);
        TRY(env_progress(image->env, 0));
        nanosleep(&(struct timespec){.tv_nsec = pause}, NULL);
        pause = MIN(2 * pause, 10000000);
    }
    return FATSH_OK;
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

static fatsh_status open_file(struct image *image, bool write)
{
    /* O_NONBLOCK, or opening a FIFO by mistake would hang. */
    const int flags = O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
    int fd = write ? open(image->path, O_RDWR | flags) : -1;
    image->writable = fd >= 0;
    if (fd < 0 && (!write || errno == EACCES || errno == EROFS || errno == EPERM))
        fd = open(image->path, O_RDONLY | flags);
    if (fd < 0)
        return image_fault(image, image->env, errno);
    if (image->fd >= 0)
        close(image->fd);
    image->fd = fd;
    if (fstat(fd, &image->identity) != 0)
        return image_fault(image, image->env, errno);
    const mode_t mode = image->identity.st_mode;
    if (!S_ISREG(mode) && !S_ISBLK(mode))
        return fail_at(image->env, FATSH_E_INVALID, image->name, "is %s, not a disk image",
                       S_ISDIR(mode) ? "a directory" : "a pipe or a special file");
    /* Root could write anyway, but a file marked read-only was marked so for a reason. */
    image->writable &= (mode & (S_IWUSR | S_IWGRP | S_IWOTH)) != 0;
    image->write_denied = write && !image->writable;
    return FATSH_OK;
}

static fatsh_status open_locked(struct image *image, bool write, uint64_t wait_ms)
{
    struct stat named;
    /* While we waited, a format may have put a new file under the name. */
    do {
        TRY(open_file(image, write));
        TRY(lock(image, image->writable ? LOCK_EX : LOCK_SH, wait_ms));
        if (stat(image->path, &named) != 0)
            return image_fault(image, image->env, errno);
    } while (!image_is_file(image, &named));

    const off_t size = lseek(image->fd, 0, SEEK_END);
    if (size < 0)
        return image_fault(image, image->env, errno);
    image->size = (uint64_t)size;
    if (!S_ISBLK(named.st_mode))
        return FATSH_OK;
    image->sync = true;
    return image->writable ? refuse_mounted_device(image) : FATSH_OK;
}

static fatsh_status attach(struct image *image, enum access access, uint64_t wait_ms)
{
    TRY(open_locked(image, access == ACCESS_WRITE, wait_ms));
    if (access != ACCESS_READER)
        return journal_recover(image);
    if (!journal_exists(image))
        return FATSH_OK;
    /* With other readers about, the recovered view will do. */
    if (open_locked(image, true, 0) == FATSH_OK && image->writable)
        TRY(journal_recover(image));
    return attach(image, ACCESS_READ_ONLY, wait_ms);
}

fatsh_status image_open(struct env *env, const char *name, enum access access, uint64_t wait_ms,
                        struct image **image)
{
    struct image *opened = image_new(env, name);
    if (!opened)
        return fail_memory(env);
    opened->pending.beside = opened->path = realpath(name, NULL);
    const fatsh_status status =
        opened->path ? attach(opened, access, wait_ms) : fail_host(env, errno, name);
    if (status == FATSH_OK)
        *image = opened;
    else
        image_close(opened);
    return status;
}

fatsh_status image_upgrade(struct image *image, uint64_t wait_ms)
{
    overlay_cut(&image->pending, 0);
    const fatsh_status status = attach(image, ACCESS_WRITE, wait_ms);
    if (status != FATSH_OK) {
        struct env quiet = {0};
        struct env *env = image->env;
        image->env = &quiet;
        overlay_cut(&image->pending, 0);
        image->broken = attach(image, ACCESS_READ_ONLY, wait_ms) != FATSH_OK;
        image->env = env;
    }
    /* The overlay held at most a recovered view, which no rollback may cut into. */
    for (size_t depth = 0; depth < MOST_SAVEPOINTS; depth++)
        image->savepoints[depth] = image->pending.length;
    return status;
}

fatsh_status image_fault(const struct image *image, struct env *env, int fault)
{
    if (fault == HOST_ENDED)
        return fail_at(env, FATSH_E_IO, image->name, "the image has shrunk while in use");
    return fault ? fail_host(env, fault, image->name) : FATSH_OK;
}

fatsh_status image_read_file(struct image *image, uint64_t offset, uint8_t *buffer, size_t size)
{
    return image_fault(image, image->env, host_read(image->fd, buffer, size, offset));
}

fatsh_status image_write_file(struct image *image, uint64_t offset, const uint8_t *data,
                              size_t size)
{
    return image_fault(image, image->env, host_write(image->fd, data, size, offset));
}

fatsh_status image_sync(struct image *image)
{
    return image->sync ? image_fault(image, image->env, host_sync(image->fd)) : FATSH_OK;
}

fatsh_status image_read(struct image *image, uint64_t offset, uint8_t *buffer, size_t size,
                        struct meter *meter)
{
    const uint64_t end = offset + size;
    while (offset < end) {
        const struct span *change;
        TRY(overlay_first(&image->pending, offset, end, &change));
        const bool pending = change && change->start <= offset;
        const uint64_t stop = !change ? end : pending ? MIN(change->end, end) : change->start;
        const size_t piece = (size_t)(stop - offset);
        TRY(pending ? overlay_read(&image->pending, change, offset, buffer, piece)
                    : image_read_file(image, offset, buffer, piece));
        if (meter && !pending)
            meter->reads += divide_up(piece, meter->sector_size);
        buffer += piece;
        offset = stop;
    }
    return FATSH_OK;
}

fatsh_status image_is_blank(struct image *image, uint64_t offset, uint64_t size, bool *blank)
{
    const uint64_t end = offset + size;
    const struct span *change;
    TRY(overlay_first(&image->pending, offset, end, &change));
    *blank = !change;
    while (*blank && (offset = host_next_data(image->fd, offset)) < end) {
        uint8_t buffer[64 * KIB];
        const size_t piece = (size_t)MIN(sizeof buffer, end - offset);
        TRY(image_read_file(image, offset, buffer, piece));
        TRY(env_progress(image->env, 0));
        *blank = all_zero(buffer, piece);
        offset += piece;
    }
    return FATSH_OK;
}
