/* Starting the server of an open virtual disk, and dealing with its death. */
#include "store/virtual/session.h"

#include "base/bytes.h"
#include "host/lock.h"
#include "host/scratch.h"

#include <errno.h>
#include <stdio.h>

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

fatsh_status session_open(struct session *session, struct store *store)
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

void session_close(struct session *session)
{
    server_stop(&session->server);
    chain_free(&session->chain);
    host_close_if_open(&session->copy);
}

int session_result(struct session *session, int fault)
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

int session_prepare(struct session *session, bool writes)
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
