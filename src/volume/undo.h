/* The history of a context's commits, which fatsh_undo() takes back. disk/undo_log.h explains
 * how the bytes are kept. */
#pragma once

#include "volume/volume.h"

/* These surround the outermost commit, and do nothing unless a history is kept. The second comes
 * while the volumes still know what the transaction has freed and renamed. */
void history_before_commit(fatsh_context *context);
void history_after_commit(fatsh_context *context, bool committed);

/* Whether `descriptor` is that of the file which holds the history. */
bool history_is_in(const fatsh_context *context, int descriptor);
