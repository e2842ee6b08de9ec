/* The wrappers around the C library's calls. safety.mk lists each WRAP of this file, for the
 * linker's --wrap. */
#include "safety/crash/intercept.h"

#include "host/file.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static struct history *history;
static struct fault *fault;
static pthread_mutex_t history_lock = PTHREAD_MUTEX_INITIALIZER; /* worker threads only write */

void intercept(struct history *new_history, struct fault *new_fault)
{
    history = new_history;
    fault = new_fault;
}

bool fault_is_due(enum fault_kind kind)
{
    if (!fault || fault->kind != kind)
        return false;
    const size_t earlier = fault->calls++;
    if (earlier < fault->successes || (earlier > fault->successes && !fault->lasting))
        return false;
    if (kind == FAULT_MEMORY)
        errno = ENOMEM;
    else
        errno = kind == FAULT_FULL_DISK ? ENOSPC : EIO;
    return true;
}

/* Declares the real function, and begins the definition of its wrapper. */
#define WRAP(type, name, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

/* Memory */

WRAP(void *, malloc, size_t size)
{
    return fault_is_due(FAULT_MEMORY) ? NULL : __real_malloc(size);
}

WRAP(void *, calloc, size_t count, size_t size)
{
    return fault_is_due(FAULT_MEMORY) ? NULL : __real_calloc(count, size);
}

WRAP(void *, realloc, void *memory, size_t size)
{
    return fault_is_due(FAULT_MEMORY) ? NULL : __real_realloc(memory, size);
}

WRAP(char *, strdup, const char *text)
{
    return fault_is_due(FAULT_MEMORY) ? NULL : __real_strdup(text);
}

WRAP(char *, realpath, const char *path, char *resolved)
{
    return !resolved && fault_is_due(FAULT_MEMORY) ? NULL : __real_realpath(path, resolved);
}

WRAP(void *, tsearch, const void *key, void **root, int (*compare)(const void *, const void *))
{
    return fault_is_due(FAULT_MEMORY) ? NULL : __real_tsearch(key, root, compare);
}

WRAP(uint8_t *, utf8proc_NFC, const uint8_t *text)
{
    return fault_is_due(FAULT_MEMORY) ? NULL : __real_utf8proc_NFC(text);
}

WRAP(int, pthread_create, pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
     void *argument)
{
    if ((history && !history->allows_threads) || fault_is_due(FAULT_MEMORY))
        return EAGAIN;
    if (history)
        history->threads++;
    return __real_pthread_create(thread, attributes, run, argument);
}

/* Contents */

static void note(int fd, struct event event, const void *bytes)
{
    struct stat file;
    if (!history || fstat(fd, &file) != 0)
        return;
    pthread_mutex_lock(&history_lock);
    event.file = history_find_file(history, file.st_ino);
    if (S_ISDIR(file.st_mode))
        event.kind = EVENT_SYNC_FOLDER;
    if (S_ISDIR(file.st_mode) || event.file != NO_FILE)
        history_add(history, event, bytes);
    pthread_mutex_unlock(&history_lock);
}

WRAP(ssize_t, read, int fd, void *buffer, size_t size)
{
    return fault_is_due(FAULT_READ) ? -1 : __real_read(fd, buffer, size);
}

WRAP(ssize_t, pread64, int fd, void *buffer, size_t size, off_t offset)
{
    return fault_is_due(FAULT_READ) ? -1 : __real_pread64(fd, buffer, size, offset);
}

/* How much of a write goes to space that the file already has. */
static size_t allocated_part(int fd, size_t size, off_t offset)
{
    const off_t hole = lseek(fd, offset, SEEK_HOLE);
    return hole < 0 ? 0 : MIN(size, (size_t)(hole - offset));
}

WRAP(ssize_t, pwrite64, int fd, const void *bytes, size_t size, off_t offset)
{
    if (fault_is_due(FAULT_WRITE))
        return -1;
    /* Short writes, so that a fault can occur part of the way through. */
    if (fault && fault->kind == FAULT_WRITE && size > 4 * KIB)
        size = (size_t)(round_up((uint64_t)offset + size / 2, 512) - (uint64_t)offset);
    if (fault && fault->kind == FAULT_FULL_DISK) {
        const size_t allocated = allocated_part(fd, size, offset);
        if (allocated == 0 && fault_is_due(FAULT_FULL_DISK))
            return -1;
        size = allocated ? allocated : size;
    }
    const ssize_t done = __real_pwrite64(fd, bytes, size, offset);
    if (done > 0)
        note(fd, (struct event){EVENT_WRITE, .offset = (uint64_t)offset, .size = (size_t)done},
             bytes);
    return done;
}

