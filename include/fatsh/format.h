/* Making a volume, and changing its size and its layout. Programs include <fatsh.h>. */
#ifndef FATSH_FORMAT_H
#define FATSH_FORMAT_H

#include "core.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Makes a volume and mounts it. The image need not exist, and the space must not be mounted.
 * Inside a transaction the result appears at the commit; see FATSH_TRAIT_GONE. */
fatsh_status fatsh_format(fatsh_context *context, const char *image, const fatsh_options *options,
                          fatsh_volume **volume);

/* These four work on FAT and exFAT, and refuse a volume in which fatsh_check() finds damage. */

typedef enum fatsh_resize_mode {
    FATSH_RESIZE_TO,
    FATSH_RESIZE_GROW, /* by `size` */
    FATSH_RESIZE_SHRINK,
    FATSH_RESIZE_MIN, /* the smallest size that keeps the type; `size` is ignored */
    FATSH_RESIZE_MAX  /* all the room that the image has behind the volume; `size` is ignored */
} fatsh_resize_mode;

/* Gives the volume another size, with at least `slack` bytes free. Its file or its partition
 * follows. A change of the type or of the block size is a warning, and so is moving a system file.
 * A size that cannot work fails with FATSH_E_LIMIT. The commit cannot be undone. With FATSH_FORCE,
 * data behind the volume that belongs to no partition may be overwritten or cut off. */
fatsh_status fatsh_resize(fatsh_volume *volume, fatsh_resize_mode mode, uint64_t size,
                          uint64_t slack, unsigned flags);

/* Makes the paths and all that is below them one run each, or with no paths the whole volume. Other
 * files may move too, but a system file only if it is one of the paths. On a contiguous disk it
 * joins the free blocks. Each file that stays in pieces is a warning. The callback, which may be
 * NULL, is told of each that is to move. It takes FATSH_DRY_RUN. */
typedef void fatsh_defragment_fn(void *user, const char *path, uint64_t runs_before,
                                 uint64_t runs_after);
fatsh_status fatsh_defragment(fatsh_volume *volume, const char *const *paths, size_t count,
                              unsigned flags, fatsh_defragment_fn *callback, void *user);

/* Stores a directory's entries in the order of their names, ignoring case. System files that are
 * the first two of the root stay there. It takes FATSH_RECURSIVE, FATSH_NATURAL and FATSH_REVERSE.
 */
fatsh_status fatsh_sort(fatsh_volume *volume, const char *path, unsigned flags);

/* Zeroes deleted entries, slack and free space, and gives the host the space back. The outermost
 * commit does that, and cannot be undone. A failure leaves every file as it was, but may have
 * erased a part. If the commit has made other changes by then, the failure is only a warning. */
fatsh_status fatsh_trim(fatsh_volume *volume);

#ifdef __cplusplus
}
#endif

#endif
