/* Copying a file's owner, mode and extended attributes. Linux keeps an ACL in one of those. */
#include "host/internal.h"

#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

struct buffers {
    char names[XATTR_LIST_MAX];
    char wanted[XATTR_SIZE_MAX], present[XATTR_SIZE_MAX];
};

/* These vouch for the old contents, and the kernel drops or renews them at any write. */
static bool belongs_to_contents(const char *name)
{
    return strcmp(name, "security.capability") == 0 || strcmp(name, "security.ima") == 0 ||
           strcmp(name, "security.evm") == 0;
}

/* Returns the length of the list, or -1. With no buffer, it only measures. */
static ssize_t list_names(int fd, char *names)
{
    const ssize_t length = flistxattr(fd, names, names ? XATTR_LIST_MAX : 0);
    return length < 0 && (errno == EOPNOTSUPP || errno == ENOSYS) ? 0 : length;
}

/* Makes one attribute of `to` the same as in `from`, where it may be absent. */
static bool match_attribute(int from, int to, const char *name, struct buffers *buffers)
{
    const ssize_t size = fgetxattr(from, name, buffers->wanted, sizeof buffers->wanted);
    if (size < 0)
        return errno == ENODATA && fremovexattr(to, name) == 0;
    /* Setting a security label can be forbidden even when it would change nothing. */
    if (fgetxattr(to, name, buffers->present, sizeof buffers->present) == size &&
        memcmp(buffers->wanted, buffers->present, (size_t)size) == 0)
        return true;
    return fsetxattr(to, name, buffers->wanted, (size_t)size, 0) == 0;
}

static bool match_attributes_of(int listed, int from, int to, struct buffers *buffers)
{
    const ssize_t length = list_names(listed, buffers->names);
    for (ssize_t at = 0; at < length; at += (ssize_t)strlen(buffers->names + at) + 1) {
        const char *name = buffers->names + at;
        if (!belongs_to_contents(name) && !match_attribute(from, to, name, buffers))
            return false;
    }
    return length >= 0;
}

static bool copy_extended_attributes(int from, int to)
{
    if (list_names(from, NULL) == 0 && list_names(to, NULL) == 0)
        return true;
    struct buffers *buffers = malloc(sizeof *buffers);
    /* A new file may have been given its folder's default ACL, which the old one lacks. */
    const bool copied = buffers && match_attributes_of(to, from, to, buffers) &&
                        match_attributes_of(from, from, to, buffers);
    free(buffers);
    return copied;
}

static bool have_same_owner(const struct stat *one, const struct stat *other)
{
    return one->st_uid == other->st_uid && one->st_gid == other->st_gid;
}

bool copy_attributes(int from, int to)
{
    struct stat old, fresh;
    if (fstat(from, &old) != 0 || fstat(to, &fresh) != 0)
        return false;
    if (!have_same_owner(&old, &fresh) && fchown(to, old.st_uid, old.st_gid) != 0)
        return false;
    const bool copied = copy_extended_attributes(from, to);
    /* The mode comes last, since a new owner or ACL changes it. Some hosts accept these calls and
     * ignore them, so it is the outcome that counts. */
    struct stat outcome;
    if (copied)
        (void)fchmod(to, old.st_mode & 07777);
    if (copied && fstat(to, &outcome) == 0 && have_same_owner(&old, &outcome) &&
        old.st_mode == outcome.st_mode)
        return true;
    (void)!fchown(to, fresh.st_uid, fresh.st_gid);
    return false;
}
