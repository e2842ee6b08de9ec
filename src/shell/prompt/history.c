/* The lines typed at the prompt, kept between runs. */
#include "shell/prompt/history.h"

#include "frontend/alloc.h"
#include "host/folder.h"
#include "shell/prompt/readline_library.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINES_KEPT = 5000 };

static char *history_path(void)
{
    const char *state = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");
    if (state && *state == '/')
        return xformat("%s/fatsh/history", state);
    return home && *home ? xformat("%s/.local/state/fatsh/history", home) : NULL;
}

static void make_file(const char *path)
{
    const unsigned how = HOST_WRITE | HOST_OR_CREATE | HOST_PRIVATE;
    int descriptor;
    host_make_folders_for(path, false);
    if (host_open_file(NULL, HOST_WORKING_FOLDER, path, how, &descriptor) == 0)
        host_close_if_open(&descriptor);
}

char *history_load(struct texts *lines)
{
    char *path = history_path();
    RL(using_history)();
    if (path) {
        make_file(path);
        RL(read_history)(path);
        if (RL(history_length) > LINES_KEPT)
            RL(history_truncate_file)(path, LINES_KEPT);
    }
    for (int i = 0; i < RL(history_length); i++)
        texts_add(lines, xstrdup(RL(history_get)(RL(history_base) + i)->line));
    return path;
}

bool history_add(struct texts *lines, const char *line)
{
    bool repeated = lines->count > 0 && strcmp(lines->items[lines->count - 1], line) == 0;
    if (!*line || isspace((unsigned char)*line) || repeated)
        return false;
    texts_add(lines, xstrdup(line));
    return true;
}

void history_record(const char *path, const char *line)
{
    RL(add_history)(line);
    /* At once, so that shells side by side, or one that is killed, lose nothing. */
    if (path)
        RL(append_history)(1, path);
}
