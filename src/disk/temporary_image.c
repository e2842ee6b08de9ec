/* Temporary images. A new image is built in an unnamed or hidden file and gets its name only
 * when it is complete, so that a crash never leaves half an image. */
#include "base/text.h"
#include "disk/commit/journal.h"
#include "disk/image.h"
#include "disk/lock.h"
#include "host/attributes.h"
#include "host/descriptor_links.h"
#include "host/io.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The absolute path of a file that need not exist; NULL with errno set on failure. */
static char *future_path(const char *name)
{
    char folder[PATH_MAX], resolved[PATH_MAX];
    const char *slash = strrchr(name, '/');
    const char *base = slash ? slash + 1 : name;
    snprintf(folder, sizeof folder, "%s", name);
    char *path;
    errno = EISDIR;
    if (!*base || !realpath(dirname(folder), resolved))
        return NULL;
    return asprintf(&path, "%s/%s", resolved[1] ? resolved : "", base) < 0 ? NULL : path;
}

/* What replaces a file is private until it has that file's permissions. */
static unsigned first_mode(const struct image *replaces)
{
    return replaces ? 0600 : 0666;
}

/* Makes an empty hidden file beside the image, and returns its descriptor or -1. */
static int open_named(struct image *image, unsigned mode)
{
    char prefix[PATH_MAX], name[PATH_MAX];
    snprintf(prefix, sizeof prefix, "%.*s/.fatsh-", (int)(strrchr(image->path, '/') - image->path),
             image->path);
    const int fd = host_open_unique(AT_FDCWD, prefix, mode, name, sizeof name);
    if (fd < 0)
        return -1;
    image->temporary_path = strdup(name);
    if (image->temporary_path)
        return fd;
    unlink(name);
    close(fd);
    errno = ENOMEM;
    return -1;
}

/* Gives the empty file its size and its lock. */
static fatsh_status prepare_file(struct image *image)
{
    TRY(image_fault(image, image->env, host_resize(image->store.file, image->size)));
    if (!image->store.ops)
        TRY(image_fault(image, image->env, store_open(&image->store)));
    TRY(image_fault(image, image->env, host_examine_open(image->store.file, &image->identity)));
    return lock_new_file(image);
}

static fatsh_status create_file(struct image *image, const struct image *replaces)
{
    image->path = replaces ? strdup(replaces->path) : future_path(image->name);
    if (!image->path)
        return image_fault(image, image->env, errno);
    image->pending.beside = image->path;
    /* An unnamed file leaves nothing behind a kill, but naming it takes /proc. */
    if (access("/proc/self/fd", F_OK) == 0)
        image->store.file = host_open_unnamed(image->path, first_mode(replaces));
    if (image->store.file < 0)
        image->store.file = open_named(image, first_mode(replaces));
    if (image->store.file < 0)
        return image_fault(image, image->env, errno);
    return prepare_file(image);
}

fatsh_status temporary_image_create(struct env *env, const char *name, uint64_t size,
                                    struct image *replaces, struct image **image)
{
    struct image *temporary = image_new(env, name);
    if (!temporary)
        return fail_memory(env);
    image_adopt_size(temporary, size);
    image_reset_savepoints(temporary);
    temporary->temporary = temporary->writable = true;
    const fatsh_status status = create_file(temporary, replaces);
    if (status != FATSH_OK) {
        image_close(temporary);
        return status;
    }
    temporary->replaces = replaces;
    *image = temporary;
    return FATSH_OK;
}

