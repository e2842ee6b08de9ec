/* Checking and repairing a volume, and recovering deleted files. Programs include <fatsh.h>. */
#ifndef FATSH_REPAIR_H
#define FATSH_REPAIR_H

#include "core.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum fatsh_severity {
    FATSH_FINDING_NOTE,
    FATSH_FINDING_DAMAGE,
    FATSH_FINDING_REPAIRED
} fatsh_severity;

/* `kind` is a stable word such as "cross-linked". `path` is "/" for the volume as a whole. */
typedef void fatsh_finding_fn(void *user, fatsh_severity severity, const char *kind,
                              const char *path, const char *text);

/* Within that callback, gives where the finding is, or NULL if it has no one place. The facts have
 * the numbers `sector` and `offset`, the texts `field` and `found`, and where they are known the
 * texts `expected` and `hint`. */
const fatsh_facts *fatsh_finding_location(const fatsh_context *context);

/* Checks the volume and calls back for each finding. Returns FATSH_E_DAMAGED if damage remains.
 * With FATSH_REPAIR, it repairs the damage in one transaction. */
fatsh_status fatsh_check(fatsh_volume *volume, unsigned flags, fatsh_finding_fn *callback,
                         void *user);

/* Deleted files, on FAT and exFAT */

typedef enum fatsh_state {
    FATSH_STATE_LIVE,    /* not deleted */
    FATSH_STATE_INTACT,  /* its blocks are known and free, and nothing shows a later use */
    FATSH_STATE_GUESSED, /* it can be read, but may not be what it was */
    FATSH_STATE_OVERWRITTEN
} fatsh_state;

/* Searches a volume, and mounts what it finds as a read-only volume of deleted files and
 * directories, with the live directories that lead to them. That can be listed, walked, read and
 * copied from; reading a guessed file gives a warning, and reading an overwritten one fails. It
 * does not follow changes to `volume`. Free it with fatsh_unmount(). */
fatsh_status fatsh_mount_deleted(fatsh_volume *volume, fatsh_volume **deleted);

/* The state of an entry, and a phrase that says why it is guessed or overwritten, or else "". */
fatsh_state fatsh_entry_state(const fatsh_entry *entry);
const char *fatsh_entry_reason(const fatsh_entry *entry);

/* Restores deleted files, and directories with all that they held. The paths are as in
 * fatsh_mount_deleted(). If `target` is NULL each goes back to its place, and its deleted parents
 * are restored too. Otherwise it goes into that directory, or takes that name. A guess gives a
 * warning. So does an overwritten file below a path, while an overwritten path is a failure. */
fatsh_status fatsh_undelete(fatsh_volume *volume, const char *const *paths, size_t count,
                            const char *target);

#ifdef __cplusplus
}
#endif

#endif
