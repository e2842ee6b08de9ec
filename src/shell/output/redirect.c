/* Sends one statement's results to a file on the host or in an image, or down a host pipeline. */
#include "shell/output/redirect.h"

#include "host/output.h"
#include "host/program.h"
#include "host/signals.h"
#include "host/status.h"
#include "shell/host_command.h"
#include "shell/parse/expand.h"
#include "shell/paths.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Refuses to send output to a mounted image, or to the launch image even if that is not mounted. */
static bool check_not_in_use(struct shell *shell, const char *path)
{
    bool in_use =
        fatsh_is_mounted(shell->context, path) ||
        (shell->launch_state != LAUNCH_SETTLED &&
         mount_spec_same_image(&shell->launch, &(struct mount_spec){.image = (char *)path}));
    return !in_use ||
           shell_fail(shell, "%s: is a mounted image, and output would destroy it", path);
}

/* Refuses to run if standard output is a mounted image, as in `fatsh disk.img ls >> disk.img`. */
static bool check_standard_output(struct shell *shell)
{
    return !shell->out->regular_file || shell->out != &shell->standard_output ||
           !fatsh_is_mounted(shell->context, host_descriptor_path(HOST_STDOUT).text) ||
           shell_fail(shell, "standard output is a mounted image, and output would destroy it");
}

/* Says how to send results to this path in the current mount. The caller frees the text. */
static char *advise_image_redirection(const struct shell *shell, const char *path, bool append)
{
    const char *quote = strpbrk(path, ESCAPABLE) ? "\"" : "";
    return xformat("%s %s%s:%s%s writes to the image", append ? ">>" : ">", quote,
                   shell->current ? shell->current->name : "MOUNT", path, quote);
}

static bool open_host_file(struct shell *shell, struct redirect *redirect, const char *path,
                           bool append)
{
    int error;
    do
        error = host_output_redirect(&redirect->file, path, append);
    while (error == EINTR && !signals_pending());
    if (error != ENOENT || !shell_at_prompt(shell))
        return shell_host_ok(shell, path, error);
    char *advice = advise_image_redirection(shell, path, append);
    shell_say(shell, "%s: no such directory on the host; %s", path, advice);
    free(advice);
    return false;
}

/* Like open_pipeline(), it returns a descriptor, or reports and returns -1. */
static int open_file(struct shell *shell, const struct statement *statement,
                     struct redirect *redirect)
{
    if (strlen(statement->file.text) != statement->file.length) {
        shell_say(shell, "a file name cannot hold a NUL byte");
        return -1;
    }
    if (image_file_is_named(shell, statement))
        return image_file_open(shell, statement, &redirect->image_file)
                   ? redirect->image_file.results
                   : -1;
    bool append = statement->redirection == REDIRECT_APPEND;
    char *path = expand_tilde(&statement->file);
    if (!check_not_in_use(shell, path) || !open_host_file(shell, redirect, path, append)) {
        free(path);
        return -1;
    }
    redirect->path = path;
    return redirect->file.fd;
}

static int open_pipeline(struct shell *shell, struct redirect *redirect)
{
    int reading, writing;
    if (!shell_host_ok(shell, "cannot make a pipe", host_open_pipe(&reading, &writing)))
        return -1;
    bool started = child_start(shell, redirect->pipeline, NULL, reading, &redirect->child);
    host_close_if_open(&reading);
    if (!started)
        host_close_if_open(&writing);
    return writing;
}

bool redirect_begin(struct shell *shell, const struct statement *statement,
                    struct redirect *redirect)
{
    *redirect = (struct redirect){.pipeline = statement->host_command};
    if (!redirect->pipeline && statement->redirection == REDIRECT_NONE)
        return check_standard_output(shell);
    int descriptor =
        redirect->pipeline ? open_pipeline(shell, redirect) : open_file(shell, statement, redirect);
    if (descriptor < 0)
        return false;
    output_open(&redirect->output, descriptor);
    redirect->outer = shell->out;
    shell->out = &redirect->output;
    return true;
}

bool redirect_has_results(const struct redirect *redirect)
{
    if (!redirect->path && !redirect->image_file.path)
        return false;
    fflush(redirect->output.stream);
    struct host_status results;
    return host_examine_open(redirect->output.descriptor, &results) == 0 && results.size > 0;
}

bool redirect_deliver(struct shell *shell, struct redirect *redirect, bool wanted)
{
    /* A change has ended the pause that began with the pipeline, and its commit is yet to come. */
    if (redirect->pipeline)
        fatsh_pause(shell->context);
    bool ok = shell_flush(shell, shell->out);
    if (!redirect->outer)
        return ok;
    shell->out = redirect->outer;
    output_close(&redirect->output);
    if (redirect->pipeline) {
        host_close_if_open(&redirect->output.descriptor);
        return child_wait(shell, redirect->child, redirect->pipeline) && ok;
    }
    if (!ok || !wanted)
        return ok;
    if (redirect->image_file.path)
        return image_file_write(shell, &redirect->image_file);
    /* The command may have mounted the file. */
    return (redirect->file.state == HOST_OUTPUT_STREAM ||
            check_not_in_use(shell, redirect->file.name)) &&
           shell_host_ok(shell, redirect->path, host_output_deliver(&redirect->file));
}

/* The prompt shows a directory of the image, so the user may expect the file to be there. */
static void tell_of_host_file(struct shell *shell, const char *path, bool append)
{
    const char *command = shell->location.command;
    shell->location.command = NULL;
    size_t mount = mount_name_length(path);
    bool has_unknown_mount = mount > 0 && path[mount] == ':';
    const char *name = path + (has_unknown_mount ? mount + 1 : paths_last_name(NULL, path));
    char *advice = advise_image_redirection(shell, name, append);
    if (has_unknown_mount)
        shell_say(shell, "wrote %s on the host, as no mount is called %.*s; %s", path, (int)mount,
                  path, advice);
    else
        shell_say(shell, "wrote %s on the host; %s", path, advice);
    free(advice);
    shell->location.command = command;
}

bool redirect_end(struct shell *shell, struct redirect *redirect, bool keep)
{
    image_file_close(&redirect->image_file);
    if (!redirect->path)
        return true;
    bool worth_telling =
        keep && redirect->file.state != HOST_OUTPUT_STREAM && shell_at_prompt(shell);
    bool append = redirect->file.appends;
    int error = keep ? host_output_finish(NULL, &redirect->file, NULL)
                     : host_output_abandon(&redirect->file);
    if (error)
        shell_say(shell, "%s: cannot %s: %s", redirect->path,
                  keep ? "cut off the old end" : "put back the old contents", strerror(error));
    else if (worth_telling)
        tell_of_host_file(shell, redirect->path, append);
    replace_string(&redirect->path, NULL);
    return error == 0;
}
