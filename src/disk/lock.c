/* Taking an image's lock, waiting for it, and giving way to avoid a deadlock. Waiting is done by
 * polling, because a blocking call could not time out without a signal handler. */
#include "disk/lock.h"

#include "base/bytes.h"
#include "host/lock.h"
#include "host/system.h"

#include <errno.h>

enum {
    FIRST_PAUSE_US = 200,
    LONGEST_PAUSE_US = 10000,
    QUIET_MS = 1000,  /* before a wait is announced */
    PATIENCE_MS = 500 /* before a process gives way whose turn it may not be */
};

/* While a process waits for a lock, it locks this byte of each image that it holds. */
#define WAITING_BYTE (UINT64_C(1) << 62)

struct lock_wait {
    struct image *image;
    enum host_lock kind;
    const struct image_request *request;
    enum { NOT_YET_WAITING, HOLDING, GIVING_WAY } stage;
    uint64_t start_ms, pause_us;
    uint64_t progress_ms; /* when the holder was last seen not to be waiting itself */
    bool announced;
};

#define FOR_HELD(each, wait)                                                                       \
    for (const struct held_image *(each) = (wait)->request->held.items;                            \
         (each) && (each) < (wait)->request->held.items + (wait)->request->held.count; (each)++)

static enum host_lock kind_for(const struct image *image)
{
    return image->writable ? HOST_LOCK_EXCLUSIVE : HOST_LOCK_SHARED;
}

static bool is_refused(const struct image *image, enum host_lock kind)
{
    return host_try_lock(image->store.file, kind) == EWOULDBLOCK;
}

/* ---- Giving way ---- */

static bool comes_before(const struct image *one, const struct image *other)
{
    const struct host_identity *a = &one->identity.identity, *b = &other->identity.identity;
    return a->device != b->device ? a->device < b->device : a->inode < b->inode;
}

/* The process that is out of order gives way at once. The other does so later, in case the first
 * cannot. Where a lock on the whole file hides the waiting byte, the order alone decides. */
static bool must_give_way(struct lock_wait *wait)
{
    bool can = false, out_of_order = false;
    FOR_HELD (held, wait) {
        can |= held->is_idle;
        out_of_order |= held->is_idle && !comes_before(held->image, wait->image);
    }
    if (!can)
        return false;
    struct host_byte_lock mark;
    const bool hidden = host_find_byte_lock(wait->image->store.file, WAITING_BYTE, 1, &mark) != 0 ||
                        mark.is_to_the_end;
    const bool holder_waits = !hidden && mark.kind != HOST_UNLOCKED;
    if (holder_waits && out_of_order)
        return true;
    if (!holder_waits && !(hidden && out_of_order))
        wait->progress_ms = host_milliseconds();
    return host_milliseconds() - wait->progress_ms >= PATIENCE_MS;
}

static void give_way(struct lock_wait *wait)
{
    wait->stage = GIVING_WAY;
    FOR_HELD (held, wait) {
        if (!held->is_idle)
            continue;
        /* A container's store may hold locks of its own. */
        if (held->image->store.kind)
            store_close(&held->image->store);
        held->image->exclusive = false;
        host_unlock(held->image->store.file);
    }
}

/* With the wanted lock in hand, takes back all that were released, or else lets go of them all. */
static bool take_back(struct lock_wait *wait)
{
    FOR_HELD (held, wait) {
        if (held->is_idle && held->image != wait->image &&
            is_refused(held->image, kind_for(held->image))) {
            give_way(wait);
            host_unlock(wait->image->store.file);
            return false;
        }
    }
    return true;
}

/* Makes an image usable again that was unlocked for a time, or else leaves it broken. */
static void reenter(struct image *image)
{
    const bool locked = !is_refused(image, kind_for(image));
    image->writable &= locked;
    image->exclusive = image->writable;
    image->broken |= image_run_quietly(image, image_reopen_store) != FATSH_OK || !locked ||
                     image_recover_again(image) != FATSH_OK;
}

/* ---- Waiting ---- */

static void begin_waiting(struct lock_wait *wait)
{
    if (wait->stage != NOT_YET_WAITING)
        return;
    wait->stage = HOLDING;
    wait->start_ms = wait->progress_ms = host_milliseconds();
    FOR_HELD (held, wait) {
        image_pause(held->image);
        host_lock_byte(held->image->store.file, WAITING_BYTE, HOST_LOCK_SHARED);
    }
}

static void end_waiting(const struct lock_wait *wait, bool succeeded)
{
    FOR_HELD (held, wait) {
        host_lock_byte(held->image->store.file, WAITING_BYTE, HOST_UNLOCKED);
        if (wait->stage != GIVING_WAY || !held->is_idle)
            continue;
        /* Another process may well have written, within one tick of the file's clock. */
        const enum interference found = image_interference(held->image);
        held->image->pause.found = MAX(found, INTERFERENCE_POSSIBLE);
        if (held->image != wait->image || !succeeded)
            reenter(held->image);
    }
}

