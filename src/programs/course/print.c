/* Printing for the course programs, with the shell's rules for what a terminal may be sent. */
#include "programs/course/print.h"

#include "frontend/display.h"
#include "host/signals.h"
#include "host/terminal.h"

#include <stdio.h>
#include <string.h>

size_t print_contents(const char *data, size_t length, bool last)
{
    if (!host_is_terminal(HOST_STDOUT)) {
        fwrite(data, 1, length, stdout);
        return length;
    }
    struct chars escaped = {0};
    const size_t used = display_escape_contents(&escaped, data, length, last);
    if (escaped.data)
        fputs(escaped.data, stdout);
    free(escaped.data);
    return used;
}

void print_name(const char *name)
{
    char *escaped = host_is_terminal(HOST_STDOUT) ? display_escaped(name) : NULL;
    fputs(escaped ? escaped : name, stdout);
    free(escaped);
}

void print_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = xvformat(format, arguments);
    va_end(arguments);
    replace_string(&text, display_escaped(text));
    fflush(stdout);
    fprintf(stderr, "%s\n", text);
    free(text);
}

void die_with_usage(const char *usage)
{
    fprintf(stderr, "usage: %s\n", usage);
    exit(EXIT_FAILURE);
}

void die_with_usage_and_reason(const char *usage, const char *reason)
{
    fprintf(stderr, "usage: %s\n%s\n", usage, reason);
    exit(EXIT_FAILURE);
}

int output_status(void)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        die_because("standard output", strerror(errno));
    return EXIT_SUCCESS;
}

void output_after_change(const char *text)
{
    signals_ignore(SIGNAL_BROKEN_PIPE | SIGNAL_FILE_TOO_LARGE);
    if (fputs(text, stdout) == EOF || fflush(stdout) != 0) {
        print_error("%s: the disk was changed, but standard output failed: %s",
                    program_invocation_short_name, strerror(errno));
        clearerr(stdout);
    }
}
