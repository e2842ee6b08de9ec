/* Sends one statement's results to a host file or down a host pipeline. */
#include "shell/redirect.h"

#include "shell/expand.h"
#include "shell/host.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* `parts` runs on a launch image that did not mount, which is no less precious. */
static bool is_in_use(const struct shell *shell, char *path)
{
    return fatsh_is_mounted(shell->context, path) ||
           (shell->launch_failure &&
            origin_same_image(&shell->launch, &(struct origin){.image = path}));
}

/* Like open_pipeline(), it returns a descriptor, or reports and returns -1. */
static int open_file(struct shell *shell, const struct statement *statement)
{
    int mode = statement->redirection == REDIRECT_APPEND ? O_APPEND : O_TRUNC;
    char *path = expand_tilde(&statement->file);
    int descriptor = -1;
    if (strlen(statement->file.text) != statement->file.length)
        shell_say(shell, "a file name cannot hold a NUL byte");
    else if (is_in_use(shell, path))
        shell_say(shell, "%s: is a mounted image, and output would destroy it", path);
    else if ((descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | mode, 0666)) < 0)
        shell_fail_host(shell, path);
    free(path);
    return descriptor;
}

static int open_pipeline(struct shell *shell, struct redirect *redirect)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        shell_fail_host(shell, "cannot make a pipe");
        return -1;
    }
    bool started = host_start(shell, redirect->pipeline, NULL, ends[0], &redirect->child);
    close(ends[0]);
    if (!started)
        close(ends[1]);
    return started ? ends[1] : -1;
}

bool redirect_begin(struct shell *shell, const struct statement *statement,
                    struct redirect *redirect)
{
    *redirect = (struct redirect){.pipeline = statement->host_command};
    if (!redirect->pipeline && statement->redirection == REDIRECT_NONE)
        return true;
    int descriptor =
        redirect->pipeline ? open_pipeline(shell, redirect) : open_file(shell, statement);
    if (descriptor < 0)
        return false;
    output_open(&redirect->output, descriptor);
    redirect->outer = shell->out;
    shell->out = &redirect->output;
    return true;
}

bool redirect_end(struct shell *shell, struct redirect *redirect)
{
    bool ok = shell_flush(shell, shell->out);
    if (!redirect->outer)
        return ok;
    shell->out = redirect->outer;
    output_close(&redirect->output);
    if (close(redirect->output.descriptor) != 0 && errno != EINTR && ok)
        ok = shell_fail_host(shell, "cannot write the output");
    if (redirect->pipeline && !host_wait(shell, redirect->child, redirect->pipeline))
        ok = false;
    return ok;
}
