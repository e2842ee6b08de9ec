/* Deciding whether a copy or a move replaces a file that has the target's name. */
#pragma once

#include "volume/vnode.h"

/* Sets `*keep` if the entry is to stay, by FATSH_NO_CLOBBER or by the callback of
 * fatsh_on_clash(). The callback is not asked about a directory. */
fatsh_status clash_decide(const struct vnode *existing, unsigned flags, bool *keep);

/* Asks the callback about the host's file `name` in `folder`, if there is one, and sets `*keep`.
 * `path` is its whole path. */
fatsh_status clash_decide_on_host(fatsh_context *context, int folder, const char *name,
                                  const char *path, bool *keep);
