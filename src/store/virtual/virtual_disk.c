/* The store of a virtual disk, and the kinds of those.
 *
 * QEMU keeps the tables of a disk in memory until a flush. Without durability each write is
 * flushed, which costs little then. So as with a raw file, a write that has returned is in the file
 * whichever process is killed, and a server that has died can be replaced. With durability the
 * flushes are left to `sync`, which a commit then calls wherever the order matters. */
#include "base/bytes.h"
#include "base/hash.h"
#include "host/file.h"
#include "store/virtual/create.h"
#include "store/virtual/session.h"

#include <errno.h>

static int virtual_size(struct store *store, uint64_t *size)
{
    const struct session *session = store->state;
    *size = session->size;
    return 0;
}

static uint64_t virtual_present(const struct store *store, uint64_t offset, uint64_t size)
{
    return range_list_gap(&((const struct session *)store->state)->chain.missing, offset, size);
}

static int virtual_read(struct store *store, uint64_t offset, void *buffer, size_t size)
{
    struct session *session = store->state;
    if (offset > session->size || size > session->size - offset)
        return HOST_ENDED;
    if (virtual_present(store, offset, size) < size)
        return store_result(store, fail(store->env, FATSH_E_DAMAGED,
                                        "the virtual disk is cut short, and this data is missing"));
    const int fault = session_prepare(session, false);
    if (fault)
        return fault;
    return session_result(session, server_read(&session->server, offset, buffer, size));
}

static int virtual_write(struct store *store, uint64_t offset, const void *data, size_t size)
{
    struct session *session = store->state;
    int fault = session_prepare(session, true);
    if (fault)
        return fault;
    fault = server_write(&session->server, offset, data, size, !session->durable);
    session->unflushed |= session->durable && !fault;
    return session_result(session, fault);
}

/* The extents and the data file, which a server that was not durable may have written. */
static int sync_parts(const struct chain *chain)
{
    for (size_t i = 1; i < chain->files.count && chain->files.items[i].level == 0; i++) {
        int file;
        int fault =
            host_open_file(NULL, HOST_WORKING_FOLDER, chain->files.items[i].path, HOST_READ, &file);
        if (!fault)
            fault = host_sync(file);
        host_close_if_open(&file);
        if (fault)
            return fault;
    }
    return 0;
}

static int virtual_sync(struct store *store, bool durable)
{
    struct session *session = store->state;
    int fault = 0;
    if (session->unflushed) {
        fault = session_prepare(session, false);
        if (!fault)
            fault = session_result(session, server_flush(&session->server));
        session->unflushed = fault != 0;
    }
    if (fault || !durable)
        return fault ? fault : host_flush(store->file);
    fault = sync_parts(&session->chain);
    return fault ? fault : host_sync(store->file);
}

/* Makes `known` a range that holds `offset`. */
static int find_allocation(struct session *session, uint64_t offset)
{
    if (offset >= session->known.start && offset < session->known.end)
        return 0;
    struct allocation range;
    int fault = session_prepare(session, false);
    if (!fault)
        fault = session_result(session, server_allocation(&session->server, offset, &range));
    if (!fault)
        session->known = range;
    return fault;
}

/* One call skips only so far. Callers then stay open to Ctrl-C, and those that work through a disk
 * piece by piece do not search all the rest for each piece. */
static uint64_t virtual_next_data(struct store *store, uint64_t offset)
{
    struct session *session = store->state;
    if (offset >= session->size)
        return UINT64_MAX;
    if (session->chain.missing.count > 0)
        return offset;
    if (session->chain.header.vhdx.block_size)
        offset = vhdx_next_data(session->copy >= 0 ? session->copy : store->file,
                                &session->chain.header, offset);
    else if (find_allocation(session, offset) == 0 && session->known.is_zero)
        offset = session->known.end;
    return offset < session->size ? offset : UINT64_MAX;
}

/* What already reads as zeros is left alone, since marking it could take new tables. */
static int virtual_punch(struct store *store, uint64_t offset, uint64_t size)
{
    struct session *session = store->state;
    if (!session->format->frees_zeros)
        return EOPNOTSUPP;
    for (const uint64_t end = MIN(offset + size, session->size); offset < end;) {
        int fault = find_allocation(session, offset);
        const struct allocation range = session->known;
        const uint64_t stop = MIN(range.end, end);
        if (!fault && !range.is_zero)
            fault = session_prepare(session, true);
        if (!fault && !range.is_zero)
            fault =
                session_result(session, server_zero(&session->server, offset, stop - offset, true));
        if (fault)
            return fault;
        offset = stop;
    }
    return 0;
}

