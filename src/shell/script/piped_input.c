/* Input from pipes. */
#include "shell/script/piped_input.h"

#include "base/units.h"
#include "host/path.h"
#include "host/program.h"
#include "host/scratch.h"
#include "host/signals.h"
#include "host/status.h"
#include "shell/output/progress.h"
#include "shell/parse/expand.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* ---- Spools ---- */

/* Data that waits in a temporary file without a name. */

static void read_piece(struct spool *spool, const char *neighbour)
{
    char buffer[1 << 16];
    size_t length;
    const int fault = host_read_some(spool->pipe, buffer, sizeof buffer, &length);
    spool->ended = !fault && length == 0;
    spool->error = fault == EINTR ? 0 : fault;
    if (length == 0)
        return;
    if (spool->file < 0)
        spool->error = host_scratch_open_anywhere(neighbour, &spool->file);
    if (!spool->error)
        spool->error = host_write(spool->file, buffer, length, spool->size);
    spool->size += length;
}

void spool_fill(struct spool *spool, const char *neighbour, uint64_t limit, int quiet_ms)
{
    while (!spool->ended && !spool->error && spool->size <= limit && !signals_pending()) {
        if (signals_await_input(spool->pipe, quiet_ms, NULL))
            read_piece(spool, neighbour);
        else if (quiet_ms != WAIT_FOREVER)
            return;
        progress_update(spool->size, 0);
    }
}

void spool_close(struct spool *spool)
{
    host_close_if_open(&spool->file);
}

/* ---- Reading ahead ---- */

/* Data that comes through a pipe, and reading it before the image is locked. */

/* Reading ahead stops at the size of the image, but not before this many bytes. An image may be
 * shorter than its volume, as floppy images without their unused end are. */
enum { MIN_READ_AHEAD = 4 << 20 };

struct input {
    char *path;
    bool standard;
    struct spool spool;
};

static bool examine(const char *path, struct host_status *status)
{
    return (strcmp(path, "-") == 0 ? host_examine_open(HOST_STDIN, status)
                                   : host_examine(path, status)) == 0;
}

int input_open(const char *path, int *descriptor)
{
    const int named = host_descriptor_named(path);
    if (named >= 0)
        return host_duplicate_inherited(named, descriptor);
    int fault;
    do
        fault = host_open_stream(path, HOST_READ, descriptor);
    while (fault == EINTR && !signals_pending());
    return fault;
}

bool input_is_pipe(const char *path)
{
    struct host_status status;
    return examine(path, &status) && (status.kind == HOST_FIFO || status.kind == HOST_SOCKET);
}

bool input_is_standard_input(const char *path)
{
    struct host_status named, standard;
    if (strcmp(path, "-") == 0 || host_descriptor_named(path) == HOST_STDIN)
        return true;
    return input_is_pipe(path) && examine(path, &named) && examine("-", &standard) &&
           host_same_file(&named, &standard);
}

char *input_source(const struct call *call)
{
    if (!(call->command->flags & READS_PIPE) || call->wants_help)
        return NULL;
    for (size_t i = 0; i < MAX_OPTIONS; i++) {
        const struct value *option = &call->options[i];
        if (option->text && (option->argument->flags & MAY_BE_PIPE))
            return expand_tilde(&option->word);
    }
    if (call->count == 0 || !(call->operands[0].argument->flags & MAY_BE_PIPE) ||
        (call->count > 1 && argument_is_on_host(call->operands[1].argument)))
        return NULL;
    return expand_tilde(&call->operands[0].word);
}

/* Returns a new descriptor, or reports and returns -1. */
static int open_input(struct shell *shell, const char *path)
{
    bool standard = input_is_standard_input(path);
    if (standard && shell->input_is_script) {
        shell_say(shell, "%s: standard input holds the script; give that with -c or -f", path);
        return -1;
    }
    int descriptor;
    if (!standard)
        fatsh_pause(shell->context); /* a FIFO waits for its writer */
    shell_host_ok(shell, path,
                  standard ? host_duplicate(HOST_STDIN, &descriptor)
                           : input_open(path, &descriptor));
    return descriptor;
}

static uint64_t image_size(const char *image)
{
    struct host_status status;
    int device;
    if (host_examine(image, &status) == 0 && status.kind == HOST_BLOCK_DEVICE &&
        host_open_file(NULL, HOST_WORKING_FOLDER, image, HOST_READ, &device) == 0) {
        (void)host_measure(device, &status.size);
        host_close_if_open(&device);
    }
    return status.size;
}

