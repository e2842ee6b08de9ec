/* New images, which get their name only when they are complete. */
#include "base/text.h"
#include "disk/host.h"
#include "disk/image.h"
#include "disk/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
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

/* Makes an empty hidden file beside the image, and returns its descriptor or -1. */
static int open_named(struct image *image)
{
    char prefix[PATH_MAX], name[PATH_MAX];
    snprintf(prefix, sizeof prefix, "%.*s/.fatsh-", (int)(strrchr(image->path, '/') - image->path),
             image->path);
    const int fd = host_open_unique(AT_FDCWD, prefix, 0666, name, sizeof name);
    if (fd < 0 || (image->draft_path = strdup(name)))
        return fd;
    unlink(name);
    close(fd);
    errno = ENOMEM;
    return -1;
}

static fatsh_status create_file(struct image *image, const struct image *replaces)
{
    image->path = replaces ? strdup(replaces->path) : future_path(image->name);
    if (!image->path)
        return image_fault(image, image->env, errno);
    image->pending.beside = image->path;
    /* An unnamed file leaves nothing behind a kill, but naming it takes /proc. */
    if (access("/proc/self/fd", F_OK) == 0)
        image->fd = host_open_unnamed(image->path, 0666);
    if (image->fd < 0)
        image->fd = open_named(image);
    if (image->fd < 0 || ftruncate(image->fd, (off_t)image->size) != 0 ||
        fstat(image->fd, &image->identity) != 0 || flock(image->fd, LOCK_EX) != 0)
        return image_fault(image, image->env, errno);
    if (replaces)
        host_inherit_owner(image->fd, &replaces->identity);
    return FATSH_OK;
}

fatsh_status draft_create(struct env *env, const char *name, uint64_t size, struct image *replaces,
                          struct image **image)
{
    struct image *draft = image_new(env, name);
    if (!draft)
        return fail_memory(env);
    draft->size = size;
    draft->draft = draft->writable = true;
    const fatsh_status status = create_file(draft, replaces);
    if (status != FATSH_OK) {
        image_close(draft);
        return status;
    }
    draft->replaces = replaces;
    *image = draft;
    return FATSH_OK;
}

bool draft_can_replace(const struct image *image)
{
    char folder[PATH_MAX];
    struct statx file;
    snprintf(folder, sizeof folder, "%s", image->path);
    /* A container is often given one file as a mount, and that cannot be renamed over. */
    const bool is_mount = statx(image->fd, "", AT_EMPTY_PATH, 0, &file) == 0 &&
                          (file.stx_attributes & STATX_ATTR_MOUNT_ROOT);
    return S_ISREG(image->identity.st_mode) && image->identity.st_nlink == 1 && !is_mount &&
           faccessat(AT_FDCWD, dirname(folder), W_OK, AT_EACCESS) == 0;
}

static int link_unnamed(const struct image *image, const char *path)
{
    char self[40];
    snprintf(self, sizeof self, "/proc/self/fd/%d", image->fd);
    return linkat(AT_FDCWD, self, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0 ? 0 : errno;
}

/* Never overwrites a file that appeared meanwhile, where the file system can promise that. */
static int take_new_name(const struct image *image)
{
    if (!image->draft_path)
        return link_unnamed(image, image->path);
    if (renameat2(AT_FDCWD, image->draft_path, AT_FDCWD, image->path, RENAME_NOREPLACE) == 0)
        return 0;
    return errno == EINVAL && rename(image->draft_path, image->path) == 0 ? 0 : errno;
}

static int take_old_name(struct image *image)
{
    if (!image->draft_path) {
        /* A link cannot replace a file, so go by way of a free name. */
        const int placeholder = open_named(image);
        if (placeholder < 0)
            return errno;
        close(placeholder);
        const int fault =
            unlink(image->draft_path) == 0 ? link_unnamed(image, image->draft_path) : errno;
        if (fault)
            return fault;
    }
    return rename(image->draft_path, image->path) == 0 ? 0 : errno;
}

fatsh_status draft_publish(struct image *image)
{
    TRY(image_sync(image));
    /* A journal under this name belongs to a file that was deleted after a crash. */
    if (!image->replaces && access(image->path, F_OK) != 0)
        journal_discard(image);
    TRY(image_fault(image, image->env,
                    image->replaces ? take_old_name(image) : take_new_name(image)));
    free(image->draft_path);
    image_close(image->replaces);
    image->draft_path = NULL;
    image->replaces = NULL;
    image->draft = false;
    if (image->sync && host_sync_name(image->path) != 0)
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: the image is made, but its folder could not be synced", image->name);
    return FATSH_OK;
}
