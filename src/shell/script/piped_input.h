/* Data that comes through a pipe: standard input, a FIFO, or a name such as /dev/fd/63.
 *
 * The program at the other end may need the same image, so the pipe is read to its end before the
 * image is locked, unless an earlier command has needed the lock. */
#pragma once

#include "shell/shell.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ---- Spools ---- */

/* The spooling of a pipe into a temporary file, so that its writer can finish. */

/* What has been read of a pipe. */
struct spool {
    int pipe;
    int file; /* -1 until data comes; filling does not move its position, which is the reader's */
    uint64_t size;
    bool ended;
    int error; /* once set, a part of the input is lost */
};

static inline struct spool spool_new(int pipe)
{
    return (struct spool){.pipe = pipe, .file = -1};
}

/* Reads until the pipe ends or fails, the spool holds more than `limit` bytes, a signal comes, or
 * nothing has arrived for `quiet_ms`, which may be WAIT_FOREVER. */
void spool_fill(struct spool *spool, const char *neighbour, uint64_t limit, int quiet_ms);

/* Closes the temporary file, and leaves the pipe open. */
void spool_close(struct spool *spool);

/* ---- Reading ahead ---- */

/* These take a host path, in which "-" stands for standard input. A socket counts as a pipe. */
bool input_is_pipe(const char *path);
bool input_is_standard_input(const char *path);

/* Opens a host path for reading, and returns 0 or an errno value. A path that stands for a
 * descriptor gives a duplicate, which shares its position. Only a signal that asks the shell to
 * stop ends the wait for the writer of a FIFO. */
int input_open(const char *path, int *descriptor);

/* Returns the one host path that a parsed call of a READS_PIPE command reads, or NULL if there
 * is no such path. The caller frees it. */
char *input_source(const struct call *call);

/* If the path is a pipe, reads it into a temporary file, where input_store() will find the data. */
bool input_read_ahead(struct shell *shell, const char *path);

/* Copies all the data from the host's `path` into the file `target` of the volume. */
bool input_store(struct shell *shell, const char *path, fatsh_volume *volume, const char *target,
                 unsigned flags);

/* Reads a short pipe into a temporary file, for library calls that take only a path. Returns
 * that file's path, which the caller frees, or reports a failure and returns NULL. The file
 * lasts until input_release(). */
char *input_as_file(struct shell *shell, const char *path, uint64_t *size);

/* Does the same for a pipe of any length, but stops once `*size` is more than `limit`. */
char *input_as_long_file(struct shell *shell, const char *path, uint64_t limit, uint64_t *size);

/* Drops what was read ahead for a command, unless it is standard input, which a later command
 * may go on reading. */
void input_release(struct shell *shell);

/* These get and set how much of the standard input that was read ahead has been used. A rollback
 * restores the position, so that a later command gets the same data. */
uint64_t input_position(const struct shell *shell);
void input_rewind(struct shell *shell, uint64_t position);

/* Drops what was read ahead. */
void input_discard(struct shell *shell);
