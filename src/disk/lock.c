/* Locking with flock(2), or with fcntl(2) on a host that has only that. Waiting is done by polling,
 * because a blocking call could not time out without a signal handler. */
#include "disk/lock.h"

#include "base/bytes.h"
#include "host/lock.h"
#include "host/system.h"

#include <errno.h>

enum { FIRST_PAUSE_NS = 200000, LONGEST_PAUSE_NS = 10000000, QUIET_MS = 1000 };

struct wait {
    uint64_t start_ms, limit_ms;
    long pause_ns;
    bool announced;
};

static int try_lock(int fd, enum lock_kind kind)
{
    return host_try_lock(fd, kind == LOCK_SHARED ? HOST_LOCK_SHARED : HOST_LOCK_EXCLUSIVE);
}

/* Sleeps a little longer each time, and fails when the time is up or the caller cancels. */
static fatsh_status pause_for_lock(struct image *image, struct wait *wait)
{
    if (host_milliseconds() - wait->start_ms >= wait->limit_ms)
        return fail_at(image->env, FATSH_E_BUSY, image->name,
                       "the image is in use by another process (waited %u s)",
                       (unsigned)(wait->limit_ms / 1000));
    if (!wait->announced && host_milliseconds() - wait->start_ms >= QUIET_MS) {
        wait->announced = true;
        env_notice(image->env, FATSH_NOTICE_WARNING,
                   "%s: waiting for another process to release its lock", image->name);
    }
    env_expect(image->env, 0);
    TRY(env_progress(image->env, 0));
    host_sleep((uint64_t)wait->pause_ns / 1000);
    wait->pause_ns = MIN(2 * wait->pause_ns, LONGEST_PAUSE_NS);
    return FATSH_OK;
}

/* Turns any result of try_lock() but EWOULDBLOCK into a status. A reader goes on without a lock
 * whatever the fault, and a writer does so only on a host that has no locks. */
static fatsh_status finish_locking(struct image *image, enum lock_kind kind, int fault)
{
    image->exclusive = kind == LOCK_EXCLUSIVE && (fault == 0 || fault == ENOLCK);
    if (kind == LOCK_SHARED)
        return FATSH_OK;
    if (fault != ENOLCK)
        return image_fault(image, image->env, fault);
    env_notice(image->env, FATSH_NOTICE_WARNING,
               "%s: the host cannot lock the image; let no other process use it meanwhile",
               image->name);
    return FATSH_OK;
}

fatsh_status lock_acquire(struct image *image, enum lock_kind kind, uint64_t wait_ms)
{
    struct wait wait = {host_milliseconds(), wait_ms, FIRST_PAUSE_NS, false};
    for (;;) {
        const int fault = try_lock(image->store.file, kind);
        if (fault != EWOULDBLOCK)
            return finish_locking(image, kind, fault);
        TRY(pause_for_lock(image, &wait));
    }
}

fatsh_status lock_new_file(struct image *image)
{
    const int fault = try_lock(image->store.file, LOCK_EXCLUSIVE);
    image->exclusive = fault == 0 || fault == ENOLCK;
    return image_fault(image, image->env, fault == ENOLCK ? 0 : fault);
}

fatsh_status lock_share(struct image *image, int fd)
{
    const int fault = try_lock(fd, LOCK_SHARED);
    return image_fault(image, image->env, fault == ENOLCK ? 0 : fault);
}

/* A conversion that flock(2) refuses has released the old lock. It is taken again at once, and
 * whatever refused the conversion keeps writers out meanwhile, unless it leaves at that instant. */
static fatsh_status regain_shared_lock(struct image *image)
{
    if (try_lock(image->store.file, LOCK_SHARED) != EWOULDBLOCK &&
        !host_was_modified_since(image->store.file, &image->identity))
        return FATSH_OK;
    image->broken = true;
    return fail_at(image->env, FATSH_E_BUSY, image->name,
                   "another process took the image over; unmount it and mount it again");
}

fatsh_status lock_upgrade(struct image *image, uint64_t wait_ms)
{
    struct wait wait = {host_milliseconds(), wait_ms, FIRST_PAUSE_NS, false};
    for (;;) {
        const int fault = try_lock(image->store.file, LOCK_EXCLUSIVE);
        if (fault)
            TRY(regain_shared_lock(image));
        if (fault != EWOULDBLOCK)
            return finish_locking(image, LOCK_EXCLUSIVE, fault);
        TRY(pause_for_lock(image, &wait));
    }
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

void lock_downgrade(struct image *image)
{
    image->exclusive = false;
    /* Nothing can be in the way of this conversion, so it leaves no gap. */
    (void)try_lock(image->store.file, LOCK_SHARED);
}