/* Whether the file has other hard links, or is mounted by itself, as it often is in a container. */
static bool has_other_names(const struct image *image)
{
    struct statx file;
    if (statx(image->store.file, "", AT_EMPTY_PATH, STATX_NLINK, &file) != 0)
        return image->identity.links > 1;
    return file.stx_nlink > 1 || (file.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

static bool is_file_in_writable_folder(const struct image *image)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", image->path);
    return !image->nameless && image->identity.kind == HOST_REGULAR &&
           faccessat(AT_FDCWD, dirname(folder), W_OK, AT_EACCESS) == 0;
}

bool temporary_image_is_possible(const struct image *image)
{
    /* A temporary image that stays raw cannot take the place of a container. */
    return !image->store.kind && is_file_in_writable_folder(image);
}

bool temporary_image_can_replace_file(const struct image *image)
{
    return is_file_in_writable_folder(image) && !has_other_names(image) &&
           host_descriptor_named(image->name) == HOST_NO_DESCRIPTOR;
}

bool temporary_image_can_replace(const struct image *image)
{
    return temporary_image_is_possible(image) && !has_other_names(image);
}

static bool lacks_links(int fault)
{
    return host_lacks(fault) || fault == EXDEV || fault == EMLINK || fault == ENOENT;
}

static int link_unnamed(const struct image *image, const char *path)
{
    char self[40];
    snprintf(self, sizeof self, "/proc/self/fd/%d", image->store.file);
    return TEMP_FAILURE_RETRY(linkat(AT_FDCWD, self, AT_FDCWD, path, AT_SYMLINK_FOLLOW)) == 0
               ? 0
               : errno;
}

/* Gives an unnamed image a hidden name, by copying it if the host has no hard links. */
static fatsh_status give_hidden_name(struct image *image)
{
    int fd = open_named(image, 0600);
    if (fd < 0)
        return image_fault(image, image->env, errno);
    close(fd);
    /* A link cannot replace a file, so the name is freed again. */
    const int fault =
        unlink(image->temporary_path) == 0 ? link_unnamed(image, image->temporary_path) : errno;
    if (!lacks_links(fault))
        return image_fault(image, image->env, fault);

    fd = host_create(AT_FDCWD, image->temporary_path, first_mode(image->replaces));
    if (fd < 0)
        return image_fault(image, image->env, errno);
    const fatsh_status status = temporary_image_copy_to_blank(image, fd);
    close(image->store.file);
    image->store.file = fd;
    TRY(status);
    TRY(prepare_file(image));
    return image_confirm_writes(image);
}

/* Never overwrites a file that appeared meanwhile, where the file system can promise that. */
static int rename_to_new_name(const struct image *image)
{
    if (TEMP_FAILURE_RETRY(renameat2(AT_FDCWD, image->temporary_path, AT_FDCWD, image->path,
                                     RENAME_NOREPLACE)) == 0)
        return 0;
    if (!host_lacks(errno))
        return errno;
    if (linkat(AT_FDCWD, image->temporary_path, AT_FDCWD, image->path, 0) == 0) {
        unlink(image->temporary_path);
        return 0;
    }
    if (!lacks_links(errno))
        return errno;
    struct stat other;
    if (lstat(image->path, &other) == 0)
        return EEXIST;
    return TEMP_FAILURE_RETRY(rename(image->temporary_path, image->path)) == 0 ? 0 : errno;
}

static fatsh_status take_new_name(struct image *image)
{
    /* A journal under this name belongs to a file that was deleted after a crash. */
    if (access(image->path, F_OK) != 0)
        journal_discard(image);
    if (!image->temporary_path) {
        const int fault = link_unnamed(image, image->path);
        if (!lacks_links(fault))
            return image_fault(image, image->env, fault);
        TRY(give_hidden_name(image));
    }
    return image_fault(image, image->env, rename_to_new_name(image));
}

/* Copies the temporary image into the file that it was to replace, and goes on with that file. */
static fatsh_status take_old_file(struct image *image)
{
    struct image *old = image->replaces;
    /* A journal of the file's bytes would not fit the disk that the next mount finds in them. */
    if (image->must_be_renamed)
        return fail_at(image->env, FATSH_E_UNSUPPORTED, old->name,
                       "a new container cannot take this file's place, owner and permissions");
    TRY(temporary_image_copy_back(image));
    if (image->temporary_path)
        unlink(image->temporary_path);
    const int temporary_fd = image->store.file;
    image->store.file = old->store.file;
    image->identity = old->identity;
    old->store.file = temporary_fd;
    return FATSH_OK;
}

static fatsh_status take_old_name(struct image *image)
{
    /* Whoever reaches the file by another name, or by a descriptor, would be left with the old. */
    if (image->keeps_old_file || has_other_names(image->replaces) ||
        host_descriptor_named(image->name) != HOST_NO_DESCRIPTOR)
        return take_old_file(image);
    if (!image->temporary_path)
        TRY(give_hidden_name(image));
    if (!host_copy_attributes(image->replaces->store.file, image->store.file))
        return take_old_file(image);
    TRY(image_fault(image, image->env, host_examine_open(image->store.file, &image->identity)));
    if (TEMP_FAILURE_RETRY(rename(image->temporary_path, image->path)) == 0)
        return FATSH_OK;
    return host_lacks(errno) || errno == EBUSY ? take_old_file(image)
                                               : image_fault(image, image->env, errno);
}

fatsh_status temporary_image_publish(struct image *image)
{
    assert(image->temporary);
    if (image->new_kind)
        return temporary_image_publish_converted(image);
    TRY(image_confirm_writes(image));
    TRY(image->replaces ? take_old_name(image) : take_new_name(image));
    free(image->temporary_path);
    image_close(image->replaces);
    image->temporary_path = NULL;
    image->replaces = NULL;
    image->temporary = false;
    if (image->sync && host_sync_name(image->path) != 0)
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: the image is made, but its folder could not be synced", image->name);
    return FATSH_OK;
}
