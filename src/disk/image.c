/* Opening, locking and closing an image, and starting the recovery of an interrupted commit. */
#include "disk/image_private.h"

#include "base/bytes.h"
#include "disk/commit/journal.h"
#include "disk/lock.h"
#include "disk/undo_log.h"
#include "host/folder.h"
#include "host/lock.h"
#include "host/path.h"

#include <assert.h>
#include <errno.h>

struct env *image_env(const struct image *image)
{
    return image->env;
}

const char *image_name(const struct image *image)
{
    return image->name;
}

const char *image_real_path(const struct image *image)
{
    return image->path;
}

uint64_t image_size(const struct image *image)
{
    return image->size;
}

uint64_t image_committed_size(const struct image *image)
{
    return image->recovery_size;
}

uint64_t image_size_at(const struct image *image, unsigned depth)
{
    assert(depth < MAX_SAVEPOINTS);
    return image->savepoints[depth].size;
}

uint64_t image_stored_size(const struct image *image)
{
    return image->stored_size;
}

bool image_is_writable(const struct image *image)
{
    return image->writable;
}

bool image_write_is_denied(const struct image *image)
{
    return image->write_denied;
}

bool image_is_temporary(const struct image *image)
{
    return image->temporary;
}

bool image_is_broken(const struct image *image)
{
    return image->broken;
}

void image_ask_durability(struct image *image, bool wanted)
{
    image->sync |= wanted;
}

bool image_is_durable(const struct image *image)
{
    return image->sync;
}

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
    host_draft_discard(&image->draft);
    store_close(&image->store);
    host_close_if_open(&image->store.file);
    image_close(image->replaces);
    overlay_free(&image->pending);
    free(image->given_path);
    free(image->path);
    free(image->name);
    free(image);
}

bool image_is_file(const struct image *image, const struct host_status *file)
{
    if (image->replaces && image_is_file(image->replaces, file))
        return true;
    return host_same_file(file, &image->identity);
}

bool image_has_part(const struct image *image, const struct image *part)
{
    return image_uses_file(image, &part->identity) && !image_is_file(image, &part->identity);
}

bool image_is_device(const struct image *image)
{
    return image->identity.kind == HOST_BLOCK_DEVICE;
}

uint32_t image_device_sector_size(const struct image *image)
{
    return image_is_device(image) ? host_sector_size(image->store.file) : 0;
}

/* Two processes that ask at once would find the device in use, so this is asked under the lock. */
static fatsh_status refuse_mounted_device(struct image *image)
{
    const int fault = host_check_device_unused(image->path);
    if (fault != EBUSY)
        return image_fault(image, image->env, fault);
    return fail_at(image->env, FATSH_E_BUSY, image->name,
                   "the system has this device mounted; unmount it, or open it read-only");
}

static bool is_denied(int fault)
{
    return fault == EACCES || fault == EROFS || fault == EPERM;
}

/* Root could write anyway, but a file marked read-only was marked so for a reason. */
static bool is_marked_writable(const struct host_status *file)
{
    return (file->mode & 0222) != 0;
}

static int open_path(const struct image *image, bool write, int *fd)
{
    return host_open_file(image->env, HOST_WORKING_FOLDER, image->path,
                          HOST_READ | (write ? HOST_WRITE : 0), fd);
}

static fatsh_status open_file(struct image *image, bool write)
{
    int fd;
    int fault = open_path(image, write, &fd);
    image->writable = write && !fault;
    if (write && is_denied(fault))
        fault = open_path(image, false, &fd);
    TRY(image_fault(image, image->env, fault));
    store_close(&image->store);
    host_close_if_open(&image->store.file);
    image->store.file = fd;
    image->exclusive = false;
    TRY(image_fault(image, image->env, host_examine_open(fd, &image->identity)));
    const enum host_kind kind = image->identity.kind;
    if (kind != HOST_REGULAR && kind != HOST_BLOCK_DEVICE)
        return fail_at(image->env, FATSH_E_INVALID, image->name, "is %s, not a disk image",
                       kind == HOST_FOLDER ? "a directory" : "a pipe or a special file");
    image->writable &= is_marked_writable(&image->identity);
    image->write_denied = write && !image->writable;
    return FATSH_OK;
}

/* A file that has been removed, or never had a name, can still be reached through a descriptor,
 * such as /dev/fd/3. That is then its path. A pipe has no name either, and is refused as a pipe
 * once it is open. */
static fatsh_status find_path(struct image *image)
{
    free(image->path);
    int fault = host_real_path(image->name, &image->path);
    const enum host_kind kind = fault == ENOENT ? host_kind_of(image->name) : 0;
    image->nameless = kind == HOST_REGULAR || kind == HOST_FIFO;
    if (image->nameless) {
        image->path = strdup(image->name);
        fault = image->path ? 0 : ENOMEM;
    }
    image->pending.beside = image->path;
    return image_fault(image, image->env, fault);
}

