/* Stores one statement's results as a file in an image. */
#include "shell/output/image_file.h"

#include "host/scratch.h"
#include "shell/paths.h"
#include "shell/transaction.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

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

bool image_file_open(struct shell *shell, const struct statement *statement,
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

bool image_file_write(struct shell *shell, const struct image_file *file)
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

void image_file_close(struct image_file *file)
{
    if (!file->path)
        return;
    host_close_if_open(&file->results);
    replace_string(&file->path, NULL);
}
