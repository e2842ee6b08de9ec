/* The undo journal: what a commit is about to overwrite. docs/internals/journal.md gives the byte
 * format. */
#pragma once

#include "disk/image_private.h"

#include <limits.h>

/* ---- The format, and where a journal lives ---- */

enum {
    /* A commit uses the lowest version that can describe it. */
    JOURNAL_PLAIN = 1,
    JOURNAL_EXTENDED = 2,     /* with interim contents, or as one of a group */
    JOURNAL_RESIZING = 3,     /* a preamble, and then a journal of either of those versions */
    JOURNAL_HEADER_SIZE = 24, /* magic, version, the length of the group's path, the image's size */
    RECORD_HEADER_SIZE = 12,  /* offset, length; a length of 0 ends the journal */
    HASH_SIZE = 8,
    RECORD_DATA_MAX = 256 * 1024,
    /* Disks write an aligned piece of this size whole or not at all, so recovery compares an
     * image with its journal piece by piece. */
    PIECE_SIZE = 512,
    RECORD_SIZE_MAX =
        RECORD_HEADER_SIZE + RECORD_DATA_MAX + (RECORD_DATA_MAX / PIECE_SIZE + 2) * 2 * HASH_SIZE
};

#define JOURNAL_MAGIC "FATSHJNL"

/* Returns the length of the piece that starts at `offset`, in a range that ends at `end`. */
static inline size_t journal_piece(uint64_t offset, uint64_t end)
{
    const uint64_t boundary = offset - offset % PIECE_SIZE + PIECE_SIZE;
    return (size_t)((boundary < end ? boundary : end) - offset);
}

/* A journal goes beside its image if it can, and else into the user's XDG state folder. */
enum journal_place { JOURNAL_BESIDE, JOURNAL_IN_STATE, JOURNAL_PLACES };

/* Builds the path that the image's journal has in `place`. Returns false if it can have none
 * there. */
bool journal_path(const struct image *image, enum journal_place place, char path[PATH_MAX]);

/* ---- Writing ---- */

struct journal {
    struct image *image;
    char path[PATH_MAX];
    int fd;       /* -1 until the first bytes go out, and after the last */
    bool created; /* the file exists */
    uint32_t version;
    ARRAY(uint8_t) unwritten;
    uint64_t written;
    uint64_t checksum;
};

/* Begins a journal in memory, to go behind the image's preamble if it has one. Call journal_close()
 * whatever the result. */
fatsh_status journal_start(struct journal *journal, struct image *image);

/* Makes the file now, so that `path` is known. Otherwise that waits for the first bytes. */
fatsh_status journal_create(struct journal *journal);

/* Switches to the extended version, before any record. `group` is a group file's path, or "". */
fatsh_status journal_extend(struct journal *journal, const char *group);

/* Records a range's old bytes, and hashes of its new ones. */
fatsh_status journal_add(struct journal *journal, uint64_t offset, const uint8_t *before,
                         const uint8_t *after, size_t size);

/* Does the same for sectors that hold `interim` on their way from `before` to `after`. */
fatsh_status journal_add_interim(struct journal *journal, uint64_t offset, const uint8_t *before,
                                 const uint8_t *interim, const uint8_t *after, size_t size);

/* Completes the journal and closes its file. After this the image may be written. */
fatsh_status journal_finish(struct journal *journal);

/* Frees the writer; the file stays. */
void journal_close(struct journal *journal);

/* Makes a file that everyone who can use the image can use, and nobody else. Returns 0 or an
 * errno value. */
int journal_create_file(const struct image *image, const char *path, int *fd);

/* Opens such a file as host_open_file() does, but never through a symbolic link. */
int journal_open_file(const char *path, unsigned how, int *fd);

/* Closes such a file, after syncing it and its name if the image asks for that. */
fatsh_status journal_close_file(const struct image *image, int fd, const char *path);

/* Removes a journal or a group file, or empties it if the host forbids removing it. */
fatsh_status journal_remove(struct image *image, const char *path);

/* Whether the file is missing or empty. */
bool journal_is_void(const char *path);

/* Whether the image has a journal in any place. */
bool journal_exists(const struct image *image);

/* Whether a regular file that is not open as an image has a journal with something in it. The path
 * is absolute, with links resolved. */
bool journal_awaits_recovery(const char *image_path);

/* Removes the image's journals without reading them. */
void journal_discard(const struct image *image);

/* ---- Recovering: recovery.c ---- */

/* If the image has a journal, undoes the commit unless it was complete. A writable image is
 * restored in its file and loses the journal; any other is restored only in its overlay. */
fatsh_status journal_recover(struct image *image);

/* Puts back everything that the journal at `path` records, and removes it. */
fatsh_status journal_undo(struct image *image, const char *path);

/* ---- The preamble ---- */

/* The preamble of a journal of version 3, which is that of a change of the image's length.
 *
 * It is written before the file grows, which may be long before the commit. The commit adds an
 * ordinary journal behind it, whose header has the new length. docs/internals/journal.md gives the
 * bytes. */

enum { PREAMBLE_SIZE = 56, HASHED_START = 2048 };

struct preamble {
    uint64_t old_size;
    uint64_t from, to;   /* the file's length before and after it was last resized */
    uint64_t start_hash; /* see preamble_hash_start() */
};

/* Records that the file is about to be given `size`, and makes the journal if there is none. */
fatsh_status preamble_write(struct image *image, uint64_t size);

/* Forgets the image's preamble, if it has one. The journal stays. */
void preamble_close(struct image *image);

/* Hashes the first bytes of the file. Another tool that puts the longer file to use changes them,
 * since boot sectors and partition tables record sizes. */
fatsh_status preamble_hash_start(struct image *image, uint64_t *hash);

/* ---- Reading ---- */

/* Reading the records of a journal, for recovery. */

struct journal_reader {
    struct image *image;
    const char *path;
    int fd;
    uint8_t *record;  /* RECORD_SIZE_MAX bytes */
    uint8_t *current; /* the same range of the image */
    uint64_t image_size;
    bool resizing; /* there is a preamble, and `image_size` is the size after the commit */
    struct preamble preamble;
    size_t hashes_size;   /* for each piece: of its new bytes and, if extended, its interim ones */
    char group[PATH_MAX]; /* the group file as recorded, or "" */
    ARRAY(uint64_t) positions; /* of each record in the file */
    bool complete;
};

struct journal_record {
    uint64_t offset;
    size_t length;
    const uint8_t *before, *after_hashes;
    size_t size; /* in the file, without its checksum; 0 if it is cut short or impossible */
};

/* Finds the records, and whether the writer got to the end. */
fatsh_status journal_find_records(struct journal_reader *reader);

/* Reads the record at a position of the file into the reader's buffer. */
fatsh_status journal_read_record(struct journal_reader *reader, uint64_t position,
                                 struct journal_record *record);
