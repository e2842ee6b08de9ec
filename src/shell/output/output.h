/* An output is where a command's results go. It wraps a descriptor in a stdio stream, knows
 * whether that is a terminal, and remembers why a write failed. */
#pragma once

#include "host/program.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

/* ---- Terminals ---- */

/* What a terminal can do: its width, and its colours. */

enum colour {
    COLOUR_NONE,
    COLOUR_BOLD,
    COLOUR_DIM,
    COLOUR_RED,
    COLOUR_GREEN,
    COLOUR_YELLOW,
    COLOUR_BLUE,
    COLOUR_MAGENTA,
    COLOUR_CYAN
};

/* Returns the width in columns, or 80 if the descriptor is not a terminal. */
size_t terminal_width(int descriptor);

/* Whether it is a terminal that understands escape sequences. */
bool terminal_is_capable(int descriptor);

/* The sequence that switches to a colour; COLOUR_NONE switches back. */
const char *colour_sequence(enum colour colour);

/* ---- Streams ---- */

struct output {
    FILE *stream;
    struct host_sink sink;
    int descriptor;
    bool terminal;
    bool colour;
    bool regular_file;
    bool mid_line;  /* the last byte that was flushed was not a newline */
    bool unchecked; /* a file has been written since the last output_flush() */
    int error;      /* errno of the first failed write; later output is dropped */
};

/* The stream keeps a pointer to `out`, which must not move until it is closed. Closing it leaves
 * the descriptor open. */
void output_open(struct output *out, int descriptor);
void output_close(struct output *out);

/* Flushes the stream. Returns the error number of the first write that has failed since the last
 * call, or 0. */
int output_flush(struct output *out);

/* Ends a line that was left unfinished. */
void output_finish_line(struct output *out);

/* These print text that may have come from an image. It is escaped on a terminal, and exact
 * elsewhere. output_line() adds a newline. */
void output_text(struct output *out, const char *text);
void output_line(struct output *out, const char *text);
void output_coloured(struct output *out, enum colour colour, const char *text);

/* Returns how many columns output_text() would take. */
size_t output_width(const struct output *out, const char *text);
void output_spaces(struct output *out, size_t count);
