/* Open virtual disks. */
#include "base/bytes.h"
#include "base/hash.h"
#include "host/file.h"
#include "host/lock.h"
#include "host/scratch.h"
#include "store/virtual/chain.h"
#include "store/virtual/server.h"

#include <errno.h>
#include <stdio.h>

struct session {
    struct store *store;
    const struct format *format;
    struct chain chain;
    struct server server;
    uint64_t size;
    int copy;                /* a private copy that the server has in place of the file, or -1 */
    bool durable;            /* the running server's flushes wait for stable storage */
    bool unflushed;          /* it has writes that would be lost with it */
    bool lost_writes;        /* one died with such writes, so no other is started */
    struct allocation known; /* the latest answer of the server, until the next write */
};

/* Checks the store's file and starts the server. Call session_close() whatever the result. */
static fatsh_status session_open(struct session *session, struct store *store);
static void session_close(struct session *session);

/* ---- The session with the server ---- */

/* Starting the server of an open virtual disk, and dealing with its death. */

static bool is_durable(const struct store *store)
{
    return store->durable && *store->durable;
}

/* The server opens the file by its name, which must therefore still be the locked file's. */
static fatsh_status require_same_file(const struct session *session)
{
    const struct chain_file *own = &session->chain.files.items[0];
    if (host_path_leads_to(own->path, &own->status))
        return FATSH_OK;
    return fail(session->store->env, FATSH_E_BUSY,
                "the image was renamed or replaced while it was mounted");
}

/* Root could write anyway, but a file marked read-only was marked so for a reason. */
static fatsh_status require_writable_parts(const struct session *session)
{
    for (size_t i = 1; i < session->chain.files.count; i++) {
        const struct chain_file *part = &session->chain.files.items[i];
        if (part->level == 0 && !(part->status.mode & 0222))
            return fail(session->store->env, FATSH_E_READ_ONLY, "its part %s is read-only",
                        part->path);
    }
    return FATSH_OK;
}

/* QEMU locks single bytes, from the 100th on. Where our lock is one on all bytes, as on NFS, it
 * would keep our own server out, and does keep other machines out. */
static bool is_locked_by_bytes(const char *path)
{
    struct host_byte_lock lock;
    int probe;
    if (host_open_file(NULL, HOST_WORKING_FOLDER, path, HOST_READ, &probe) != 0)
        return false;
    const int fault = host_find_byte_lock(probe, 0, 1, &lock);
    host_close_if_open(&probe);
    return fault || (lock.kind != HOST_UNLOCKED && lock.is_to_the_end);
}

/* A later option overrides an earlier one. Returns NULL when out of memory. */
static char *final_options(const struct session *session)
{
    const char *more = "", *value = "";
    char *options;
    if (session->copy >= 0) {
        more = ",file.filename=";
        value = host_helper_paths[1];
    } else if (is_locked_by_bytes(session->store->path)) {
        more = ",file.locking=off";
    }
    return asprintf(&options, "%s%s%s", session->chain.options, more, value) < 0 ? NULL : options;
}

static fatsh_status start_server(struct session *session)
{
    struct store *store = session->store;
    const bool has_copy = session->copy >= 0;
    TRY(require_same_file(session));
    char *options = final_options(session);
    if (!options)
        return fail_memory(store->env);
    session->durable = store->writable && is_durable(store);
    const struct server_request request = {.options = options,
                                           .file = has_copy ? session->copy : store->file,
                                           .writable = store->writable || has_copy,
                                           .durable = session->durable};
    const fatsh_status status = server_start(store->env, &request, &session->server);
    free(options);
    if (status == FATSH_E_BUSY && session->chain.files.count > 1)
        env_append(store->env, ", or a file that it refers to is mounted for writing");
    return status;
}

/* Makes the copy, with zeros added up to `least_size`. `purpose` begins the message of a failure.
 */
static fatsh_status make_copy(struct session *session, uint64_t least_size, const char *purpose)
{
    struct env *env = session->store->env;
    const int file = session->store->file;
    const char *folder;
    const uint64_t size = session->chain.files.items[0].status.size;
    int fault = host_scratch_open(NULL, &session->copy, &folder);
    if (!fault)
        fault = host_resize(session->copy, MAX(size, least_size));
    for (uint64_t at = 0; !fault && (at = host_next_data(file, at)) < size; at += MIB) {
        TRY(env_progress(env, 0));
        fault = host_copy_all(file, at, session->copy, at, MIN(MIB, size - at));
    }
    if (!fault)
        return FATSH_OK;
    return fail(env, FATSH_E_IO, "%s in a copy, which %s cannot take: %s", purpose, folder,
                strerror(fault == HOST_ENDED ? EIO : fault));
}

/* Releases before 7.2.8, and 8.0 and 8.1, rewrite only the first 10 KiB of a VMDK descriptor. */
static fatsh_status server_cuts_descriptors(struct session *session, bool *cuts)
{
    const char *const arguments[] = {"qemu-nbd", "--version", NULL};
    const int file = session->store->file;
    char line[PROCESS_MESSAGE_SIZE];
    TRY(process_run(session->store->env,
                    &(struct process_request){.arguments = arguments, .files = {file, file}},
                    line));
    unsigned long version = 0;
    char *rest = line + strcspn(line, "0123456789");
    for (int i = 0; i < 3; i++)
        version = 1000 * version + strtoul(rest + (*rest == '.'), &rest, 10);
    *cuts = version < 7002008 || (version >= 8000000 && version < 8002000);
    return FATSH_OK;
}

