/* Reads a script's first commands ahead to decide when the launch image is mounted, and so
 * locked.
 *
 * Normally that happens before the first command. But in `fatsh a.img cat x | fatsh a.img -c
 * 'cpin - y'` the writer of the pipe needs the same image, and would never get the lock if the
 * reader took it first. */
#pragma once

#include "frontend/decoder.h"
#include "shell/shell.h"

enum lock_time {
    LOCK_NOW,
    LOCK_WHEN_NEEDED,         /* the first command that needs the image may read a pipe */
    LOCK_AFTER_STANDARD_INPUT /* only `cd` needs it before a command that reads standard input */
};

/* Looks at `line`, which has not begun to run, and at the lines that the decoder holds after it. */
enum lock_time lookahead_lock_time(const struct shell *shell, const struct line *line,
                                   const struct decoder *decoder);
