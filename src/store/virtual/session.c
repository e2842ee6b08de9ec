/* Starting the server of an open virtual disk, and dealing with its death. */
#include "store/virtual/session.h"

#include "base/bytes.h"
#include "host/io.h"
#include "host/scratch_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static bool is_durable(const struct store *store)
{
    return store->durable && *store->durable;
}

/* The server opens the file by its name, which must therefore still be the locked file's. */
static fatsh_status require_same_file(const struct session *session)
{
    const struct chain_file *own = &session->chain.files.items[0];
    struct stat named;
    if (stat(own->path, &named) == 0 && named.st_dev == own->device && named.st_ino == own->inode)
        return FATSH_OK;
    return fail(session->store->env, FATSH_E_BUSY,
                "the image was renamed or replaced while it was mounted");
}

/* Root could write anyway, but a file marked read-only was marked so for a reason. */
static fatsh_status require_writable_parts(const struct session *session)
{
    for (size_t i = 1; i < session->chain.files.count; i++) {
        const struct chain_file *part = &session->chain.files.items[i];
        struct stat file;
        if (part->level == 0 && stat(part->path, &file) == 0 && !(file.st_mode & 0222))
            return fail(session->store->env, FATSH_E_READ_ONLY, "its part %s is read-only",
                        part->path);
    }
    return FATSH_OK;
}

/* QEMU locks single bytes, from the 100th on. Where our lock is one on all bytes, as on NFS, it
 * would keep our own server out, and does keep other machines out. */
static bool is_locked_by_bytes(const char *path)
{
    struct flock first_byte = {.l_type = F_WRLCK, .l_len = 1};
    const int probe = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (probe < 0)
        return false;
    const bool answered = fcntl(probe, F_OFD_GETLK, &first_byte) == 0;
    close(probe);
    return !answered || (first_byte.l_type != F_UNLCK && first_byte.l_len == 0);
}

/* A later option overrides an earlier one. Returns NULL when out of memory. */
static char *final_options(const struct session *session)
{
    const char *more = "";
    char *options;
    if (session->copy >= 0)
        more = ",file.filename=" PROCESS_SECOND_PATH;
    else if (is_locked_by_bytes(session->store->path))
        more = ",file.locking=off";
    return asprintf(&options, "%s%s", session->chain.options, more) < 0 ? NULL : options;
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

/* A reader must write nothing, so a log that a crash has left is replayed in a copy. */
static fatsh_status make_copy(struct session *session)
{
    struct env *env = session->store->env;
    const int file = session->store->file;
    const char *folder;
    struct stat original;
    if (fstat(file, &original) != 0)
        return fail_errno(env, errno);
    const uint64_t size = (uint64_t)original.st_size;
    session->copy = host_open_scratch(&folder);
    int fault = session->copy < 0 ? errno : host_resize(session->copy, size);
    for (uint64_t at = 0; !fault && (at = host_next_data(file, at)) < size; at += MIB) {
        TRY(env_progress(env, 0));
        fault = host_copy_all(file, at, session->copy, at, MIN(MIB, size - at));
    }
    if (!fault)
        return FATSH_OK;
    return fail(env, FATSH_E_IO, "its log must be replayed in a copy, which %s cannot take: %s",
                folder, strerror(fault == HOST_ENDED ? EIO : fault));
}

fatsh_status session_open(struct session *session, struct store *store)
{
    *session = (struct session){.store = store, .format = store->kind->details, .copy = -1};
    TRY(chain_read(store->env, session->format, store->path, store->file, &session->chain));
    /* A write would make the file longer, and so hide the loss. */
    store->is_cut_short = session->chain.cut_short != NULL;
    if (store->is_cut_short)
        store->writable = false;
    if (store->writable)
        TRY(require_writable_parts(session));
    else if (session->chain.header.needs_replay)
        TRY(make_copy(session));
    TRY(start_server(session));
    session->size = session->server.size;
    if (session->chain.cut_short)
        env_notice(store->env, FATSH_NOTICE_WARNING,
                   "%s: the file is cut short; what is missing reads as zeros",
                   session->chain.cut_short);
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
    (void)process_run(&quiet, &(struct process_request){.arguments = arguments,
                                                        .files = {store->file, store->file}});
    free(options);
}

void session_close(struct session *session)
{
    server_stop(&session->server);
    chain_free(&session->chain);
    if (session->copy >= 0)
        close(session->copy);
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
