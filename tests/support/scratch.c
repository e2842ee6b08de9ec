/* The scratch folder and its files. */
#include "support/scratch.h"

#include "base/hash.h"
#include "host/file.h"
#include "support/random.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

static char root[PATH_MAX];

static void remove_root(void)
{
    scratch_remove(root);
}

/* Memory is much the quickest, but a container may be given very little of it. */
static const char *parent_folder(void)
{
    struct statvfs memory;
    if (access("/dev/shm", W_OK) == 0 && statvfs("/dev/shm", &memory) == 0 &&
        (uint64_t)memory.f_bavail * memory.f_frsize >= 256 * MIB)
        return "/dev/shm";
    const char *folder = getenv("TMPDIR");
    return folder && *folder == '/' ? folder : "/tmp";
}

void scratch_enter(void)
{
    snprintf(root, sizeof root, "%s/fatsh-test-XXXXXX", parent_folder());
    require_host(mkdtemp(root) && chdir(root) == 0);
    atexit(remove_root);
    setenv("XDG_STATE_HOME", root, 1);
    setenv("XDG_CACHE_HOME", root, 1);
    setenv("TMPDIR", root, 1);
    setenv("SOURCE_DATE_EPOCH", "1700000000", 1);
}

static int remove_one(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    (void)file, (void)kind, (void)place;
    return remove(path);
}

bool scratch_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

void scratch_remove(const char *path)
{
    if (scratch_exists(path))
        require_host(nftw(path, remove_one, 16, FTW_DEPTH | FTW_PHYS) == 0);
}

void scratch_fresh_folder(const char *path)
{
    scratch_remove(path);
    require_host(mkdir(path, 0777) == 0);
}

static int open_file(const char *path, int flags)
{
    const int fd = open(path, flags | O_CLOEXEC, 0666);
    require(fd >= 0, "%s: %m", path);
    return fd;
}

static void put(int fd, uint64_t offset, const void *bytes, size_t size)
{
    require_host(host_write(fd, bytes, size, offset) == 0);
    close(fd);
}

void scratch_write(const char *path, const void *bytes, size_t size)
{
    put(open_file(path, O_WRONLY | O_CREAT | O_TRUNC), 0, bytes, size);
}

void scratch_write_random(const char *path, size_t size, uint64_t seed)
{
    uint8_t *bytes = resized(NULL, size);
    rng_fill(&(struct rng){seed}, bytes, size);
    scratch_write(path, bytes, size);
    free(bytes);
}

void scratch_patch(const char *path, uint64_t offset, const void *bytes, size_t size)
{
    put(open_file(path, O_WRONLY), offset, bytes, size);
}

uint8_t *scratch_read(const char *path, size_t *size)
{
    const int fd = open_file(path, O_RDONLY);
    *size = (size_t)lseek(fd, 0, SEEK_END);
    uint8_t *bytes = resized(NULL, *size + 1);
    require_host(host_read(fd, bytes, *size, 0) == 0);
    bytes[*size] = 0;
    close(fd);
    return bytes;
}

uint64_t scratch_read_sparse(const char *path, data_fn *callback, void *user)
{
    static uint8_t buffer[256 * KIB];
    const int fd = open_file(path, O_RDONLY);
    const uint64_t end = (uint64_t)lseek(fd, 0, SEEK_END);
    for (uint64_t at = 0; (at = host_next_data(fd, at)) < end;) {
        const uint64_t hole = (uint64_t)lseek(fd, (off_t)at, SEEK_HOLE);
        const size_t size = (size_t)MIN(sizeof buffer, MIN(hole, end) - at);
        require_host(host_read(fd, buffer, size, at) == 0);
        callback(user, at, buffer, size);
        at += size;
    }
    close(fd);
    return end;
}

static void hash_data(void *user, uint64_t offset, const uint8_t *bytes, size_t size)
{
    enum { UNIT = 512 };
    uint64_t *hash = user;
    for (size_t at = 0; at < size; at += UNIT)
        if (!all_zero(bytes + at, MIN(UNIT, size - at)))
            *hash = hash_bytes(bytes + at, MIN(UNIT, size - at), *hash + offset + at);
}

uint64_t scratch_fingerprint(const char *path)
{
    uint64_t hash = 0;
    const uint64_t size = scratch_read_sparse(path, hash_data, &hash);
    return hash + size;
}

static void copy_data(void *to, uint64_t offset, const uint8_t *bytes, size_t size)
{
    scratch_patch(to, offset, bytes, size);
}

void scratch_copy(const char *from, const char *to)
{
    scratch_write(to, "", 0);
    const uint64_t size = scratch_read_sparse(from, copy_data, (void *)to);
    require_host(truncate(to, (off_t)size) == 0);
}
