/* The parts of mcopy and mtype.
 *
 * mcopy.c finds the sources and the target. The library copies them, and asks rules.c about each
 * file and directory, so that it can be skipped, renamed or converted as in mtools. */
#pragma once

#include "programs/mtools/change/new_name.h"
#include "programs/mtools/change/target.h"

enum text_mode { TEXT_NONE, TEXT_LINE_ENDS, TEXT_LATIN1 };

/* What to do about a file on the host that has the target's name. */
enum host_clash { HOST_ASK, HOST_OVERWRITE, HOST_REFUSE };

struct copy {
    bool recursive, keeps_times, keeps_attributes, verbose, quits_at_failure;
    bool to_output; /* the target is standard output */
    enum text_mode text;
    enum host_clash host_clash;
    struct clash_rule rule;

    bool failed;
    bool stopped; /* nothing more is to be tried */
};

enum { NO_DESCRIPTOR = -1 };

/* A file or directory that is to be copied. */
struct source {
    fatsh_volume *volume; /* NULL on the host */
    const char *path;
    const char *shown; /* in messages */
    const char *name;  /* empty for a directory whose contents alone are copied */
    int descriptor;    /* of a pipe, a device or data that is read already; else NO_DESCRIPTOR */
    bool is_directory;
    bool is_pipe; /* or a device, and so it has no time to keep */
};

/* rules.c */

/* Copies sources and what they hold. There may be several only if the target is in an image. The
 * outcome is left in `copy`. */
void copy_sources(struct copy *copy, const struct source *sources, size_t count,
                  const struct target *target);

/* Notes a failure that has been reported. */
void copy_fail(struct copy *copy);

/* Returns whether a call of the host succeeded. A fault is reported, and a full disk stops the
 * copy.
 */
bool copy_host_ok(struct copy *copy, const char *path, int fault);

/* bytes.c */

/* Returns a temporary file with a file's bytes, or NO_DESCRIPTOR after reporting a failure. They
 * are converted as `text` says: for Unix if the file is in an image, and else for DOS. */
int bytes_spool(struct copy *copy, const struct source *source, enum text_mode text);

/* Sends a file to standard output, or returns false after reporting a failure. What goes to a pipe
 * is held back until output_release(), up to a limit. */
bool bytes_to_output(struct copy *copy, const struct source *source);

/* Writes what was held back, and returns 0 or an errno value. */
int output_release(void);
