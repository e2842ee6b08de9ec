/* Redirecting the results of a statement. */
#pragma once

#include "host/output.h"
#include "host/process.h"
#include "shell/shell.h"

/* ---- Into an image ---- */

/* The file of `> a:FILE` or `>> a:FILE`, which is in an image. The results wait in a temporary
 * file until the command has succeeded, so the command may read the file that it replaces. */

struct image_file {
    char *path;                 /* absolute; NULL unless the results go into an image */
    unsigned long mount_serial; /* the command may unmount the volume, so no pointer is kept */
    bool append;
    int results; /* the temporary file */
};

/* Whether the statement's results go into an image. While the launch image is not mounted, the
 * name that it would get counts as a mount's. */
bool image_file_is_named(const struct shell *shell, const struct statement *statement);

/* ---- Redirections ---- */

/* Sends one statement's results to a file on the host or in an image, or down a host pipeline. */

struct redirect {
    struct output output;
    struct output *outer; /* the output to go back to; NULL if the statement is not redirected */
    const char *pipeline;
    struct host_child child;
    char *path; /* NULL unless the results go to a host file */
    struct host_output file;
    struct image_file image_file;
};

/* Points `shell->out` at the statement's file or pipeline, if it has one. If this succeeds,
 * redirect_deliver() and then redirect_end() must follow. */
bool redirect_begin(struct shell *shell, const struct statement *statement,
                    struct redirect *redirect);

/* Whether the results go to a file, and the command has printed any. */
bool redirect_has_results(const struct redirect *redirect);

/* Flushes the results, redirected or not, and waits for the pipeline. A file gets them only if
 * they are `wanted`. */
bool redirect_deliver(struct shell *shell, struct redirect *redirect, bool wanted);

/* Keeps what was delivered to a file, or puts the file back as it was. */
bool redirect_end(struct shell *shell, struct redirect *redirect, bool keep);
