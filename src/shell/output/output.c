/* The streams that the shell prints to. */
#include "shell/output/output.h"

#include "frontend/display.h"
#include "host/program.h"
#include "host/signals.h"
#include "host/status.h"
#include "host/terminal.h"
#include "shell/output/progress.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* ---- Terminals ---- */

/* What a terminal can do: its width, and its colours. */

enum { DEFAULT_WIDTH = 80 };

size_t terminal_width(int descriptor)
{
    const size_t width = host_terminal_width(descriptor);
    return width > 0 ? width : DEFAULT_WIDTH;
}

bool terminal_is_capable(int descriptor)
{
    const char *name = getenv("TERM");
    return name && strcmp(name, "dumb") != 0 && host_is_terminal(descriptor);
}

/* Whether it is such a terminal, and the user has not set NO_COLOR. */
static bool terminal_has_colour(int descriptor)
{
    const char *refusal = getenv("NO_COLOR");
    return !(refusal && *refusal) && terminal_is_capable(descriptor);
}

const char *colour_sequence(enum colour colour)
{
    static const char *const SEQUENCES[] = {
        [COLOUR_NONE] = "\033[0m",    [COLOUR_BOLD] = "\033[1m",     [COLOUR_DIM] = "\033[2m",
        [COLOUR_RED] = "\033[1;31m",  [COLOUR_GREEN] = "\033[32m",   [COLOUR_YELLOW] = "\033[33m",
        [COLOUR_BLUE] = "\033[1;34m", [COLOUR_MAGENTA] = "\033[35m", [COLOUR_CYAN] = "\033[36m",
    };
    return SEQUENCES[colour];
}

/* ---- Streams ---- */

/* Where results go: a stream that knows whether it is a terminal, and why a write to it failed. */

static void write_out(void *user, const char *data, size_t size)
{
    struct output *out = user;
    /* These results may be on their way to the screen, directly or through a pager. */
    if (!out->regular_file)
        progress_end();
    for (size_t done = 0; done < size && !out->error;) {
        if (signals_pending()) {
            out->error = EINTR;
            break;
        }
        size_t written;
        const int fault = host_write_some(out->descriptor, data + done, size - done, &written);
        if (!fault) {
            done += written;
            out->unchecked = out->regular_file;
            out->mid_line = data[done - 1] != '\n';
        } else if (fault != EINTR) {
            out->error = fault;
        }
    }
}

void output_open(struct output *out, int descriptor)
{
    struct host_status status;
    (void)host_examine_open(descriptor, &status);
    *out = (struct output){.descriptor = descriptor,
                           .regular_file = status.kind == HOST_REGULAR,
                           .sink = {write_out, out}};
    out->terminal = status.kind == HOST_CHARACTER_DEVICE && host_is_terminal(descriptor);
    out->colour = out->terminal && terminal_has_colour(descriptor);
    out->stream = allocated(host_open_sink(&out->sink));
}

void output_close(struct output *out)
{
    fclose(out->stream);
    out->stream = NULL;
}

int output_flush(struct output *out)
{
    fflush(out->stream);
    int error = out->error;
    if (!error && out->unchecked)
        error = host_flush(out->descriptor);
    out->unchecked = false;
    out->error = 0;
    return error;
}

void output_finish_line(struct output *out)
{
    fflush(out->stream);
    if (out->mid_line) {
        fputc('\n', out->stream);
        fflush(out->stream);
    }
}

void output_text(struct output *out, const char *text)
{
    char *escaped = out->terminal ? display_escaped(text) : NULL;
    fputs(escaped ? escaped : text, out->stream);
    free(escaped);
}

void output_line(struct output *out, const char *text)
{
    output_text(out, text);
    fputc('\n', out->stream);
}

void output_coloured(struct output *out, enum colour colour, const char *text)
{
    bool coloured = out->colour && colour != COLOUR_NONE;
    if (coloured)
        fputs(colour_sequence(colour), out->stream);
    output_text(out, text);
    if (coloured)
        fputs(colour_sequence(COLOUR_NONE), out->stream);
}

size_t output_width(const struct output *out, const char *text)
{
    char *escaped = out->terminal ? display_escaped(text) : NULL;
    size_t width = display_width(escaped ? escaped : text);
    free(escaped);
    return width;
}

void output_spaces(struct output *out, size_t count)
{
    fprintf(out->stream, "%*s", (int)count, "");
}
