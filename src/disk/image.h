/* An open disk image: one host file or block device, its lock, and the changes that wait to be
 * committed to it. Offsets are bytes from the start of the image.
 *
 * Crash safety rests on four invariants. The asserts that back them cite these numbers.
 *
 *  1. Outside a commit, only bytes that nothing committed refers to are written, such as those of
 *     a block that was free at the last commit. This is called writing ahead.
 *  2. Any other byte is written only while a complete journal holds its old value.
 *  3. A journal has records only during a commit, or after one was cut short. Before that it is at
 *     most a preamble, which lets recovery cut off what the transaction has added to the file.
 *  4. Whoever writes the image, or makes or removes its journal, holds the exclusive lock.
 *
 * A temporary image needs no journal, since no other process can see it yet.
 *
 * The functions follow in sections, one for each file that defines them. */
#pragma once

#include "disk/access_log.h"
#include "disk/overlay.h"
#include "host/draft.h"
#include "host/status.h"
#include "store/store.h"

/* How an image is opened, and what that does about a commit that was interrupted. */
enum access {
    ACCESS_READ_ONLY, /* never writes; undoes the commit only in memory */
    ACCESS_READER,    /* undoes the commit in the file if it may, and then only reads */
    ACCESS_WRITE      /* without permission to write, acts as ACCESS_READ_ONLY */
};

/* An image whose lock this process holds while it asks for another; see lock.h. */
struct held_image {
    struct image *image;
    bool is_idle; /* it has no uncommitted change, so its lock can be released for a time */
};

struct image_request {
    enum access access;
    uint64_t wait_ms;      /* for another process to release its lock */
    const char *container; /* the name of its kind, or NULL to go by its contents */
    store_disk_test *is_disk;
    ARRAY(struct held_image) held;
};

/* What other programs have done to a file's bytes during a pause, from the least to the most. */
enum interference {
    INTERFERENCE_NONE,
    INTERFERENCE_UNKNOWN,  /* it is a device, whose times say nothing */
    INTERFERENCE_POSSIBLE, /* its status has changed, as it does when a writer sets the time back */
    INTERFERENCE_WRITE
};

struct image_pause {
    bool is_on;
    struct host_status file; /* as this process last left it */
    uint64_t other_files;    /* see the store's `stamp_other_files` */
    enum interference found;
};

enum { MAX_SAVEPOINTS = 16 };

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
        char *path; /* NULL unless the journal has been started; see commit/preamble.h */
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

/* Opens and locks an image, and recovers from an interrupted commit as `access` says. */
fatsh_status image_open_as(struct env *env, const char *name, const struct image_request *request,
                           struct image **image);

/* The same for an image that is known to be raw. */
static inline fatsh_status image_open(struct env *env, const char *name, enum access access,
                                      uint64_t wait_ms, struct image **image)
{
    const struct image_request request = {.access = access, .wait_ms = wait_ms, .container = "raw"};
    return image_open_as(env, name, &request, image);
}

/* Allocates an image that has no file yet. Returns NULL when out of memory. */
struct image *image_new(struct env *env, const char *name);

/* Releases the lock and discards the pending changes. `image` may be NULL. */
void image_close(struct image *image);

/* Makes an image that was opened for reading writable, by trading its shared lock for the exclusive
 * one. Without permission to write, this succeeds and only sets `write_denied`. After a failure the
 * image is still locked for reading, or else is `broken`. */
fatsh_status image_upgrade(struct image *image, const struct image_request *request);

/* Makes a writable image read-only, by trading its exclusive lock for a shared one. */
void image_downgrade(struct image *image);

/* For src/disk/ alone. The first repeats the recovery of an interrupted commit: in the file if the
 * image is writable, and else in the overlay. The second runs a step so that it gives no warning
 * and leaves the latest message as it is. */
fatsh_status image_recover_again(struct image *image);
fatsh_status image_run_quietly(struct image *image, fatsh_status (*step)(struct image *image));

/* Whether `file` is the image's own file, or the one that a temporary image will replace. */
bool image_is_file(const struct image *image, const struct host_status *file);

/* The same, or whether it is another file that its container names, such as a backing file. */
bool image_uses_file(const struct image *image, const struct host_status *file);

bool image_is_device(const struct image *image);

/* Returns the logical sector size of a block device, or 0 for a regular file. */
uint32_t image_device_sector_size(const struct image *image);

/* ---- The container: image_container.c ---- */

/* Sets the kind of the store, to the one with this name unless that is NULL. `file` is the status
 * of its file. A kind that can only be read clears `writable`. */
fatsh_status image_identify(struct image *image, const struct host_status *file, const char *name);

/* Opens the store of that kind, and takes the image's size from it. */
fatsh_status image_open_store(struct image *image);

/* Opens a container's store again, after `writable` or the file has changed. A failure leaves the
 * image `broken`. A raw store keeps nothing, and is left as it is. */
