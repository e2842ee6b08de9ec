/* Runs commands in the host's shell. */
#include "shell/host.h"

#include "shell/progress.h"
#include "shell/signals.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

bool host_start(struct shell *shell, const char *command, const char *argument, int input,
                pid_t *child)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    if (input >= 0)
        posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    else if (shell->input_is_script) /* or the child would eat the lines to come */
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (shell->out->descriptor != STDOUT_FILENO)
        posix_spawn_file_actions_adddup2(&actions, shell->out->descriptor, STDOUT_FILENO);

    sigset_t ignored;
    signals_ignored(&ignored);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &ignored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);

    progress_end();
    fflush(shell->out->stream);
    const char *words[] = {"sh", "-c", "--", command, "sh", argument, NULL};
    errno = posix_spawn(child, "/bin/sh", &actions, &attributes, (char *const *)words, environ);
    bool ok = errno == 0 || shell_fail_host(shell, "/bin/sh");
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return ok;
}

bool host_wait(struct shell *shell, pid_t child, const char *name)
{
    int status;
    for (;;) {
        /* The terminal gives Ctrl-C to the child itself. */
        if (signals_pending() && signals_pending() != SIGINT)
            kill(child, signals_pending());
        if (waitpid(child, &status, 0) == child)
            break;
        if (errno != EINTR)
            return shell_fail_host(shell, name);
    }
    int signal_number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    int exit_status = WIFEXITED(status) ? WEXITSTATUS(status) : 0;
    if (signal_number == SIGPIPE || exit_status == 128 + SIGPIPE)
        return true;
    if (signal_number)
        return shell_uninterrupted(shell) &&
               shell_fail(shell, "%s: %s", name, strsignal(signal_number));
    return exit_status == 0 || shell_fail(shell, "%s: exit status %d", name, exit_status);
}
