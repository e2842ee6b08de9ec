/* Starting qemu-nbd on a socket that nobody else can reach, and talking to it.
 *
 * libnbd can start a server itself, but that one would inherit descriptors and the terminal's
 * signals, leave its socket in /tmp after a kill, and not always end with this process. */
#include "store/virtual/server.h"

#include "base/bytes.h"
#include "host/loader.h"
#include "store/store.h"

#include <errno.h>
#include <libnbd.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(nbd_create) X(nbd_close) X(nbd_set_strict_mode) X(nbd_add_meta_context) \
    X(nbd_connect_socket) X(nbd_get_size) X(nbd_pread) X(nbd_pwrite) \
    X(nbd_zero) X(nbd_flush) X(nbd_block_status) X(nbd_shutdown) \
    X(nbd_aio_is_ready) X(nbd_get_errno)
/* clang-format on */

/* The server holds the data of a request in memory. Other requests have a length of 32 bits. */
#define MAX_TRANSFER (2 * MIB)
#define MAX_RANGE GIB

static struct {
    FUNCTIONS(LOADER_MEMBER)
} nbd;

static fatsh_status load_library(struct env *env)
{
#ifdef FATSH_STATIC
    /* libnbd needs GnuTLS, which distributions do not supply in a form that links statically. */
    return fail(env, FATSH_E_UNSUPPORTED,
                "this is a virtual disk, which the static build of fatsh cannot open; use the "
                "usual build, or convert it with qemu-img convert -O raw");
#else
    static bool loaded;
    loader_lock();
    const fatsh_status status =
        loaded ? FATSH_OK : LOADER_LOAD_FROM(env, "libnbd0", "libnbd.so.0", FUNCTIONS, &nbd);
    loaded = status == FATSH_OK;
    loader_unlock();
    return status;
#endif
}

fatsh_status server_require(struct env *env)
{
    char path[PATH_MAX];
    TRY(load_library(env));
    return process_find(env, "qemu-nbd", path);
}

static fatsh_status start_process(struct env *env, const struct server_request *request,
                                  int listener, struct process *process)
{
    /* In the unsafe mode a flush still writes QEMU's tables to the file, and in their order. It
     * only leaves out the wait for stable storage. */
    const char *const arguments[] = {"qemu-nbd",
                                     request->durable ? "--cache=writeback" : "--cache=unsafe",
                                     request->writable ? "--discard=unmap" : "--read-only",
                                     "--image-opts",
                                     request->options,
                                     NULL};
    return process_start(env, &(struct process_request){arguments, {listener, request->file}, true},
                         process);
}

/* Takes `*client` over, and sets it to -1, once libnbd will close it. */
static bool negotiate(struct server *server, int *client)
{
    /* QEMU accepts requests of any alignment, whatever it announces. */
    if (nbd.nbd_set_strict_mode(server->handle, 0) != 0 ||
        nbd.nbd_add_meta_context(server->handle, LIBNBD_CONTEXT_BASE_ALLOCATION) != 0)
        return false;
    const int socket = *client;
    *client = -1;
    if (nbd.nbd_connect_socket(server->handle, socket) != 0)
        return false;
    const int64_t size = nbd.nbd_get_size(server->handle);
    server->size = (uint64_t)size;
    return size >= 0;
}

static fatsh_status explain_refusal(struct env *env, const char *message)
{
    if (strstr(message, "\" lock") || strstr(message, "Failed to lock byte"))
        return fail(env, FATSH_E_BUSY, STORE_IN_USE);
    /* This is all that QEMU says of a VHDX whose blocks lie beyond the end of the file. */
    if (strstr(message, "Invalid argument"))
        return fail(env, FATSH_E_IO, "the virtual disk is damaged or cut short (qemu-nbd: %s)",
                    message);
    return fail(env, FATSH_E_IO, "qemu-nbd cannot open it: %s",
                *message ? message : "it ended without a reason");
}

