/* The inside of an image, and the calls that only src/disk/ may make. See image.h. */
#pragma once

#include "disk/image.h"
#include "disk/overlay.h"
#include "host/draft.h"

struct image_pause {
    bool is_on;
    struct host_status file; /* as this process last left it */
    uint64_t other_files;    /* see the store's `stamp_other_files` */
    enum interference found;
};

struct image_savepoint {
    uint64_t length; /* of the pending changes */
    uint64_t size, stored_size;
    struct span released;
};

struct image {
    struct env *env;
    char *name;                  /* as the user gave it */
    char *path;                  /* absolute, with links resolved */
    char *given_path;            /* `name` made absolute, or NULL before the first pause */
    struct store store;          /* its file is -1 until one is open */
    struct host_status identity; /* of the file, when it was opened */
    uint64_t size;               /* as it will be once the pending changes are committed */
    bool writable;
    bool sync;            /* commits wait for stable storage */
    bool write_denied;    /* writing was asked for, and the file's permissions forbid it */
    bool nameless;        /* `path` leads through a descriptor to a file that is in no folder */
    bool exclusive;       /* the exclusive lock is held, or was asked of a host without locks */
    bool container_named; /* its kind was given, and not found by its contents */

    struct overlay pending;
    struct image_savepoint savepoints[MAX_SAVEPOINTS];
    bool wrote_ahead; /* something has been written ahead since the last commit */
    bool journalled;  /* a complete journal holds the old bytes of what is being written */
    bool broken;      /* a failed commit could not be undone; only a new mount can go on */

    uint64_t stored_size;   /* what the store has now, which is never less than `size` */
    uint64_t recovery_size; /* what the image would have after a crash and a recovery */
    struct span released;   /* see image_note_released() */
    struct {
        char *path; /* NULL unless the journal has been started; see disk/commit/journal.h */
        int fd;
        uint64_t start_hash;
    } preamble;

    struct image_pause pause;
    bool displaced; /* at the end of the latest pause, `name` or `path` did not lead to the file */

    struct undo_log *undo_log; /* NULL unless a history is kept */

    /* A temporary image is a new one that gets its name at its first commit. */
    bool temporary;
    struct host_draft draft; /* what its file is until then */
    struct image *replaces;  /* the image that has the name now, which stays locked until then */
    bool keeps_old_file;     /* it is copied into that one's file, which others may have open */
    bool must_be_renamed;    /* it is never copied into that file */
    const struct store_kind *new_kind; /* what it is then converted to, or NULL to stay raw */
};

/* ---- Opening and closing: image.c ---- */

/* Allocates an image that has no file yet. Returns NULL when out of memory. */
struct image *image_new(struct env *env, const char *name);

/* The first repeats the recovery of an interrupted commit: in the file if the
 * image is writable, and else in the overlay. The second runs a step so that it gives no warning
 * and leaves the latest message as it is. */
fatsh_status image_recover_again(struct image *image);
fatsh_status image_run_quietly(struct image *image, fatsh_status (*step)(struct image *image));

/* ---- The container: image_container.c ---- */

/* Sets the kind of the store, to the one with this name unless that is NULL. `file` is the status
 * of its file. A kind that can only be read clears `writable`. */
fatsh_status image_identify(struct image *image, const struct host_status *file, const char *name);

/* Opens the store of that kind, and takes the image's size from it. */
fatsh_status image_open_store(struct image *image);

/* Opens a container's store again, after `writable` or the file has changed. A failure leaves the
 * image `broken`. A raw store keeps nothing, and is left as it is. */
fatsh_status image_reopen_store(struct image *image);

/* ---- The stored bytes, whatever changes are pending: image_changes.c ---- */

fatsh_status image_read_file(struct image *image, uint64_t offset, uint8_t *buffer, size_t size);

/* Overwrites bytes that may be in use. Only a commit or a recovery may call this (invariant 2). */
fatsh_status image_write_file(struct image *image, uint64_t offset, const uint8_t *data,
                              size_t size);

/* Waits until the writes so far are on stable storage if `sync` is set, and else does nothing. */
fatsh_status image_sync(struct image *image);

/* Like image_sync(), but without `sync` it still collects the write errors that a host such as NFS
 * reports late. */
fatsh_status image_confirm_writes(struct image *image);

/* ---- The length: image_length.c ---- */

/* Lengthens an image that ends before its volume does. A rollback cuts it again, but a recovery
 * does not, since another tool may meanwhile have used those blocks of the volume. */
fatsh_status image_restore_missing_end(struct image *image, uint64_t size);

/* Takes `size` as what the store has, with no change of it pending. */
void image_adopt_size(struct image *image, uint64_t size);

/* The same for a size that another program has given the file, which no rollback changes. */
void image_accept_size(struct image *image, uint64_t size);

/* Changes `stored_size` at once, with no journal. */
fatsh_status image_resize_file(struct image *image, uint64_t size);

/* Starts a commit: if the size changes, writes the journal's preamble and gives the file the larger
 * of the old size and the new. A temporary image simply gets the new one. */
fatsh_status image_prepare_size(struct image *image);

/* The part of image_roll_back() that concerns the size. Returns false if the file could not be cut.
 * That is then left to the next commit, rollback or recovery. */
bool image_roll_back_size(struct image *image, unsigned depth);

/* ---- Committing: commit/commit.c ---- */

/* Applies all the pending changes, or after a failure none of them. Either way they are no longer
 * pending. commit/commit.h has the same for several images. */
fatsh_status image_commit(struct image *image);

/* ---- Noticing what other programs do: image_pause.c ---- */

/* A rollback may write during a pause. It calls image_interference() before, and this after. */
void image_note_own_writes(struct image *image);

/* ---- Making a new image: temporary_image.c ---- */

/* Gives a temporary image its name, which makes it an ordinary image. A commit calls this. */
fatsh_status temporary_image_publish(struct image *image);
