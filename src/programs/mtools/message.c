/* Prints messages and names for the mtools programs. */
#include "programs/mtools/message.h"

#include "frontend/display.h"
#include "host/terminal.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *program_name = "mtools";

void report_as(const char *name)
{
    program_name = name;
}

static char *format_escaped(const char *format, va_list arguments)
{
    char *text = xvformat(format, arguments);
    replace_string(&text, display_escaped(text));
    return text;
}

void report_list(const char *format, va_list arguments)
{
    char *text = format_escaped(format, arguments);
    fflush(stdout);
    fprintf(stderr, "%s: %s\n", program_name, text);
    free(text);
}

void report(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_list(format, arguments);
    va_end(arguments);
}

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_list(format, arguments);
    va_end(arguments);
    exit(EXIT_FAILURE);
}

static bool output_is_terminal(void)
{
    static int known = -1;
    if (known < 0)
        known = host_is_terminal(HOST_STDOUT);
    return known;
}

void print_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (output_is_terminal()) {
        char *text = format_escaped(format, arguments);
        fputs(text, stdout);
        free(text);
    } else {
        vprintf(format, arguments);
    }
    va_end(arguments);
}

int finish_output(int status)
{
    if (fflush(stdout) != 0)
        die("standard output: %s", strerror(errno));
    if (ferror(stdout))
        die("standard output could not be written");
    return status;
}