/* Tells the store what is wrong with the disk, and whether that rules out a change. */
static fatsh_status judge_chain(struct session *session)
{
    struct store *store = session->store;
    const struct chain *chain = &session->chain;
    bool cuts = false;
    if (chain->corrupt) {
        store->damage = (struct store_damage){
            .path = chain->corrupt, .text = "is marked as corrupt", .taints_all = true};
        store->unwritable = "a virtual disk that is marked as corrupt can only be read; qemu-img "
                            "check -r all repairs it";
    } else if (chain->cut_short) {
        store->damage = (struct store_damage){.path = chain->cut_short, .text = "is cut short"};
        /* A write would make the file longer, and so hide the loss. */
        store->unwritable = "a virtual disk that is cut short can only be read; qemu-img convert "
                            "makes a new one of what is left";
    } else if (store->writable && chain->header.has_long_descriptor) {
        TRY(server_cuts_descriptors(session, &cuts));
    }
    if (cuts)
        store->unwritable = "this QEMU would cut off so long a VMDK descriptor, so the disk can "
                            "only be read; a change needs QEMU 7.2.8, or 8.2 or later";
    store->writable &= !store->unwritable;
    store->sequential = chain->missing.count > 0;
    return FATSH_OK;
}

static fatsh_status session_open(struct session *session, struct store *store)
{
    *session = (struct session){.store = store, .format = store->kind->details, .copy = -1};
    const struct chain *chain = &session->chain;
    TRY(chain_read(store->env, session->format, store->path, store->file, store->measure_disk,
                   &session->chain));
    TRY(judge_chain(session));
    if (store->writable)
        TRY(require_writable_parts(session));
    else if (session->format->needs_whole_file &&
             chain->least_size > chain->files.items[0].status.size)
        TRY(make_copy(session, chain->least_size, "it is cut short, and can only be read"));
    else if (chain->header.needs_replay) /* a reader must write nothing */
        TRY(make_copy(session, 0, "its log must be replayed"));
    TRY(start_server(session));
    session->size = session->server.size;
    if (store->damage.path)
        env_notice(store->env, FATSH_NOTICE_WARNING, "%s: the file %s", store->damage.path,
                   store->damage.text);
    return FATSH_OK;
}

/* A server that dies while it allocates leaves at worst space that nothing uses, or a log that is
 * yet to be replayed. The disk is right without this repair, so its failure is not reported. */
static void repair(struct session *session)
{
    const struct store *store = session->store;
    struct env quiet = {0};
    if (!store->writable || require_same_file(session) != FATSH_OK)
        return;
    if (session->format->repair)
        session->format->repair(store->file);
    char *options = session->format->qemu_repairs ? final_options(session) : NULL;
    if (!options)
        return;
    const char *const arguments[] = {"qemu-img", "check",        "-q",    "-r",
                                     "leaks",    "--image-opts", options, NULL};
    (void)process_run(
        &quiet,
        &(struct process_request){.arguments = arguments, .files = {store->file, store->file}},
        NULL);
    free(options);
}

static void session_close(struct session *session)
{
    server_stop(&session->server);
    chain_free(&session->chain);
    host_close_if_open(&session->copy);
}

/* Turns the result of a request to the server into that of a store's operation. */
static int session_result(struct session *session, int fault)
{
    struct store *store = session->store;
    if (!fault)
        return 0;
    if (!server_is_lost(&session->server)) {
        if (fault == ENOSPC || fault == ENOMEM)
            return fault;
        return store_result(store, fail(store->env, FATSH_E_IO,
                                        "qemu-nbd reports: %s; the virtual disk may be damaged",
                                        strerror(fault)));
    }
    server_stop(&session->server);
    session->lost_writes = session->unflushed;
    repair(session);
    const char *reason = session->server.process.message;
    return store_result(store, fail(store->env, FATSH_E_IO, "qemu-nbd stopped unexpectedly%s%s",
                                    *reason ? ": " : "", reason));
}

/* Makes sure that a server runs, and for a write, that it is as durable as the store's owner wants.
 * Returns what a store's operation does. */
static int session_prepare(struct session *session, bool writes)
{
    struct store *store = session->store;
    if (session->lost_writes)
        return store_result(store, fail(store->env, FATSH_E_IO,
                                        "qemu-nbd stopped before it had stored all writes; the "
                                        "image must be mounted again"));
    if (writes)
        session->known = (struct allocation){0};
    if (writes && !session->durable && is_durable(store))
        server_stop(&session->server);
    if (session->server.handle)
        return 0;
    return store_result(store, start_server(session));
}

/* ---- The store ---- */

/* The store of a virtual disk, and the kinds of those.
 *
 * QEMU keeps the tables of a disk in memory until a flush. Without durability each write is
 * flushed, which costs little then. So as with a raw file, a write that has returned is in the file
 * whichever process is killed, and a server that has died can be replaced. With durability the
 * flushes are left to `sync`, which a commit then calls wherever the order matters. */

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
