/* The history of commits, with the old bytes that it takes to undo them. */
#pragma once

#include "base/array.h"
#include "disk/image.h"

/* ---- Storing bytes ---- */

/* The unnamed file that holds the bytes of the history. It is divided into chunks, which are used
 * again once their owner gives them up, so that the file never outgrows its limit. */

struct archive {
    int file;       /* -1 while no chunk is in use */
    uint64_t limit; /* in bytes */
    uint32_t chunk_count;
    ARRAY(uint32_t) spare_chunks;
};

/* A sequence of bytes in the archive. One that is filled with zeros is empty. */
struct archive_stream {
    ARRAY(uint32_t) chunks;
    uint64_t length;
};

/* ---- The entries ---- */

/* The undo log holds what is needed to take back the latest commits, newest first.
 *
 * A commit's entry starts with the old bytes of the sectors that it changed. It also needs the
 * contents of the blocks that the commit freed. Those stay in the image until something is written
 * ahead over them, and only then are they copied into the entry. So it makes no difference whether
 * the later change is committed or rolled back.
 *
 * Keeping the log never fails a change, and neither allocates blocks nor counts sectors. Where
 * something cannot be kept, the entry that needs it is dropped together with all older ones. */

enum { UNDO_ENTRIES_MAX = 256, UNDO_PIECE_MAX = 256 * 1024, UNDO_REASON_SIZE = 512 };

/* A range of an image whose old bytes are in the archive. */
struct undo_piece {
    struct span span; /* `position` is in the entry's stream, and `step` is the undo's own */
    /* If not 0, the commit wrote the range twice. What it wrote first follows the old bytes in the
     * stream, and the undo writes that at this step. */
    unsigned interim_step;
    uint64_t hash; /* of the bytes that the commit left */
};

/* One image's share of an entry. */
struct undo_part {
    struct undo_part *next;
    struct image *image; /* NULL while the image is closed */
    char *path;
    struct host_status at_close;
    uint64_t size_before, size_after;
    struct sector_io io;             /* has the smallest sector size of the pieces */
    ARRAY(struct undo_piece) pieces; /* they do not overlap */
    struct spans kept;               /* the ranges of the pieces */
    struct spans freed;              /* at least what the commit freed */
    struct spans overwritten;        /* what has been written ahead over kept ranges */
    bool maybe_damaged;              /* the commit was a repair, or wrote raw bytes */
};

struct undo_entry {
    struct undo_entry *older;
    struct undo_part *parts;
    struct archive_stream stream;
    void *notes; /* the caller's own, or NULL */
};

struct undo_log {
    struct env quiet; /* takes the messages of failures that the user's change must not see */
    struct archive archive;
    void (*free_notes)(void *notes);
    struct undo_entry *newest;
    char reason[UNDO_REASON_SIZE]; /* why the commit before the oldest entry cannot be undone */
    uint64_t commits;              /* made and not undone, with or without an entry */

    /* The commit in progress. */
    struct undo_entry *open;        /* NULL if it is not being recorded */
    bool wrote;                     /* it changes a sector */
    char failure[UNDO_REASON_SIZE]; /* why it cannot be undone, or "" */
    bool undoing;                   /* it is itself an undo */

    uint8_t buffer[UNDO_PIECE_MAX];
};

/* The entries and their images */

/* Returns NULL when out of memory. */
struct undo_log *undo_log_new(uint64_t limit, void (*free_notes)(void *notes));
void undo_log_free(struct undo_log *log);

/* Returns the entry's part for an open image, or NULL. */
struct undo_part *undo_entry_part(const struct undo_entry *entry, const struct image *image);

/* Removes the newest entry, which has been undone. */
void undo_log_pop(struct undo_log *log);

/* Has the log follow an image's changes. The entries from an earlier time that it was open go on
 * working if its file has not changed since. */
void undo_log_attach(struct undo_log *log, struct image *image);

/* These do nothing unless the image is attached. The first is for an image that is being closed,
 * and the second for one that another program has written to. */
void undo_log_detach(struct image *image);
void undo_log_note_foreign_write(struct image *image);

/* Drops the entries of closed images whose files have changed. */
void undo_log_check_closed(struct undo_log *log);

/* Filling the entries */

/* These two surround a commit. undo_record_end() makes the entry if `committed` is set and a sector
 * has changed. */
void undo_record_begin(struct undo_log *log);
void undo_record_end(struct undo_log *log, bool committed);

/* Says that the commit in progress changes something and cannot be undone. */
void undo_record_refuse(struct undo_log *log, const char *reason);

/* The bytes of some sectors that a commit is about to change. */
struct undo_change {
    struct span span; /* `step` is that of the first write */
    const uint8_t *before, *after;
    const uint8_t *interim; /* NULL unless the sectors are written twice */
    unsigned second_step;
};

/* These two do nothing unless the image is attached. The second must come before any write ahead,
 * on the context's own thread. */
void undo_record_change(struct image *image, const struct undo_change *change);
void undo_record_overwrite(struct image *image, uint64_t offset, uint64_t size);

/* Notes that the commit in progress frees a range. */
void undo_record_freed(struct undo_log *log, struct undo_part *part, uint64_t start, uint64_t end);

/* Taking the newest entry back */

/* Finds whether an image still holds what the newest entry's commit wrote to it. */
fatsh_status undo_part_matches(struct undo_log *log, const struct undo_part *part, bool *matches);

/* Makes the old bytes pending changes of the image. No other change may follow before the commit.
 */
fatsh_status undo_part_restore(struct undo_log *log, struct undo_part *part);
