/* The sector counters, and the list of accesses behind them. */
#include "disk/access_log.h"

#include "base/bytes.h"

#include <assert.h>

static bool continues(const struct sector_access *last, const struct sector_access *next)
{
    return last->io == next->io && last->kind == next->kind &&
           last->sector_size == next->sector_size &&
           last->offset + last->count * last->sector_size == next->offset;
}

void count_sectors(struct env *env, struct sector_io *io, enum access_kind kind, uint64_t offset,
                   uint64_t size)
{
    const uint64_t count = divide_up(size, io->sector_size);
    if (kind == SECTORS_READ)
        io->reads += count;
    else
        io->writes += count;
    struct access_log *log = env->access_log;
    if (!log || count == 0)
        return;
    const struct sector_access access = {io, kind, io->sector_size, offset, count};
    const size_t length = log->accesses.count;
    if (length > 0 && continues(&log->accesses.items[length - 1], &access))
        log->accesses.items[length - 1].count += count;
    else if (array_push(env, &log->accesses, access) != FATSH_OK)
        log->incomplete = true;
}

void uncount_reads(struct env *env, struct sector_io *io, uint64_t count)
{
    assert(count <= io->reads);
    io->reads -= count;
    struct access_log *log = env->access_log;
    for (size_t i = log ? log->accesses.count : 0; i > 0 && count > 0; i--) {
        struct sector_access *access = &log->accesses.items[i - 1];
        if (access->io != io || access->kind != SECTORS_READ)
            continue;
        const uint64_t taken = MIN(count, access->count);
        access->count -= taken;
        count -= taken;
    }
}

void move_reads(struct env *env, struct sector_io *from, struct sector_io *to)
{
    to->reads += from->reads;
    from->reads = 0;
    struct access_log *log = env->access_log;
    for (size_t i = 0; log && i < log->accesses.count; i++) {
        struct sector_access *access = &log->accesses.items[i];
        if (access->io == from && access->kind == SECTORS_READ)
            access->io = to;
    }
}

void uncount_all(struct env *env, struct sector_io *io)
{
    io->reads = io->writes = 0;
    struct access_log *log = env->access_log;
    if (!log)
        return;
    size_t kept = 0;
    for (size_t i = 0; i < log->accesses.count; i++)
        if (log->accesses.items[i].io != io)
            log->accesses.items[kept++] = log->accesses.items[i];
    log->accesses.count = kept;
}
