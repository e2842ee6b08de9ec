/* Running one of QEMU's programs as a helper (see host/process.h), and reporting what it said. */
#pragma once

#include "host/process.h"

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

/* Finds a program in $FATSH_QEMU_DIR if that is set, and else in $PATH and the usual folders. */
fatsh_status process_find(struct env *env, const char *name, char path[static PATH_MAX]);

fatsh_status process_start(struct env *env, const struct process_request *request,
                           struct process *process);

/* Ends the program, if it was started, and waits for it. */
void process_stop(struct process *process);

/* Runs a program to its end, and fails with its message unless it succeeds. `said` is NULL, or gets
 * the message of a success. */
fatsh_status process_run(struct env *env, const struct process_request *request,
                         char said[PROCESS_MESSAGE_SIZE]);