/* The container is identified before the lock is taken, since one that can only be read must not
 * keep other readers out. `*named` is the status of the file that has the name afterwards. */
static fatsh_status identify_and_lock(struct image *image, bool write,
                                      const struct image_request *request,
                                      struct host_status *named, bool *replaced)
{
    TRY(open_file(image, write));
    TRY(image_identify(image, &image->identity, request->container));
    TRY(lock_acquire(image, request));
    TRY(image_fault(image, image->env, host_examine(image->name, named)));
    /* While we waited, the name may have come to lead to another file, or this one been rewritten.
     */
    *replaced = !image_is_file(image, named);
    if (*replaced)
        return find_path(image);
    if (!host_was_modified(named, &image->identity))
        return FATSH_OK;
    const struct store_kind *before = image->store.kind;
    TRY(image_identify(image, named, request->container));
    *replaced = image->store.kind != before;
    return FATSH_OK;
}

static fatsh_status open_locked(struct image *image, bool write,
                                const struct image_request *request)
{
    struct host_status named;
    for (bool replaced = true; replaced;)
        TRY(identify_and_lock(image, write, request, &named, &replaced));
    TRY(image_open_store(image));
    if (!image_is_device(image))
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
    at_once.wait_ms = at_once.held.count = 0;
    const fatsh_status status = open_locked(image, true, &at_once);
    if (status == FATSH_E_CANCELLED)
        return status;
    if (status == FATSH_OK && image->writable)
        TRY(journal_recover(image));
    request.access = ACCESS_READ_ONLY;
    return open_and_recover(image, request);
}

fatsh_status image_open_as(struct env *env, const char *name, const struct image_request *request,
                           struct image **image)
{
    struct image *opened = image_new(env, name);
    if (!opened)
        return fail_memory(env);
    opened->store.is_disk = request->is_disk;
    opened->store.measure_disk = request->measure_disk;
    fatsh_status status = find_path(opened);
    if (status == FATSH_OK)
        status = open_and_recover(opened, *request);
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
    const int fault = open_path(image, true, &fd);
    image->write_denied = is_denied(fault);
    if (image->write_denied)
        return FATSH_OK;
    TRY(image_fault(image, image->env, fault));
    struct host_status file;
    fatsh_status status = image_fault(image, image->env, host_examine_open(fd, &file));
    if (status == FATSH_OK && !image_is_file(image, &file))
        status = fail_at(image->env, FATSH_E_BUSY, image->name,
                         "the image was renamed or replaced while it was mounted");
    if (status == FATSH_OK)
        status = lock_share(image, fd);
    if (status != FATSH_OK) {
        host_close_if_open(&fd);
        return status;
    }
    if (image->store.kind)
        host_unlock(image->store.file);
    host_close_if_open(&image->store.file);
    image->store.file = fd;
    image->identity = file;
    image->write_denied = !is_marked_writable(&file);
    return FATSH_OK;
}

fatsh_status image_recover_again(struct image *image)
{
    /* A journal under the name belongs to the file that has the name now. */
    if (image->displaced)
        return FATSH_OK;
    overlay_cut(&image->pending, 0);
    image_adopt_size(image, image->stored_size);
    const fatsh_status status = journal_recover(image);
    image_reset_savepoints(image);
    return status;
}

fatsh_status image_run_quietly(struct image *image, fatsh_status (*step)(struct image *image))
{
    struct env quiet = {0};
    struct env *env = image->env;
    image->env = image->store.env = &quiet;
    const fatsh_status status = step(image);
    image->env = image->store.env = env;
    return status;
}

fatsh_status image_upgrade(struct image *image, const struct image_request *request)
{
    assert(!image->writable);
    if (store_kind_is_read_only(image->store.kind))
        return FATSH_OK;
    TRY(reopen_for_writing(image));
    if (image->write_denied)
        return FATSH_OK;
    TRY(lock_upgrade(image, request));
    (void)image_interference(image);
    image->writable = true;
    fatsh_status status =
        image_is_device(image) ? refuse_mounted_device(image) : image_reopen_store(image);
    if (status == FATSH_OK)
        status = image_recover_again(image);
    if (status != FATSH_OK) {
        /* The image goes back to being read, and the message of the first failure is kept. */
        image->broken = false;
        image_downgrade(image);
        image->broken = image->broken || image_run_quietly(image, image_recover_again) != FATSH_OK;
    }
    return status;
}

void image_downgrade(struct image *image)
{
    assert(image->writable && !image->temporary);
    image->writable = image->wrote_ahead = false;
    /* A container's store may hold locks of its own. A failure shows as `broken`. */
    (void)image_run_quietly(image, image_reopen_store);
    lock_downgrade(image);
}
