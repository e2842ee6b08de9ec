/* Running QEMU's programs: the server of a virtual disk, and the converter. */
#include "store/virtual/server.h"

#include "base/bytes.h"
#include "host/file.h"
#include "host/loader.h"
#include "host/system.h"
#include "store/store.h"
#include "store/virtual/format.h"

#include <errno.h>
#include <libnbd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* ---- Processes ---- */

/* Finding, starting and ending one of QEMU's programs. */

/* Relative folders are left out, since the working directory may hold what came from an image. */
static bool find_in(const char *folders, const char *name, char path[static PATH_MAX])
{
    return host_find_program(folders, name, false, path);
}

/* Finds a program in $FATSH_QEMU_DIR if that is set, and else in $PATH and the usual folders. */
static fatsh_status process_find(struct env *env, const char *name, char path[static PATH_MAX])
{
    const char *chosen = getenv("FATSH_QEMU_DIR");
    if (chosen && *chosen) {
        if (find_in(chosen, name, path))
            return FATSH_OK;
    } else if (find_in(getenv("PATH"), name, path) ||
               find_in("/usr/local/bin:/usr/bin:/bin:/usr/sbin", name, path)) {
        return FATSH_OK;
    }
    return fail(env, FATSH_E_UNSUPPORTED,
                "a virtual disk needs the program %s, which was not found%s; on Debian and Ubuntu "
                "it is in the package qemu-utils",
                name, chosen && *chosen ? " in $FATSH_QEMU_DIR" : "");
}

static fatsh_status process_start(struct env *env, const struct process_request *request,
                                  struct process *process)
{
    char path[PATH_MAX];
    const struct host_helper_request launch = {
        path, request->arguments, {request->files[0], request->files[1]}, request->listens};
    *process = (struct process){0};
    TRY(process_find(env, request->arguments[0], path));
    const int fault = host_helper_start(&launch, &process->helper);
    return fault ? fail(env, FATSH_E_IO, "%s cannot be started: %s", path, strerror(fault))
                 : FATSH_OK;
}

/* QEMU puts its name before each message, and not before the hints that follow one. */
static void keep_message(struct process *process)
{
    char text[2 * PATH_MAX + 1], *rest = NULL;
    const int output = process->helper.output;
    uint64_t end = 0;
    size_t size = 0;
    if (host_measure(output, &end) == 0)
        (void)host_read_up_to(output, text, sizeof text - 1, end - MIN(end, sizeof text - 1),
                              &size);
    text[size] = '\0';
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        const char *name_end = strstr(line, ": ");
        if (strstr(line, "warning: "))
            continue;
        const bool is_named = strncmp(line, "qemu-", strlen("qemu-")) == 0 && name_end;
        /* A failure to open repeats all the options, in quotes. */
        const char *quote_end = is_named ? strstr(line, "': ") : NULL;
        if (quote_end)
            line = strstr(line, "': ") + strlen("': ");
        else if (is_named)
            line = strstr(line, ": ") + strlen(": ");
        if (is_named || !*process->message)
            snprintf(process->message, sizeof process->message, "%s", line);
    }
}

/* Returns whether the program succeeded. `fault` is the result of waiting for it, which fails in a
 * process that ignores its children. */
static bool conclude(struct process *process, int fault, const struct host_ending *ending)
{
    keep_message(process);
    host_helper_release(&process->helper);
    if (fault)
        return !*process->message;
    if (ending->signal)
        snprintf(process->message, sizeof process->message, "it was ended by signal %d",
                 ending->signal);
    else if (ending->status == HOST_HELPER_NOT_STARTED && !*process->message)
        snprintf(process->message, sizeof process->message, "it could not be run");
    return !ending->signal && ending->status == 0;
}

/* Ends the program, if it was started, and waits for it. */
static void process_stop(struct process *process)
{
    struct host_ending ending;
    if (process->helper.child.id)
        (void)conclude(process, host_helper_stop(&process->helper, &ending), &ending);
}

fatsh_status process_run(struct env *env, const struct process_request *request,
                         char said[PROCESS_MESSAGE_SIZE])
{
    struct process process;
    struct host_ending ending;
    int fault;
    TRY(process_start(env, request, &process));
    while ((fault = host_child_poll(process.helper.child, &ending)) == EAGAIN) {
        const fatsh_status going_on = env_progress(env, 0);
        if (going_on != FATSH_OK) {
            process_stop(&process);
            return going_on;
        }
        host_sleep(2000);
    }
    if (!conclude(&process, fault, &ending))
        return fail(env, strstr(process.message, "No space left") ? FATSH_E_NO_SPACE : FATSH_E_IO,
                    "%s failed: %s", request->arguments[0], process.message);
    if (said)
        strcpy(said, process.message);
    return FATSH_OK;
}

/* ---- The server ---- */

/* Starting qemu-nbd on a socket that nobody else can reach, and talking to it.
 *
 * libnbd can start a server itself, but that one would inherit descriptors and the terminal's
 * signals, leave its socket in /tmp after a kill, and not always end with this process. */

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

/* Fails if libnbd or qemu-nbd is absent. */
static fatsh_status server_require(struct env *env)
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

/* ---- Converting ---- */

/* Having qemu-img convert a raw image. Neither file needs a name, so a kill leaves nothing. */

fatsh_status virtual_disk_require_creation(struct env *env)
{
    char path[PATH_MAX];
    TRY(server_require(env));
    return process_find(env, "qemu-img", path);
}

fatsh_status virtual_disk_create(const struct store_kind *kind, const struct store *raw, int file)
{
    const struct format *format = kind->details;
    uint64_t size;
    const int fault = host_measure(raw->file, &size);
    if (fault)
        return fail_errno(raw->env, fault);
    /* With one request at a time, the blocks are allocated in the same order on every run. */
    const char *const arguments[] = {"qemu-img",
                                     "convert",
                                     "-q",
                                     "-m",
                                     "1",
                                     "-f",
                                     "raw",
                                     "-O",
                                     format->driver,
                                     "-o",
                                     format->creation_options,
                                     host_helper_paths[0],
                                     host_helper_paths[1],
                                     NULL};
    TRY(process_run(raw->env,
                    &(struct process_request){.arguments = arguments, .files = {raw->file, file}},
                    NULL));
    const struct new_disk disk = {
        .env = raw->env, .file = file, .name = strrchr(raw->path, '/') + 1, .size = size};
    return format->finish ? format->finish(&disk) : FATSH_OK;
}
