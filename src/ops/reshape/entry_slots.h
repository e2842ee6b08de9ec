/* What sort.c and trim.c share. Both rewrite the slots of directories as plain bytes. */
#pragma once

#include "volume/open_file.h"

/* Fails unless the format is one whose entries may be moved and whose free slots may be cleared.
 * `done` completes the message, as in "sorted". */
static inline fatsh_status entry_slots_require_format(fatsh_volume *volume, const char *done)
{
    const struct fs *fs = &volume->fs;
    TRY(volume_enter(volume));
    if (fs->mounted_by_others && fs->deleted_mark)
        return FATSH_OK;
    return fail_at(fs->env, FATSH_E_UNSUPPORTED, image_name(volume->image),
                   "only FAT and exFAT volumes can be %s, and this one is %s", done, fs->type);
}

/* Drops all that is remembered of slots. Open files find their entries again by path. */
static inline void entry_slots_forget(fatsh_volume *volume)
{
    files_detach(volume);
    vnodes_drop(volume);
    indexes_drop(&volume->fs);
}
