/* The overlay holds the changes that have left the cache and wait for the commit. Reads see them
 * laid over the stored image.
 *
 * The changes form a log, whose bytes are kept first in memory and then in an unnamed file. A
 * savepoint is the log's length, and rolling back cuts the log there. */
#pragma once

#include "base/array.h"
#include "disk/spans.h"

struct overlay {
    struct env *env;
    const char *beside; /* the image, whose folder is the first choice for the file */
    ARRAY(struct span) log;
    struct spans index;   /* the log, with later changes laid over earlier ones */
    bool index_stale;     /* it must be built again before it is used */
    struct spans interim; /* see overlay_add_interim() */
    /* Sectors with no change, which the journal records so that recovery can tell whether another
     * tool has written them. Like `interim`, they are given just before the commit. */
    struct spans watched;
    uint8_t *memory; /* the first bytes of the log */
    int file;        /* the rest of them; -1 until needed */
    uint64_t length;
};

/* Appends a change to the log. The span's `position` is ignored. */
fatsh_status overlay_add(struct overlay *overlay, struct span span, const uint8_t *data);

/* Has the commit write sectors that have a pending change twice: with `data` at their earliest
 * step, and with their final contents at `span.step`. This serves a sector of which one part
 * must change early and another late. No change may be added afterwards, until a commit or a
 * cut. */
fatsh_status overlay_add_interim(struct overlay *overlay, struct span span, const uint8_t *data);

/* Finds the change with the lowest offset that overlaps [start, end), or NULL. */
fatsh_status overlay_first(struct overlay *overlay, uint64_t start, uint64_t end,
                           const struct span **span);

/* Appends every change to `list`, in the order of their offsets. */
fatsh_status overlay_list(struct overlay *overlay, struct span_list *list);

/* Reads a part of a change's new bytes. `offset` is in the image, and the range lies within the
 * span. */
fatsh_status overlay_read(struct overlay *overlay, const struct span *span, uint64_t offset,
                          uint8_t *buffer, size_t size);

/* Discards the changes that were added since the log had this length. */
void overlay_cut(struct overlay *overlay, uint64_t length);

void overlay_free(struct overlay *overlay);