static const char *virtual_other_file(const struct store *store, size_t index)
{
    const struct chain *chain = &((const struct session *)store->state)->chain;
    return 1 + index < chain->files.count ? chain->files.items[1 + index].path : NULL;
}

static bool virtual_uses_file(const struct store *store, const struct host_status *file)
{
    const struct chain *chain = &((const struct session *)store->state)->chain;
    for (size_t i = 0; i < chain->files.count; i++)
        if (host_same_file(&chain->files.items[i].status, file))
            return true;
    return false;
}

static uint64_t virtual_stamp_other_files(const struct store *store)
{
    const struct chain *chain = &((const struct session *)store->state)->chain;
    uint64_t stamp = 0;
    for (size_t i = 1; i < chain->files.count; i++) {
        struct host_status file;
        if (host_examine(chain->files.items[i].path, &file) != 0)
            continue;
        const uint64_t facts[] = {file.identity.inode, file.size, (uint64_t)file.modified.tv_sec,
                                  (uint64_t)file.modified.tv_nsec};
        stamp = hash_bytes(facts, sizeof facts, stamp);
    }
    return stamp;
}

static void virtual_close(struct store *store)
{
    session_close(store->state);
    free(store->state);
}

static int virtual_open(struct store *store)
{
    static const struct store_ops ops = {.size = virtual_size,
                                         .read = virtual_read,
                                         .write = virtual_write,
                                         .sync = virtual_sync,
                                         .next_data = virtual_next_data,
                                         .punch = virtual_punch,
                                         .present = virtual_present,
                                         .other_file = virtual_other_file,
                                         .uses_file = virtual_uses_file,
                                         .stamp_other_files = virtual_stamp_other_files,
                                         .close = virtual_close};
    struct session *session = malloc(sizeof *session);
    if (!session)
        return ENOMEM;
    store->ops = &ops;
    store->state = session;
    const fatsh_status status = session_open(session, store);
    store->uses_other_files = session->chain.files.count > 1;
    store->has_snapshots = session->chain.header.has_snapshots;
    return store_result(store, status);
}

static void append_conversion(const struct store_kind *kind, struct env *env, const char *name)
{
    (void)kind;
    env_append(env, "qemu-img convert -f vmdk -O vmdk ");
    store_append_word(env, name, "");
    env_append(env, " ");
    store_append_word(env, name, ".unpacked");
}

#define WRITABLE_KIND(kind_name, text, recogniser, ...)                                            \
    {                                                                                              \
        .wrapper = {(kind_name), (text), REMEDY_CONVERT, WRAPPED_PACKED},                          \
        .recognise = (recogniser), .open = virtual_open,                                           \
        .require_creation = virtual_disk_require_creation, .create = virtual_disk_create,          \
        .details = __VA_ARGS__                                                                     \
    }

const struct store_kind qcow2_kind =
    WRITABLE_KIND("qcow2", "a qcow2 virtual disk", qcow2_recognise, &qcow2_format);
const struct store_kind dynamic_vhd_kind =
    WRITABLE_KIND("vhd", "a VHD virtual disk", dynamic_vhd_recognise, &vhd_format, .noun = "VHD");
const struct store_kind vhdx_kind =
    WRITABLE_KIND("vhdx", "a VHDX virtual disk", vhdx_recognise, &vhdx_format);
const struct store_kind vmdk_kind =
    WRITABLE_KIND("vmdk", "a VMDK virtual disk", vmdk_recognise, &vmdk_format);
const struct store_kind vdi_kind =
    WRITABLE_KIND("vdi", "a VDI virtual disk", vdi_recognise, &vdi_format);

const struct store_kind vmdk_stream_kind = {
    .wrapper = {"vmdk", "a stream-optimized VMDK", REMEDY_CONVERT, WRAPPED_PACKED},
    .recognise = vmdk_stream_recognise,
    .open = virtual_open,
    .append_unpacking = append_conversion,
    .details = &vmdk_format};
