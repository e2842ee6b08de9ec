/* Finding programs, starting the user's commands, and waiting for children. */
#include "host/process.h"

#include "host/status.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

extern char **environ; /* NOLINT(readability-redundant-declaration): not every system declares it */

bool host_is_program(const char *path)
{
    return host_kind_of(path) == HOST_REGULAR && access(path, X_OK) == 0;
}

bool host_find_program(const char *folders, const char *name, bool relative_too,
                       char path[static PATH_MAX])
{
    while (folders) {
        /* An empty entry stands for the working folder. */
        const int length = (int)strcspn(folders, ":");
        if ((relative_too || *folders == '/') &&
            snprintf(path, PATH_MAX, "%.*s%s/%s", length, folders, length ? "" : ".", name) <
                PATH_MAX &&
            host_is_program(path))
            return true;
        folders = folders[length] ? folders + length + 1 : NULL;
    }
    return false;
}

static int collect(struct host_child child, int options, struct host_ending *ending)
{
    enum { SHELL_SIGNAL_BASE = 128 };
    int status;
    *ending = (struct host_ending){0};
    const pid_t ended = waitpid((pid_t)child.id, &status, options);
    if (ended <= 0)
        return ended < 0 ? errno : EAGAIN;
    ending->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    ending->status = WIFEXITED(status) ? WEXITSTATUS(status) : 0;
    ending->broken_pipe =
        ending->signal == SIGPIPE || ending->status == SHELL_SIGNAL_BASE + SIGPIPE;
    return 0;
}

int host_child_wait(struct host_child child, struct host_ending *ending)
{
    return collect(child, 0, ending);
}

int host_child_poll(struct host_child child, struct host_ending *ending)
{
    return collect(child, WNOHANG, ending);
}

void host_child_signal(struct host_child child, int number)
{
    if (child.id > 0)
        kill((pid_t)child.id, number);
}

int host_start_command(const char *command, const char *argument, int input, int output,
                       struct host_child *child)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    if (input == HOST_NO_INPUT)
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    else if (input != STDIN_FILENO)
        posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    if (output != STDOUT_FILENO)
        posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);

    sigset_t ignored;
    sigemptyset(&ignored);
    sigaddset(&ignored, SIGPIPE);
    sigaddset(&ignored, SIGXFSZ);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &ignored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

    /* If it is inherited as ignored, the child's status is thrown away. */
    signal(SIGCHLD, SIG_DFL);
    const char *words[] = {"sh", "-c", "--", command, "sh", argument, NULL};
    pid_t id;
    const int fault =
        posix_spawn(&id, HOST_SHELL, &actions, &attributes, (char *const *)words, environ);
    *child = (struct host_child){fault ? 0 : id};
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return fault;
}