fatsh_status server_start(struct env *env, const struct server_request *request,
                          struct server *server)
{
    *server = (struct server){0};
    int listener, client;
    const int fault = host_open_private_socket(&listener, &client);
    if (fault)
        return fail(env, FATSH_E_IO, "no socket for qemu-nbd: %s", strerror(fault));
    /* The library is loaded while the server starts. */
    fatsh_status status = start_process(env, request, listener, &server->process);
    host_close_if_open(&listener);
    if (status == FATSH_OK)
        status = load_library(env);
    if (status == FATSH_OK)
        server->handle = nbd.nbd_create();
    if (status == FATSH_OK && !server->handle)
        status = fail_memory(env);
    if (status == FATSH_OK && negotiate(server, &client)) {
        /* While it started, it could have missed a SIGTERM. */
        host_helper_end_gently(&server->process.helper);
        return FATSH_OK;
    }
    host_close_if_open(&client);
    server_stop(server);
    return status == FATSH_OK ? explain_refusal(env, server->process.message) : status;
}

void server_stop(struct server *server)
{
    if (server->handle) {
        (void)nbd.nbd_shutdown(server->handle, 0);
        nbd.nbd_close(server->handle);
    }
    server->handle = NULL;
    process_stop(&server->process);
}

bool server_is_lost(const struct server *server)
{
    return nbd.nbd_aio_is_ready(server->handle) != 1;
}

static int last_fault(void)
{
    const int fault = nbd.nbd_get_errno();
    return fault ? fault : EIO;
}

static uint32_t flags_for(bool flush)
{
    return flush ? LIBNBD_CMD_FLAG_FUA : 0;
}

int server_read(struct server *server, uint64_t offset, void *buffer, size_t size)
{
    for (size_t done = 0; done < size; done += MAX_TRANSFER)
        if (nbd.nbd_pread(server->handle, (uint8_t *)buffer + done, MIN(size - done, MAX_TRANSFER),
                          offset + done, 0) != 0)
            return last_fault();
    return 0;
}

int server_write(struct server *server, uint64_t offset, const void *data, size_t size, bool flush)
{
    for (size_t done = 0; done < size; done += MAX_TRANSFER)
        if (nbd.nbd_pwrite(server->handle, (const uint8_t *)data + done,
                           MIN(size - done, MAX_TRANSFER), offset + done, flags_for(flush)) != 0)
            return last_fault();
    return 0;
}

int server_zero(struct server *server, uint64_t offset, uint64_t size, bool flush)
{
    for (uint64_t done = 0; done < size; done += MAX_RANGE)
        if (nbd.nbd_zero(server->handle, MIN(size - done, MAX_RANGE), offset + done,
                         flags_for(flush)) != 0)
            return last_fault();
    return 0;
}

int server_flush(struct server *server)
{
    return nbd.nbd_flush(server->handle, 0) == 0 ? 0 : last_fault();
}

/* libnbd fixes the types of the parameters. NOLINTBEGIN(readability-non-const-parameter) */
static int take_first_extent(void *user, const char *context, uint64_t offset, uint32_t *entries,
                             size_t count, int *error)
{
    struct allocation *range = user;
    (void)context, (void)error;
    if (count >= 2 && entries[0] > 0 && offset == range->start) {
        range->end = MIN(range->end, offset + entries[0]);
        range->is_zero = (entries[1] & LIBNBD_STATE_ZERO) != 0;
    }
    return 0;
}
/* NOLINTEND(readability-non-const-parameter) */

int server_allocation(struct server *server, uint64_t offset, struct allocation *range)
{
    *range = (struct allocation){.start = offset, .end = MIN(offset + MAX_RANGE, server->size)};
    const nbd_extent_callback callback = {.callback = take_first_extent, .user_data = range};
    if (nbd.nbd_block_status(server->handle, range->end - offset, offset, callback,
                             LIBNBD_CMD_FLAG_REQ_ONE) != 0)
        return last_fault();
    return 0;
}