/* The copy is done as a read and a write, so that either can fail and the write is recorded. */
WRAP(ssize_t, copy_file_range, int from, off_t *from_offset, int to, off_t *to_offset, size_t size,
     unsigned flags)
{
    uint8_t buffer[64 * KIB];
    (void)flags;
    ssize_t done = __wrap_pread64(from, buffer, MIN(size, sizeof buffer), *from_offset);
    if (done > 0)
        done = __wrap_pwrite64(to, buffer, (size_t)done, *to_offset);
    *from_offset += MAX(done, 0);
    *to_offset += MAX(done, 0);
    return done;
}

WRAP(int, ftruncate64, int fd, off_t size)
{
    if (fault_is_due(FAULT_WRITE))
        return -1;
    note(fd, (struct event){EVENT_RESIZE, .offset = (uint64_t)size}, NULL);
    return __real_ftruncate64(fd, size);
}

/* The library only punches holes. One is recorded as writes of zeros over the data that it had. */
WRAP(int, fallocate64, int fd, int mode, off_t offset, off_t size)
{
    static uint8_t zeros[64 * KIB];
    if (fault_is_due(FAULT_WRITE))
        return -1;
    const uint64_t end = (uint64_t)(offset + size);
    for (uint64_t at = (uint64_t)offset; history && (at = host_next_data(fd, at)) < end;) {
        const size_t piece = (size_t)MIN(sizeof zeros, end - at);
        note(fd, (struct event){EVENT_WRITE, .offset = at, .size = piece}, zeros);
        at += piece;
    }
    return __real_fallocate64(fd, mode, offset, size);
}

WRAP(int, fsync, int fd)
{
    if (fault_is_due(FAULT_SYNC))
        return -1;
    note(fd, (struct event){.kind = EVENT_SYNC}, NULL);
    return 0;
}

WRAP(int, fdatasync, int fd)
{
    return __wrap_fsync(fd);
}

/* Names */

/* The name within the folder, or NULL. The library gives full paths there. */
static const char *watched_name(const char *path)
{
    const char *slash = path ? strrchr(path, '/') : NULL;
    const size_t length = strlen("/" DISK_FOLDER);
    return slash && (size_t)(slash - path) >= length &&
                   strncmp(slash - length, "/" DISK_FOLDER, length) == 0
               ? slash + 1
               : NULL;
}

/* If `result` means success, records which file `path` now names, and that `old_path` is gone. */
static int note_name(int result, const char *path, const char *old_path)
{
    if (result < 0 || !history || !watched_name(path))
        return result;
    struct stat file;
    struct event event = {EVENT_NAME, .file = NO_FILE};
    if (stat(path, &file) == 0)
        event.file = history_find_file(history, file.st_ino);
    snprintf(event.name, sizeof event.name, "%s", watched_name(path));
    snprintf(event.old_name, sizeof event.old_name, "%s", old_path ? watched_name(old_path) : "");
    history_add(history, event, NULL);
    return result;
}

WRAP(int, openat64, int folder, const char *path, int flags, unsigned mode)
{
    const bool unnamed = (flags & O_TMPFILE) == O_TMPFILE, creates = flags & O_CREAT;
    if (fault_is_due(FAULT_NAME) || ((unnamed || creates) && fault_is_due(FAULT_FULL_DISK)))
        return -1;
    const int fd = __real_openat64(folder, path, flags, mode);
    struct stat file;
    if (fd >= 0 && history && (unnamed || (creates && watched_name(path))) && !fstat(fd, &file))
        history_new_file(history, file.st_ino);
    return creates ? note_name(fd, path, NULL) : fd;
}

WRAP(int, open64, const char *path, int flags, unsigned mode)
{
    return __wrap_openat64(AT_FDCWD, path, flags, mode);
}

WRAP(int, unlink, const char *path)
{
    return fault_is_due(FAULT_NAME) ? -1 : note_name(__real_unlink(path), path, NULL);
}

WRAP(int, linkat, int from_folder, const char *from, int to_folder, const char *to, int flags)
{
    return fault_is_due(FAULT_NAME)
               ? -1
               : note_name(__real_linkat(from_folder, from, to_folder, to, flags), to, NULL);
}

WRAP(int, renameat2, int from_folder, const char *from, int to_folder, const char *to,
     unsigned flags)
{
    return fault_is_due(FAULT_NAME)
               ? -1
               : note_name(__real_renameat2(from_folder, from, to_folder, to, flags), to, from);
}

WRAP(int, renameat, int from_folder, const char *from, int to_folder, const char *to)
{
    return __wrap_renameat2(from_folder, from, to_folder, to, 0);
}
