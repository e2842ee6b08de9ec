/* Finding and running other programs. See file.h for the conventions. */
#pragma once

#include "host/file.h"

#include <limits.h>

/* Whether the path leads to a regular file that this process may run. */
bool host_is_program(const char *path);

/* Looks for a program in a list of folders such as $PATH, which may be NULL. Relative folders are
 * left out unless `relative_too` is set. */
bool host_find_program(const char *folders, const char *name, bool relative_too,
                       char path[static PATH_MAX]);

/* A process that has been started and not yet waited for. All zeros is none. */
struct host_child {
    int64_t id;
};

/* How a child ended. All zeros is success. */
struct host_ending {
    int status;       /* its exit status, if no signal ended it */
    int signal;       /* the number of the one that did, or 0 */
    bool broken_pipe; /* it, or the last command of a shell, ended since its reader had gone */
};

/* Waits for the child to end. Returns EINTR if a signal is caught first, and ECHILD if the ending
 * was lost, as it is in a program that ignores its children. */
int host_child_wait(struct host_child child, struct host_ending *ending);

/* The same, but returns EAGAIN at once if the child still runs. */
int host_child_poll(struct host_child child, struct host_ending *ending);

/* Sends the child a signal, such as the one that signals_pending() gives. */
void host_child_signal(struct host_child child, int number);

/* ---- The user's commands ---- */

#define HOST_SHELL "/bin/sh"
enum { HOST_NO_INPUT = -1 };

/* Starts a command in HOST_SHELL, with `argument` as $1 unless it is NULL. `input` and `output`
 * become its standard streams. It gets back the signals that signals_ignore() has turned off. */
int host_start_command(const char *command, const char *argument, int input, int output,
                       struct host_child *child);

/* ---- Helpers: programs that work for this process, and end when it does ---- */

enum { HOST_HELPER_FILES = 2, HOST_HELPER_NOT_STARTED = 127 /* as an exit status */ };

/* The paths by which a helper opens the files that it was given. */
extern const char *const host_helper_paths[HOST_HELPER_FILES];

struct host_helper_request {
    const char *path;
    const char *const *arguments; /* the first is the program's name, and NULL ends them */
    int files[HOST_HELPER_FILES]; /* it has these open, and no others of ours */
    bool listens; /* the first file is a listening socket, passed as systemd would pass it */
};

struct host_helper {
    struct host_child child;
    int output;      /* a file in memory with all that it prints */
    int lifeline[2]; /* the host's means of ending it */
};

/* Starts a helper where a Ctrl-C at the terminal does not reach it. Of the environment it gets only
 * what finds programs and libraries. It is killed when this process ends in any way. */
int host_helper_start(const struct host_helper_request *request, struct host_helper *helper);

/* From now on the helper is asked to end, not killed, so that it can close its files. */
void host_helper_end_gently(struct host_helper *helper);

/* Ends the helper as the end of this process would, and waits as host_child_wait() does, but
 * through any signal. */
int host_helper_stop(struct host_helper *helper, struct host_ending *ending);

/* Closes the files of a helper that has ended, and leaves its `child` all zeros. */
void host_helper_release(struct host_helper *helper);

/* Makes a listening socket for a helper, with one connection waiting from `*client`, which does not
 * block. Nobody else can connect to it. */
int host_open_private_socket(int *listener, int *client);