static bool fill(struct shell *shell, struct input *input, uint64_t limit)
{
    fatsh_pause(shell->context);
    spool_fill(&input->spool, shell->launch.image, limit, WAIT_FOREVER);
    if (input->spool.error)
        return shell_fail(shell, "%s: cannot read the input into a temporary file: %s", input->path,
                          strerror(input->spool.error));
    return shell_uninterrupted(shell);
}

static bool was_read_ahead(const struct shell *shell, const char *path)
{
    if (!shell->input)
        return false;
    return shell->input->standard ? input_is_standard_input(path)
                                  : strcmp(shell->input->path, path) == 0;
}

static bool read_ahead(struct shell *shell, const char *path)
{
    int descriptor = open_input(shell, path);
    if (descriptor < 0)
        return false;
    input_discard(shell);
    shell->input = xcalloc(1, sizeof *shell->input);
    *shell->input =
        (struct input){xstrdup(path), input_is_standard_input(path), spool_new(descriptor)};
    /* Even an empty input gets a file. */
    shell->input->spool.error =
        host_scratch_open_anywhere(shell->launch.image, &shell->input->spool.file);

    /* An endless input must not fill the host's disk. */
    uint64_t size = image_size(shell->launch.image);
    progress_start(shell->location.command);
    bool ok = fill(shell, shell->input, size > MIN_READ_AHEAD ? size : MIN_READ_AHEAD);
    progress_end();
    return ok;
}

bool input_read_ahead(struct shell *shell, const char *path)
{
    if (!input_is_pipe(path) || was_read_ahead(shell, path) ||
        (shell->input_is_script && input_is_standard_input(path)))
        return true;
    return read_ahead(shell, path);
}

char *input_as_file(struct shell *shell, const char *path, uint64_t *size)
{
    if (!was_read_ahead(shell, path) && !read_ahead(shell, path))
        return NULL;
    *size = shell->input->spool.size;
    return xstrdup(host_descriptor_path(shell->input->spool.file).text);
}

char *input_as_long_file(struct shell *shell, const char *path, uint64_t limit, uint64_t *size)
{
    if (!was_read_ahead(shell, path) && !read_ahead(shell, path))
        return NULL;
    if (!shell->input->spool.ended && !fill(shell, shell->input, limit))
        return NULL;
    return input_as_file(shell, path, size);
}

void input_release(struct shell *shell)
{
    if (shell->input && !shell->input->standard)
        input_discard(shell); /* a FIFO may have another writer by the next time */
}

uint64_t input_position(const struct shell *shell)
{
    uint64_t position = 0;
    if (shell->input && shell->input->standard)
        (void)host_position(shell->input->spool.file, &position);
    return position;
}

void input_rewind(struct shell *shell, uint64_t position)
{
    if (shell->input && shell->input->standard)
        (void)host_seek(shell->input->spool.file, position);
}

/* Reading ahead stops at the image's size, but the target may be on a larger volume. */
static bool read_the_rest(struct shell *shell, fatsh_volume *volume, const char *target)
{
    fatsh_facts *facts;
    if (!shell_ok(shell, fatsh_info(volume, &facts)))
        return false;
    uint64_t room = fatsh_facts_number(facts, "total_bytes");
    fatsh_facts_free(facts);
    return fill(shell, shell->input, room) &&
           (shell->input->spool.ended ||
            shell_fail(shell, "%s: needs more than the %s of the whole volume", target,
                       figure_size(room, SIZE_IN_TABLE).text));
}

static bool store_read_ahead(struct shell *shell, fatsh_volume *volume, const char *target,
                             unsigned flags)
{
    const struct spool *spool = &shell->input->spool;
    if (!spool->ended && !read_the_rest(shell, volume, target))
        return false;
    return shell_ok(shell, fatsh_copy_stream(volume, spool->file, target, flags));
}

bool input_store(struct shell *shell, const char *path, fatsh_volume *volume, const char *target,
                 unsigned flags)
{
    if (was_read_ahead(shell, path)) {
        bool ok = store_read_ahead(shell, volume, target, flags);
        input_release(shell);
        return ok;
    }
    int descriptor = open_input(shell, path);
    if (descriptor < 0)
        return false;
    bool ok = shell_ok(shell, fatsh_copy_stream(volume, descriptor, target, flags));
    host_close_if_open(&descriptor);
    return ok;
}

void input_discard(struct shell *shell)
{
    if (!shell->input)
        return;
    host_close_if_open(&shell->input->spool.pipe);
    spool_close(&shell->input->spool);
    free(shell->input->path);
    free(shell->input);
    shell->input = NULL;
}