/* Sleeps a little longer each time, and fails when the time is up or the caller cancels. */
static fatsh_status wait_a_little(struct lock_wait *wait)
{
    struct image *image = wait->image;
    begin_waiting(wait);
    const uint64_t waited_ms = host_milliseconds() - wait->start_ms;
    if (waited_ms >= wait->request->wait_ms)
        return fail_at(image->env, FATSH_E_BUSY, image->name,
                       "the image is in use by another process (waited %u s)",
                       (unsigned)(wait->request->wait_ms / 1000));
    if (wait->stage == HOLDING && must_give_way(wait))
        give_way(wait);
    if (!wait->announced && waited_ms >= QUIET_MS) {
        wait->announced = true;
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: waiting for another process to release its lock", image->name);
    }
    env_expect(image->env, 0);
    TRY(env_progress(image->env, 0));
    host_sleep(wait->pause_us);
    wait->pause_us = MIN(2 * wait->pause_us, LONGEST_PAUSE_US);
    return FATSH_OK;
}

/* A conversion that is refused has released the old lock. It is taken again at once, but a writer
 * may get in at that instant, as another reader does that is trying to become one. */
static fatsh_status regain_shared_lock(struct lock_wait *wait)
{
    struct image *image = wait->image;
    bool is_idle = false;
    FOR_HELD (held, wait)
        is_idle |= held->image == image && held->is_idle;
    if (is_idle && wait->stage == GIVING_WAY)
        return FATSH_OK;
    if (!is_refused(image, HOST_LOCK_SHARED) &&
        !host_was_modified_since(image->store.file, &image->identity))
        return FATSH_OK;
    if (is_idle) {
        begin_waiting(wait);
        give_way(wait);
        return FATSH_OK;
    }
    image->broken = true;
    return fail_at(image->env, FATSH_E_BUSY, image->name,
                   "another process took the image over; unmount it and mount it again");
}

static fatsh_status poll_for_lock(struct lock_wait *wait, bool converts)
{
    struct image *image = wait->image;
    int fault;
    while ((fault = host_try_lock(image->store.file, wait->kind)) == EWOULDBLOCK ||
           (wait->stage == GIVING_WAY && !take_back(wait))) {
        if (converts)
            TRY(regain_shared_lock(wait));
        TRY(wait_a_little(wait));
    }
    image->exclusive = wait->kind == HOST_LOCK_EXCLUSIVE;
    if (fault == ENOLCK && image->exclusive)
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: the host cannot lock the image; let no other process use it meanwhile",
                   image->name);
    return FATSH_OK;
}

static fatsh_status take_lock(struct image *image, enum host_lock kind, bool converts,
                              const struct image_request *request)
{
    struct lock_wait wait = {
        .image = image, .kind = kind, .request = request, .pause_us = FIRST_PAUSE_US};
    const fatsh_status status = poll_for_lock(&wait, converts);
    if (wait.stage != NOT_YET_WAITING)
        end_waiting(&wait, status == FATSH_OK);
    return status;
}

fatsh_status lock_acquire(struct image *image, const struct image_request *request)
{
    return take_lock(image, kind_for(image), false, request);
}

fatsh_status lock_upgrade(struct image *image, const struct image_request *request)
{
    return take_lock(image, HOST_LOCK_EXCLUSIVE, true, request);
}

/* ---- Without waiting ---- */

void lock_downgrade(struct image *image)
{
    image->exclusive = false;
    /* Nothing can be in the way of this conversion, so it leaves no gap. */
    (void)host_try_lock(image->store.file, HOST_LOCK_SHARED);
}

fatsh_status lock_new_file(struct image *image)
{
    image->exclusive = !is_refused(image, HOST_LOCK_EXCLUSIVE);
    return image->exclusive
               ? FATSH_OK
               : fail_at(image->env, FATSH_E_BUSY, image->name, "the host refuses to lock it");
}

fatsh_status lock_share(struct image *image, int fd)
{
    if (host_try_lock(fd, HOST_LOCK_SHARED) != EWOULDBLOCK)
        return FATSH_OK;
    return fail_at(image->env, FATSH_E_BUSY, image->name, "the image is in use by another process");
}

/* QEMU locks byte 100 of each file that it reads, and the next if it writes. A lock on
 * the whole file is another program's. */
bool lock_is_held_by_qemu(int fd)
{
    struct host_byte_lock lock;
    return host_find_byte_lock(fd, 100, 2, &lock) == 0 && lock.kind == HOST_LOCK_SHARED &&
           !lock.is_to_the_end;
}

void lock_release(int fd)
{
    host_unlock(fd);
}
