/* Sends one statement's results to a host file or down a host pipeline. */
#pragma once

#include "shell/shell.h"

#include <sys/types.h>

struct redirect {
    struct output output;
    struct output *outer; /* NULL if the statement is not redirected */
    const char *pipeline;
    pid_t child;
};

/* If this succeeds, redirect_end() must follow. */
bool redirect_begin(struct shell *shell, const struct statement *statement,
                    struct redirect *redirect);

/* Flushes the results, redirected or not, and waits for the pipeline. */
bool redirect_end(struct shell *shell, struct redirect *redirect);
