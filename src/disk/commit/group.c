/* Making, finding and removing the group file of a commit to several images. */
#include "disk/commit/group.h"

#include "base/bytes.h"
#include "host/clock.h"
#include "host/folder.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

/* The file holds this and then the path of each journal, all of them ending in a NUL. */
static const char MAGIC[] = "FATSHGRP1";

#define NAME_PREFIX "fatsh-journal-group-"

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

/* False if the path would be too long. */
static bool path_beside(const char *neighbour, const char *name, char path[PATH_MAX])
{
    const int folder_length = (int)(base_name(neighbour) - neighbour);
    return snprintf(path, PATH_MAX, "%.*s%s", folder_length, neighbour, name) < PATH_MAX;
}

fatsh_status group_choose_path(const struct journal *first, char path[PATH_MAX])
{
    const struct clock unpinned = {0};
    char name[sizeof NAME_PREFIX + 8];
    snprintf(name, sizeof name, NAME_PREFIX "%08" PRIx32, (uint32_t)clock_unique(&unpinned, 0));
    return path_beside(first->path, name, path)
               ? FATSH_OK
               : fail_host(first->image->env, ENAMETOOLONG, first->path);
}

static int write_list(int fd, const struct journal *const *journals, size_t count)
{
    int fault = host_write(fd, MAGIC, sizeof MAGIC, 0);
    uint64_t offset = sizeof MAGIC;
    for (size_t i = 0; i < count && !fault; i++) {
        const size_t size = strlen(journals[i]->path) + 1;
        fault = host_write(fd, journals[i]->path, size, offset);
        offset += size;
    }
    return fault;
}

fatsh_status group_create(const char *path, const struct journal *const *journals, size_t count)
{
    const struct image *image = journals[0]->image;
    int fd;
    int fault = journal_create_file(image, path, &fd);
    if (fault)
        return fail_host(image->env, fault, path);
    fault = write_list(fd, journals, count);
    fatsh_status status = journal_close_file(image, fd, path);
    if (fault)
        status = fail_host(image->env, fault, path);
    if (status != FATSH_OK)
        host_remove_file(HOST_WORKING_FOLDER, path);
    return status;
}

/* The files of a commit may have been moved together, so each is looked for beside the one that
 * names it before it is looked for where it was made. Returns 0 or an errno value. */
static int locate(const char *neighbour, const char *recorded, char path[PATH_MAX])
{
    if (path_beside(neighbour, base_name(recorded), path) && host_exists(path))
        return 0;
    snprintf(path, PATH_MAX, "%s", recorded);
    const int fault = host_check_exists(HOST_WORKING_FOLDER, path);
    return fault == ENOTDIR ? ENOENT : fault;
}

fatsh_status group_find(struct env *env, const char *journal, const char *recorded,
                        char path[PATH_MAX])
{
    /* The file is removed in the end, so a journal must not be able to name just any file. */
    const bool named_as_group = strncmp(base_name(recorded), NAME_PREFIX, strlen(NAME_PREFIX)) == 0;
    const int fault = named_as_group ? locate(journal, recorded, path) : ENOENT;
    if (fault == ENOENT)
        path[0] = '\0';
    return fault && fault != ENOENT ? fail_host(env, fault, recorded) : FATSH_OK;
}

/* Whether the group file lists a journal, other than `recovered`, that still exists. A file that
 * is cut short was never finished, and then no image was written. */
static bool is_needed(int fd, const char *path, const char *recovered)
{
    char item[PATH_MAX + 1], found[PATH_MAX];
    for (uint64_t offset = 0;; offset += strlen(item) + 1) {
        size_t size;
        if (host_read_up_to(fd, item, PATH_MAX, offset, &size) != 0)
            return true;
        item[size] = '\0';
        if (size == 0 || (offset == 0 && strcmp(item, MAGIC) != 0))
            return false;
        if (offset > 0 && locate(path, item, found) != ENOENT && strcmp(found, recovered) != 0)
            return true;
    }
}

void group_release(const char *path, const char *recovered)
{
    int fd;
    if (journal_open_file(path, HOST_READ, &fd) != 0)
        return;
    /* A power cut must not bring it back once no journal leads to it. */
    if (!is_needed(fd, path, recovered) && host_remove_file(HOST_WORKING_FOLDER, path) == 0)
        (void)host_sync_name(path);
    host_close_if_open(&fd);
}
