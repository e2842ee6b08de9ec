/* The file of volumes that were found safe to change. It is a table of fixed size, in which a new
 * record replaces whichever had its place. */
#include "disk/soundness.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "base/version.h"
#include "host/io.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

enum { RECORD_COUNT = 256, RECORD_SIZE = 16, LIFETIME_SECONDS = 600 };

/* Hashes the identity, size and times of the image's file. Returns 0 for a device, whose times
 * say nothing about its contents, and for a container that has them partly in other files. */
static uint64_t hash_state(const struct image *image, struct stat *file)
{
    if (fstat(image->store.file, file) != 0 || !S_ISREG(file->st_mode))
        return 0;
    if (image->store.uses_other_files)
        return 0;
    const char *container = image_container(image);
    const uint64_t parts[] = {file->st_dev,
                              file->st_ino,
                              (uint64_t)file->st_size,
                              (uint64_t)file->st_mtim.tv_sec,
                              (uint64_t)file->st_mtim.tv_nsec,
                              (uint64_t)file->st_ctim.tv_sec,
                              (uint64_t)file->st_ctim.tv_nsec};
    return hash_bytes(parts, sizeof parts, hash_bytes(container, strlen(container), 0)) | 1;
}

/* A later release may look for more kinds of damage, so the release is part of the key. */
static uint64_t key_of(const struct disk *disk, const char *type, uint64_t state)
{
    const uint64_t parts[] = {state, disk->start, disk->size, hash_bytes(type, strlen(type), 0)};
    return hash_bytes(parts, sizeof parts, hash_bytes(VERSION, sizeof VERSION, 0));
}

static uint64_t record_offset(const struct disk *disk, const struct stat *file)
{
    const uint64_t parts[] = {file->st_dev, file->st_ino, disk->start};
    return hash_bytes(parts, sizeof parts, 0) % RECORD_COUNT * RECORD_SIZE;
}

/* Makes the last two folders of the path, unless they would be in another user's, as under sudo. */
static void make_folders(char *path, size_t root_length)
{
    struct stat folder;
    for (char *slash = path + root_length; slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(path, 0700);
        const bool ours = stat(path, &folder) == 0 && folder.st_uid == geteuid();
        *slash = '/';
        if (!ours)
            return;
    }
}

/* Returns a descriptor or -1. */
static int open_table(bool write)
{
    const char *cache = getenv("XDG_CACHE_HOME");
    const bool given = cache && cache[0] == '/';
    const char *root = given ? cache : getenv("HOME");
    char path[PATH_MAX];
    if (!root || snprintf(path, sizeof path, "%s%s/fatsh/sound-volumes", root,
                          given ? "" : "/.cache") >= PATH_MAX)
        return -1;
    const int flags = (write ? O_WRONLY | O_CREAT : O_RDONLY) | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC;
    int fd = open(path, flags, 0600);
    if (fd < 0 && write && errno == ENOENT) {
        make_folders(path, strlen(root));
        fd = open(path, flags, 0600);
    }
    return fd;
}

bool soundness_recall(struct soundness *soundness, const struct disk *disk, const char *type)
{
    struct stat file;
    uint8_t record[RECORD_SIZE];
    *soundness = (struct soundness){.known = hash_state(disk->image, &file)};
    const int fd = soundness->known ? open_table(false) : -1;
    if (fd < 0)
        return false;
    const int fault = host_read(fd, record, sizeof record, record_offset(disk, &file));
    close(fd);
    if (fault || le64(record) != key_of(disk, type, soundness->known) ||
        (uint64_t)time(NULL) - le64(record + 8) > LIFETIME_SECONDS)
        return false;
    soundness->scanned_at = (int64_t)le64(record + 8);
    return true;
}

void soundness_establish(struct soundness *soundness)
{
    soundness->scanned_at = soundness->known ? time(NULL) : 0;
}

void soundness_before_writing(struct soundness *soundness, const struct disk *disk)
{
    struct stat file;
    if (soundness->scanned_at && hash_state(disk->image, &file) != soundness->known)
        soundness->scanned_at = 0;
}

void soundness_after_writing(struct soundness *soundness, const struct disk *disk)
{
    struct stat file;
    if (!soundness->scanned_at)
        return;
    const uint64_t state = hash_state(disk->image, &file);
    soundness->written |= state != soundness->known;
    soundness->known = state;
}

/* The kernel's clock for file times may tick only every few milliseconds, so the next writer could
 * leave the same times. A time one nanosecond later is one that no writer will leave. Returns the
 * new state, or 0 if the host cannot keep such a time. */
static uint64_t make_time_unique(const struct image *image, struct stat *file)
{
    enum { NANOSECONDS = 1000000000 };
    struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, file->st_mtim};
    times[1].tv_nsec = (times[1].tv_nsec + 1) % NANOSECONDS;
    if (times[1].tv_nsec == 0)
        times[1].tv_sec++;
    if (futimens(image->store.file, times) != 0)
        return 0;
    const uint64_t state = hash_state(image, file);
    return state && file->st_mtim.tv_nsec == times[1].tv_nsec ? state : 0;
}

void soundness_record(struct soundness *soundness, const struct disk *disk, const char *type)
{
    struct stat file;
    if (!soundness->scanned_at || !soundness->written || disk->image->broken ||
        hash_state(disk->image, &file) != soundness->known || !soundness->known)
        return;
    const int fd = open_table(true);
    if (fd < 0)
        return;
    const uint64_t state = make_time_unique(disk->image, &file);
    uint8_t record[RECORD_SIZE];
    set_le64(record, key_of(disk, type, state));
    set_le64(record + 8, (uint64_t)soundness->scanned_at);
    if (state)
        (void)host_write(fd, record, sizeof record, record_offset(disk, &file));
    close(fd);
}
