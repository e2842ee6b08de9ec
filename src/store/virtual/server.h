/* Running QEMU's programs: the server of a virtual disk, and the converter. */
#pragma once

#include "host/process.h"
#include "store/store.h"

/* ---- Processes ---- */

/* Running one of QEMU's programs as a helper (see host/process.h), and reporting what it said. */

enum { PROCESS_MESSAGE_SIZE = 512 };

/* As struct host_helper_request, but the program is found by the first argument. */
struct process_request {
    const char *const *arguments;
    int files[HOST_HELPER_FILES];
    bool listens;
};

struct process {
    struct host_helper helper;
    char message[PROCESS_MESSAGE_SIZE]; /* the gist of what it printed, once it has ended */
};

/* Runs a program to its end, and fails with its message unless it succeeds. `said` is NULL, or gets
 * the message of a success. */
fatsh_status process_run(struct env *env, const struct process_request *request,
                         char said[PROCESS_MESSAGE_SIZE]);

/* ---- The server ---- */

/* A private qemu-nbd, and requests to it through libnbd. */

struct server_request {
    const char *options; /* for --image-opts */
    /* The locked image. The server holds it open, so that the lock lasts as long as it can write.
     */
    int file;
    bool writable;
    bool durable; /* whether a flush waits for stable storage */
};

struct server {
    struct process process;
    struct nbd_handle *handle; /* NULL unless it runs */
    uint64_t size;
};

/* Fails with FATSH_E_BUSY if another program of QEMU's has locked the disk. */
fatsh_status server_start(struct env *env, const struct server_request *request,
                          struct server *server);

/* Waits until the server has closed the disk and ended. It need not be running. */
void server_stop(struct server *server);

/* After a failed request, whether the connection is gone. */
bool server_is_lost(const struct server *server);

/* These return 0 or an errno value. With `flush`, the change is flushed before they return. */
int server_read(struct server *server, uint64_t offset, void *buffer, size_t size);
int server_write(struct server *server, uint64_t offset, const void *data, size_t size, bool flush);
int server_zero(struct server *server, uint64_t offset, uint64_t size, bool flush);
int server_flush(struct server *server);

/* A range that is known to read as zeros, or else may hold data. */
struct allocation {
    uint64_t start, end;
    bool is_zero;
};

/* Finds such a range that starts at `offset`, which lies inside the disk. */
int server_allocation(struct server *server, uint64_t offset, struct allocation *range);

/* ---- Converting ---- */

/* Making a virtual disk out of a raw image. These are the members of `struct store_kind`. */

fatsh_status virtual_disk_require_creation(struct env *env);
fatsh_status virtual_disk_create(const struct store_kind *kind, const struct store *raw, int file);
