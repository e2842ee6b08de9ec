/* Asks on the user's terminal. */
#include "programs/mtools/change/question.h"

#include "frontend/display.h"
#include "host/terminal.h"
#include "programs/mtools/drive.h"
#include "programs/mtools/message.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Returns the terminal's descriptor, or -1. */
static int terminal(void)
{
    static bool tried;
    static int descriptor;
    if (!tried)
        (void)host_open_terminal(&descriptor);
    tried = true;
    return descriptor;
}

bool can_ask(void)
{
    return terminal() >= 0;
}

static char *read_answer(void)
{
    struct chars line = {0};
    for (;;) {
        char byte;
        size_t got;
        if (host_read_stream(NULL, terminal(), &byte, 1, &got) != 0 || got == 0) {
            free(line.data);
            return NULL;
        }
        if (byte == '\n')
            return line.data ? line.data : xstrdup("");
        chars_add_char(&line, byte);
    }
}

char *ask(const char *format, ...)
{
    if (!can_ask())
        return NULL;
    va_list arguments;
    va_start(arguments, format);
    char *text = xvformat(format, arguments);
    va_end(arguments);
    char *escaped = display_escaped(text);
    fatsh_pause(drives_context());
    replace_string(&text, xformat("%s ", escaped));
    (void)host_write_stream(NULL, terminal(), text, strlen(text));
    free(escaped);
    free(text);
    char *answer = read_answer();
    if (fatsh_resume(drives_context()) != FATSH_OK)
        die("%s", fatsh_message(drives_context()));
    return answer;
}

bool confirm(const char *path, const char *question)
{
    if (!can_ask())
        return true;
    for (;;) {
        char *answer = ask("%s: %s (y/n)", path, question);
        const int letter = answer ? tolower((unsigned char)answer[0]) : 'n';
        free(answer);
        if (letter == 'y' || letter == 'n')
            return letter == 'y';
    }
}

void announce(const char *verb, const char *name)
{
    char *escaped = display_escaped(name);
    fprintf(stderr, "%s %s\n", verb, escaped);
    free(escaped);
}
