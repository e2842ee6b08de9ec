/* Redirecting the results of a statement. */
#include "shell/output/redirect.h"

#include "host/output.h"
#include "host/program.h"
#include "host/scratch.h"
#include "host/signals.h"
#include "host/status.h"
#include "shell/host_command.h"
#include "shell/parse/expand.h"
#include "shell/paths.h"
#include "shell/transaction.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Puts the results in the image, completely or not at all. */
static bool image_file_write(struct shell *shell, const struct image_file *file);
static void image_file_close(struct image_file *file);

/* ---- Into an image ---- */

/* Stores one statement's results as a file in an image. */

enum { BUFFER_SIZE = 256 * 1024 };

static const char TEMPORARY_FILE[] = "the temporary file for the output";

bool image_file_is_named(const struct shell *shell, const struct statement *statement)
{
    if (statement->redirection == REDIRECT_NONE)
        return false;
    if (shell->launch_state != LAUNCH_SETTLED)
        return strncasecmp(statement->file.text, "a:", strlen("a:")) == 0;
    size_t prefix;
    paths_mount(shell, statement->file.text, &prefix);
    return prefix > 0;
}

/* If this succeeds, image_file_close() must follow. */
static bool image_file_open(struct shell *shell, const struct statement *statement,
                            struct image_file *file)
{
    const char *text = statement->file.text;
    size_t prefix;
    const struct mount *mount = paths_require_mount(shell, text, &prefix);
    if (!mount)
        return false;
    assert(prefix > 0);
    if (!text[prefix])
        return shell_fail(shell, "%s needs a file name after it", text);
    int results;
    if (!shell_host_ok(shell, TEMPORARY_FILE,
                       host_scratch_open_anywhere(mount->spec.image, &results)))
        return false;
    *file = (struct image_file){.path = paths_absolute(mount, text + prefix),
                                .mount_serial = mount->serial,
                                .append = statement->redirection == REDIRECT_APPEND,
                                .results = results};
    return true;
}

static bool append_results(struct shell *shell, fatsh_volume *volume, const struct image_file *file)
{
    fatsh_file *target;
    if (!shell_ok(shell, fatsh_open(volume, file->path, "a", &target)))
        return false;
    char *buffer = allocated(malloc(BUFFER_SIZE));
    bool ok = true;
    for (size_t length = BUFFER_SIZE; ok && length > 0;) {
        const int fault = host_read_stream(NULL, file->results, buffer, BUFFER_SIZE, &length);
        ok = shell_host_ok(shell, TEMPORARY_FILE, fault) &&
             (length == 0 || shell_ok(shell, fatsh_write(target, buffer, length)));
    }
    free(buffer);
    fatsh_close(target);
    return ok;
}

static bool store_results(struct shell *shell, const struct mount *mount,
                          const struct image_file *file)
{
    if (!shell_host_ok(shell, TEMPORARY_FILE, host_seek(file->results, 0)))
        return false;
    if (file->append && paths_exists(mount, file->path))
        return append_results(shell, mount->volume, file);
    return shell_ok(shell, fatsh_copy_stream(mount->volume, file->results, file->path, 0));
}

static bool image_file_write(struct shell *shell, const struct image_file *file)
{
    const struct mount *mount = shell->mounts;
    while (mount && mount->serial != file->mount_serial)
        mount = mount->next;
    if (!mount)
        return shell_fail(shell, "%s: its volume is no longer mounted", file->path);
    /* The commands that `source` has run leave the library paused. */
    return shell_ok(shell, fatsh_resume(shell->context)) && transaction_begin(shell) &&
           transaction_end(shell, store_results(shell, mount, file));
}

static void image_file_close(struct image_file *file)
{
    if (!file->path)
        return;
    host_close_if_open(&file->results);
    replace_string(&file->path, NULL);
}

/* ---- Redirections ---- */

/* Sends one statement's results to a file on the host or in an image, or down a host pipeline. */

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