fatsh_status image_reopen_store(struct image *image);

/* Lets an open file be read as a raw image. Call image_return() whatever the result. */
fatsh_status image_borrow(struct env *env, int file, struct image **image);
void image_return(struct image *image);

/* Finds whether opening the file with this container, or with NULL, would give the same disk. */
fatsh_status image_fits_container(struct image *image, const char *name, bool *fits);

/* The name of the container's kind, such as "raw" or "gzip". */
const char *image_container(const struct image *image);

/* The bytes that come before the disk in an HDI image or the like, and those that follow it in a
 * fixed VHD. A journal, and the offsets that users give and see, count from the start of the file.
 */
uint64_t image_header_size(const struct image *image);
uint64_t image_footer_size(const struct image *image);

struct stated_geometry image_geometry(const struct image *image);

/* Whether the user wants the file taken as the disk, whatever signatures it has. */
bool image_is_raw_by_choice(const struct image *image);

/* Finds the `new_kind` with this name, or fails if none can be made. NULL stands for raw in both.
 */
fatsh_status image_choose_new_container(struct env *env, const char *name,
                                        const struct store_kind **kind);

/* Whether the image is a container that is all in one file, and of a kind that can be made. */
bool image_container_can_be_made(const struct image *image);

/* Fails if the container can only be read, with the command that unpacks it. */
fatsh_status image_refuse_read_only_container(const struct image *image);

/* Describes the file of a compressed image, as in "a gzip file". Returns NULL for any other. */
const char *image_compression(const struct image *image);

/* Whether a read far into the image takes long; see `sequential` in store.h. */
bool image_is_sequential(const struct image *image);

/* Until a gzip file or the like has been decoded to its end, `size` is only an upper bound, and a
 * read past the true end fails with FATSH_E_DAMAGED. image_learn_size() updates `size`, and says
 * whether that changed it. */
bool image_size_is_known(const struct image *image);
bool image_learn_size(struct image *image);

/* What is known to be wrong with the container, or NULL. */
const struct store_damage *image_damage(const struct image *image);

/* What is known to be wrong with the container, or NULL. */
const struct store_damage *image_damage(const struct image *image);

/* See the operations with these names in store.h. */
uint64_t image_present(const struct image *image, uint64_t offset, uint64_t size);
uint64_t image_present(const struct image *image, uint64_t offset, uint64_t size);
fatsh_status image_verify_reads(struct image *image, uint64_t end);
fatsh_status image_verify_all(struct image *image);

/* ---- Pending changes and savepoints: image_changes.c ---- */

/* Reads the image as it will be once the pending changes are committed. The sectors that come from
 * the store are counted in `io`, unless that is NULL. */
fatsh_status image_read(struct image *image, uint64_t offset, uint8_t *buffer, size_t size,
                        struct sector_io *io);

/* Finds whether a range holds only zeros and has no pending change. */
fatsh_status image_is_blank(struct image *image, uint64_t offset, uint64_t size, bool *blank);

/* Whether there is anything for a commit to do. */
bool image_has_changes(const struct image *image);

/* The same, but what has been written ahead does not count. */
bool image_has_pending_changes(const struct image *image);

/* Finds whether any part of a range has a pending change. */
fatsh_status image_is_changed(struct image *image, uint64_t offset, uint64_t size, bool *changed);

/* Adds a pending change that does not pass through a sector cache, such as file data or a
 * partition table. */
fatsh_status image_add_change(struct image *image, struct span span, const uint8_t *data);

/* Appends every pending change to `changes`, in the order of their offsets. */
fatsh_status image_list_changes(struct image *image, struct span_list *changes);

/* Has the next commit write some sectors twice; see overlay_add_interim(). */
fatsh_status image_add_interim(struct image *image, struct span span, const uint8_t *data);

/* Has the next commit record a range that it does not change; see `watched` in overlay.h. */
fatsh_status image_watch(struct image *image, uint64_t offset, uint64_t size);

/* Whether `descriptor` is that of a file which holds pending changes, or a journal's preamble. */
bool image_spills_to(const struct image *image, int descriptor);

/* A savepoint marks the pending changes and the size so far, so that later ones can be discarded.
 * `depth` is the level of nesting, and is below MAX_SAVEPOINTS. */
void image_set_savepoint(struct image *image, unsigned depth);
bool image_changed_since(const struct image *image, unsigned depth);
void image_roll_back(struct image *image, unsigned depth);

/* Moves every savepoint to the present. After a recovery in memory, this keeps a rollback from
 * discarding the recovered bytes. */
void image_reset_savepoints(struct image *image);

/* ---- The stored bytes, whatever changes are pending: image_io.c ---- */

fatsh_status image_read_file(struct image *image, uint64_t offset, uint8_t *buffer, size_t size);

