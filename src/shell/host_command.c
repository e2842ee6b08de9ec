/* Runs commands in the host's shell. */
#include "shell/host_command.h"

#include "host/process.h"
#include "host/signals.h"
#include "shell/output/progress.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

bool child_start(struct shell *shell, const char *command, const char *argument, int input,
                 struct host_child *child)
{
    if (input == HOST_STDIN && shell->input_is_script)
        input = HOST_NO_INPUT; /* or the child would eat the lines to come */
    progress_end();
    fflush(shell->out->stream);
    fatsh_pause(shell->context);
    return shell_host_ok(
        shell, HOST_SHELL,
        host_start_command(command, argument, input, shell->out->descriptor, child));
}

/* A child that outlasts a request to terminate is left behind, so that the lock is given up. */
static int wait_for(struct host_child child, struct host_ending *ending)
{
    enum { MAX_WAITS_AFTER_SIGNAL = 4 };
    int fault = EINTR;
    for (int waits = 0; waits < MAX_WAITS_AFTER_SIGNAL && fault == EINTR;) {
        /* The terminal gives Ctrl-C to the child itself, which may well go on. */
        if (signals_pending() && !signals_pending_from_keyboard() && waits++ == 0)
            host_child_signal(child, signals_pending());
        fault = host_child_wait(child, ending);
    }
    return fault;
}

bool child_wait(struct shell *shell, struct host_child child, const char *name)
{
    struct host_ending ending;
    if (!shell_host_ok(shell, name, wait_for(child, &ending)))
        return false;
    if (ending.broken_pipe)
        return true;
    if (ending.signal)
        return shell_uninterrupted(shell) &&
               shell_fail(shell, "%s: %s", name, strsignal(ending.signal));
    return ending.status == 0 || shell_fail(shell, "%s: exit status %d", name, ending.status);
}

bool child_start_program(struct shell *shell, const char *program, const char *argument, int input,
                         struct host_child *child)
{
    char *command = xformat("trap : INT; %s%s", program, argument ? " \"$1\"" : "");
    bool ok = child_start(shell, command, argument, input, child);
    free(command);
    return ok;
}

bool child_wait_for_program(struct shell *shell, struct host_child child, const char *program)
{
    bool ok = child_wait(shell, child, program);
    if (ok)
        signals_clear_interrupt();
    return ok;
}

bool child_run_shell(struct shell *shell)
{
    /* A shell's exit status is that of its last command, which is no failure of ours. */
    struct host_child child;
    return child_start_program(shell, "\"${SHELL:-/bin/sh}\" || :", NULL, HOST_STDIN, &child) &&
           child_wait_for_program(shell, child, "$SHELL");
}

bool child_has_program(const char *name)
{
    char path[PATH_MAX];
    return *name && !strchr(name, '/') && host_find_program(getenv("PATH"), name, true, path);
}

void child_add_word(struct chars *command, const char *text)
{
    chars_add_text(command, " '");
    for (; *text; text++) {
        if (*text == '\'')
            chars_add_text(command, "'\\''");
        else
            chars_add_char(command, *text);
    }
    chars_add_char(command, '\'');
}
