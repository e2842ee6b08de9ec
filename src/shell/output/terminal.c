/* What a terminal can do: its width, and its colours. */
#include "shell/output/terminal.h"

#include "host/terminal.h"

#include <stdlib.h>
#include <string.h>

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

bool terminal_has_colour(int descriptor)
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
