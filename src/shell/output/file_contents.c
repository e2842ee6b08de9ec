/* Prints the bytes of files in an image, a piece at a time: exact, or escaped on a terminal. */
#include "shell/output/file_contents.h"

#include "frontend/display.h"
#include "shell/mounts.h"
#include "shell/output/progress.h"
#include "shell/paths.h"

#include <stdlib.h>
#include <string.h>

/* Large enough to make system calls rare, and small enough to stay in the processor's cache. */
enum { BUFFER_SIZE = 256 * 1024 };

/* Returns how many bytes it held back, which are then at the start of the buffer. */
static size_t print_piece(struct output *out, char *buffer, size_t length, bool last)
{
    if (!out->terminal) {
        fwrite(buffer, 1, length, out->stream);
        return 0;
    }
    struct chars escaped = {0};
    size_t used = display_escape_contents(&escaped, buffer, length, last);
    if (escaped.data)
        fputs(escaped.data, out->stream);
    free(escaped.data);
    memmove(buffer, buffer + used, length - used);
    return length - used;
}

bool finish_reading(struct shell *shell, fatsh_file *file, fatsh_status status)
{
    if (!shell_ok(shell, status) || !shell_uninterrupted(shell))
        return false;
    if (!shell->out->regular_file)
        fflush(shell->out->stream);
    return shell_ok(shell, fatsh_verify(file));
}

static fatsh_status print_unverified(struct shell *shell, fatsh_file *file, uint64_t limit,
                                     uint64_t expected)
{
    size_t size = limit < BUFFER_SIZE ? (size_t)limit : BUFFER_SIZE;
    char *buffer = allocated(malloc(size + 1));
    fatsh_status status = FATSH_OK;
    uint64_t total = 0;
    size_t carried = 0;
    shell->progress = PROGRESS_IGNORE;
    for (bool last = limit == 0; !last && !shell_output_stopped(shell);) {
        size_t wanted = limit - total < size - carried ? (size_t)(limit - total) : size - carried;
        size_t got = 0;
        status = fatsh_read_unverified(file, buffer + carried, wanted, &got);
        total += got;
        last = status != FATSH_OK || got < wanted || total == limit;
        carried = print_piece(shell->out, buffer, carried + got, last);
        progress_update(total, expected);
    }
    shell->progress = PROGRESS_SHOW;
    free(buffer);
    return status;
}

bool print_open_file(struct shell *shell, fatsh_file *file, uint64_t limit)
{
    return finish_reading(shell, file, print_unverified(shell, file, limit, 0));
}

void print_file_heading(struct shell *shell, const struct call *call, const struct value *operand)
{
    if (call->count < 2)
        return;
    char *name = paths_as_typed(operand);
    fputs(operand == call->operands ? "==> " : "\n==> ", shell->out->stream);
    output_text(shell->out, name);
    fputs(" <==\n", shell->out->stream);
    free(name);
}

static bool print_whole_file(struct shell *shell, const struct value *operand, bool verify)
{
    fatsh_file *file;
    if (!shell_ok(shell, fatsh_open(operand->mount->volume, operand->path, "r", &file)))
        return false;
    /* The bar shows only when results go to a file, and so only then is the size looked up. */
    uint64_t size = 0;
    if (shell->out->regular_file && fatsh_seek(file, 0, SEEK_END) == FATSH_OK)
        size = fatsh_tell(file);
    fatsh_status status = fatsh_seek(file, 0, SEEK_SET);
    if (status == FATSH_OK)
        status = print_unverified(shell, file, UINT64_MAX, size);
    bool ok = verify ? finish_reading(shell, file, status) : shell_ok(shell, status);
    fatsh_close(file);
    return ok;
}

bool print_file_operand(struct shell *shell, const struct call *call, const struct value *operand)
{
    (void)call;
    return print_whole_file(shell, operand, true);
}

bool print_file_operand_quickly(struct shell *shell, const struct call *call,
                                const struct value *operand)
{
    (void)call;
    return print_whole_file(shell, operand, !shell->out->terminal);
}
