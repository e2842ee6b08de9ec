/* The contents of files on standard output.
 *
 * The reader of a pipe may change the image before it has read everything, as a loop over the lines
 * of a file does. It would wait for our lock while we waited for it to read. So the bytes for a
 * pipe are held back until the image has been let go. */
#include "frontend/display.h"
#include "programs/mtools/copy/copy.h"

#include <stdlib.h>
#include <unistd.h>

enum { MAX_HELD = 16 * 1024 * 1024 };

enum output_kind { OUTPUT_UNKNOWN, OUTPUT_DIRECT, OUTPUT_PIPE, OUTPUT_TERMINAL };

static struct {
    enum output_kind kind;
    struct chars held;
} output;

static bool write_output(const char *data, size_t size)
{
    return descriptor_sink(&(int){STDOUT_FILENO}, data, size);
}

static enum output_kind examine_output(void)
{
    struct stat file;
    if (fstat(STDOUT_FILENO, &file) == 0 && (S_ISFIFO(file.st_mode) || S_ISSOCK(file.st_mode)))
        return OUTPUT_PIPE;
    return isatty(STDOUT_FILENO) ? OUTPUT_TERMINAL : OUTPUT_DIRECT;
}

/* Shows what is held with its control characters escaped. Unless it is the `last`, an incomplete
 * character stays held. */
static bool show_held(bool last)
{
    struct chars shown = {0}, rest = {0};
    const size_t used = display_escape_contents(&shown, output.held.data, output.held.length, last);
    chars_add(&rest, output.held.data + used, output.held.length - used);
    free(output.held.data);
    output.held = rest;
    const bool ok = write_output(shown.data, shown.length);
    free(shown.data);
    return ok;
}

bool output_sink(void *user, const char *data, size_t size)
{
    (void)user;
    if (output.kind == OUTPUT_UNKNOWN)
        output.kind = examine_output();
    if (output.kind == OUTPUT_DIRECT)
        return write_output(data, size);
    chars_add(&output.held, data, size);
    if (output.kind == OUTPUT_TERMINAL)
        return show_held(false);
    if (output.held.length < MAX_HELD)
        return true;
    output.kind = OUTPUT_DIRECT;
    return output_release();
}

bool output_release(void)
{
    const bool ok = output.kind == OUTPUT_TERMINAL
                        ? show_held(true)
                        : write_output(output.held.data, output.held.length);
    free(output.held.data);
    output.held = (struct chars){0};
    return ok;
}
