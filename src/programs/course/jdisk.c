/* Implements include/jdisk.h. It uses only parts of the host layer that need no library but libc,
 * so that a student's program links with just -lfatsh. */
#include "jdisk.h"

#include "host/file.h"
#include "host/folder.h"

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FAILED = -1, BAD_SECTOR = -2 };

/* A trace remembers these bits of each sector. A disk can have 2^32 sectors, so they are kept in
 * pages that are allocated at their first use. */
enum { WAS_READ = 1, WAS_WRITTEN = 2, SECTORS_PER_PAGE = 65536 };

struct handle {
    int descriptor;
    unsigned long size;
    long reads, writes;
    size_t page_count; /* 0 unless accesses are traced */
    unsigned char *pages[];
};

static bool trace_is_wanted(void)
{
    const char *value = getenv("JDISK_TRACE");
    return value && value[0] != '\0' && strcmp(value, "0") != 0;
}

static bool size_suits(uint64_t size)
{
    return size % JDISK_SECTOR_SIZE == 0 && size / JDISK_SECTOR_SIZE <= UINT_MAX + 1ULL &&
           size == (unsigned long)size;
}

/* Returns an errno value as the functions of jdisk.h do. */
static int result_of(int fault)
{
    if (fault)
        errno = fault == HOST_ENDED ? EIO : fault;
    return fault ? FAILED : 0;
}

/* Makes a handle for a file that has been opened, unless there was a `fault`. On failure it closes
 * the file and sets errno. */
static struct handle *make_handle(int descriptor, int fault)
{
    uint64_t size = 0;
    if (!fault)
        fault = host_measure(descriptor, &size);
    if (!fault && !size_suits(size))
        fault = EINVAL;
    const size_t page_count =
        trace_is_wanted() ? (size_t)(size / JDISK_SECTOR_SIZE / SECTORS_PER_PAGE) + 1 : 0;
    struct handle *handle =
        fault ? NULL : calloc(1, sizeof *handle + page_count * sizeof *handle->pages);
    if (!handle) {
        host_close_if_open(&descriptor);
        errno = fault ? fault : ENOMEM;
        return NULL;
    }
    handle->descriptor = descriptor;
    handle->size = (unsigned long)size;
    handle->page_count = page_count;
    return handle;
}

void *jdisk_create(const char *name, unsigned long size)
{
    int descriptor;
    if (size == 0 || !size_suits(size)) {
        errno = EINVAL;
        return NULL;
    }
    if (result_of(host_create_file(HOST_WORKING_FOLDER, name, 0666, &descriptor)) != 0)
        return NULL;
    struct handle *handle = make_handle(descriptor, host_resize(descriptor, size));
    if (!handle) {
        const int cause = errno;
        (void)host_remove_file(HOST_WORKING_FOLDER, name);
        errno = cause;
    }
    return handle;
}

void *jdisk_attach(const char *name)
{
    int descriptor;
    int fault = host_open_stream(name, HOST_READ | HOST_WRITE, &descriptor);
    if (fault == EACCES || fault == EROFS)
        fault = host_open_stream(name, HOST_READ, &descriptor);
    return make_handle(descriptor, fault);
}

int jdisk_unattach(void *disk)
{
    struct handle *handle = disk;
    const int descriptor = handle->descriptor;
    for (size_t i = 0; i < handle->page_count; i++)
        free(handle->pages[i]);
    free(handle);
    return result_of(host_close(descriptor));
}

/* Reads into `into` or, if that is NULL, writes from `from`. */
static int move_sector(const struct handle *handle, unsigned int sector, char *into,
                       const char *from)
{
    if (sector >= handle->size / JDISK_SECTOR_SIZE) {
        errno = EINVAL;
        return BAD_SECTOR;
    }
    const uint64_t offset = (uint64_t)sector * JDISK_SECTOR_SIZE;
    return result_of(into ? host_read(handle->descriptor, into, JDISK_SECTOR_SIZE, offset)
                          : host_write(handle->descriptor, from, JDISK_SECTOR_SIZE, offset));
}

/* Records an access to a sector, and returns the mark that it gets if it is not the first. */
static const char *remember(struct handle *handle, unsigned int sector, unsigned char access)
{
    unsigned char **page = &handle->pages[sector / SECTORS_PER_PAGE];
    if (!*page)
        *page = calloc(SECTORS_PER_PAGE, 1);
    if (!*page)
        return " (no memory to look for repeats)";
    const bool repeated = (*page)[sector % SECTORS_PER_PAGE] & access;
    (*page)[sector % SECTORS_PER_PAGE] |= access;
    if (!repeated)
        return "";
    return access == WAS_READ ? " (read twice)" : " (written twice)";
}

/* Logs an access that had this result, and leaves errno alone. */
static void trace(struct handle *handle, unsigned int sector, unsigned char access, int result,
                  bool unchanged)
{
    const int cause = errno;
    const char *verb = access == WAS_READ ? "read" : "write";
    if (result == BAD_SECTOR)
        fprintf(stderr, "%s %u failed: the disk's sectors are 0 to %lld\n", verb, sector,
                (long long)(handle->size / JDISK_SECTOR_SIZE) - 1);
    else if (result == FAILED)
        fprintf(stderr, "%s %u failed: %s\n", verb, sector, strerror(cause));
    else
        fprintf(stderr, "%s %u%s%s\n", verb, sector, remember(handle, sector, access),
                unchanged ? " (written unchanged)" : "");
    errno = cause;
}

int jdisk_read(void *disk, unsigned int sector, void *buffer)
{
    struct handle *handle = disk;
    const int result = move_sector(handle, sector, buffer, NULL);
    if (result == 0)
        handle->reads++;
    if (handle->page_count > 0)
        trace(handle, sector, WAS_READ, result, false);
    return result;
}

int jdisk_write(void *disk, unsigned int sector, const void *buffer)
{
    struct handle *handle = disk;
    char old[JDISK_SECTOR_SIZE];
    const bool unchanged = handle->page_count > 0 && move_sector(handle, sector, old, NULL) == 0 &&
                           memcmp(old, buffer, sizeof old) == 0;
    const int result = move_sector(handle, sector, NULL, buffer);
    if (result == 0)
        handle->writes++;
    if (handle->page_count > 0)
        trace(handle, sector, WAS_WRITTEN, result, unchanged);
    return result;
}

unsigned long jdisk_size(void *disk)
{
    return ((const struct handle *)disk)->size;
}

long jdisk_reads(void *disk)
{
    return ((const struct handle *)disk)->reads;
}

long jdisk_writes(void *disk)
{
    return ((const struct handle *)disk)->writes;
}