/* Overwrites bytes that may be in use. Only a commit or a recovery may call this (invariant 2). */
fatsh_status image_write_file(struct image *image, uint64_t offset, const uint8_t *data,
                              size_t size);

/* Writes outside a commit, to bytes that nothing committed refers to (invariant 1). */
fatsh_status image_write_ahead(struct image *image, uint64_t offset, const uint8_t *data,
                               size_t size);

/* Waits until the writes so far are on stable storage if `sync` is set, and else does nothing. */
fatsh_status image_sync(struct image *image);

/* Like image_sync(), but without `sync` it still collects the write errors that a host such as NFS
 * reports late. */
fatsh_status image_confirm_writes(struct image *image);

/* Skips the holes of a sparse file: returns the first offset from `offset` on that may hold
 * anything but zeros, or UINT64_MAX. */
uint64_t image_next_data(struct image *image, uint64_t offset);

/* Returns a descriptor that has the stored bytes at their own offsets, or -1 if the store has none.
 * It bypasses the cache and the journal, so it is only for a library that probes the image by
 * reading. Code that moves file data gets its descriptor from disk_try_direct_io(). */
int image_descriptor(struct image *image);

/* Turns the result of a store's operation or of a host_ function into a status, and leaves a
 * message that names the image in `env`. A thread passes its own `env`. */
fatsh_status image_fault(const struct image *image, struct env *env, int fault);

/* ---- The length: image_length.c ---- */

bool image_can_resize(const struct image *image);

/* Changes `size` as part of the transaction, or fails if the store has a fixed size. Bytes that the
 * file never had are zeros, and may be written ahead. Those that this transaction has cut off come
 * back as they were, and count as released. */
fatsh_status image_set_size(struct image *image, uint64_t size);

/* Lengthens an image that ends before its volume does. A rollback cuts it again, but a recovery
 * does not, since another tool may meanwhile have used those blocks of the volume. */
fatsh_status image_restore_missing_end(struct image *image, uint64_t size);

/* Notes that a volume or a table has given up a range in this transaction. A rollback would need
 * its bytes again, so nothing may be written ahead there, whichever volume takes it next. What lies
 * between two such ranges counts too. */
void image_note_released(struct image *image, uint64_t start, uint64_t end);
bool image_was_released(const struct image *image, uint64_t offset, uint64_t size);

/* The rest of this section is for src/disk/ alone. */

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

/* ---- Noticing what other programs do: image_pause.c ----
 *
 * For a temporary image, these concern the file that it will replace. */

/* These begin and end a pause. Repeating either does nothing. */
void image_pause(struct image *image);
void image_resume(struct image *image);

/* Finds what has been done to the file since the pause began, and whether it is displaced. */
enum interference image_interference(struct image *image);

/* Gives what that has found, with no system call. */
enum interference image_interference_so_far(struct image *image);

/* Whether the file was renamed, removed or replaced, or its symbolic link leads elsewhere. A change
 * would then go to a file that the user no longer means, and its journal to the wrong one. */
bool image_is_displaced(const struct image *image);

/* A rollback may write during a pause. It calls image_interference() before, and this after. */
void image_note_own_writes(struct image *image);

/* Forgets what was known of the file, its size included. A failure leaves the image `broken`. */
void image_read_anew(struct image *image);

/* ---- Making a new image: temporary_image.c ---- */

/* Creates a sparse temporary image that will be called `name`. `replaces` is the image that has
 * that name now, or NULL. On success the new image owns it. */
fatsh_status temporary_image_create(struct env *env, const char *name, uint64_t size,
                                    struct image *replaces, struct image **image);

/* Whether a temporary image can be made beside this image. If it then cannot take the image's place
 * with the same owner, permissions and links, it is copied into the image, which is slower because
 * all the old data goes through the journal. */
bool temporary_image_is_possible(const struct image *image);

/* Whether, besides, the image has no other name that would still lead to the old file. */
bool temporary_image_can_replace(const struct image *image);

/* The same for a temporary image that has a `new_kind`, and so can replace a container. */
bool temporary_image_can_replace_file(const struct image *image);

/* Gives a temporary image its name, which makes it an ordinary image. A commit calls this. */
fatsh_status temporary_image_publish(struct image *image);

/* ---- Making a new container: temporary_image_convert.c ---- */

/* Does the work of temporary_image_publish() for an image that has a `new_kind`. */
fatsh_status temporary_image_publish_converted(struct image *image);

/* ---- Copying a temporary image that cannot be renamed: temporary_image_copy.c ---- */

/* Copies the image into an empty file, and leaves holes where it has only zeros. */
fatsh_status temporary_image_copy_to_blank(struct image *temporary, int fd);

/* Gives the image that is to be replaced the temporary image's bytes and size, in one commit. */
fatsh_status temporary_image_copy_back(struct image *temporary);
