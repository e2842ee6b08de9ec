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
 * The functions follow in sections, one for each file that defines them. The struct itself, and the
 * calls that could break an invariant, are in image_private.h. */
#pragma once

#include "disk/access_log.h"
#include "disk/spans.h"
#include "host/status.h"
#include "store/store.h"

struct image;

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
    store_disk_measure *measure_disk;
    ARRAY(struct held_image) held;
};

/* What other programs have done to a file's bytes during a pause, from the least to the most. */
enum interference {
    INTERFERENCE_NONE,
    INTERFERENCE_UNKNOWN,  /* it is a device, whose times say nothing */
    INTERFERENCE_POSSIBLE, /* its status has changed, as it does when a writer sets the time back */
    INTERFERENCE_WRITE
};

enum { MAX_SAVEPOINTS = 16 };

/* Every journal's name ends in this. Beside its image, the rest is the image's name. */
#define JOURNAL_ENDING ".fatsh-journal"

/* ---- What an image is: image.c ---- */

struct env *image_env(const struct image *image);
const char *image_name(const struct image *image);      /* as the user gave it */
const char *image_real_path(const struct image *image); /* absolute, with links resolved */

/* The size that it will have once the pending changes are committed, the one that it would have
 * after a crash and a recovery, and the one that it had at a savepoint. */
uint64_t image_size(const struct image *image);
uint64_t image_committed_size(const struct image *image);
uint64_t image_size_at(const struct image *image, unsigned depth);

/* What the file has now, which includes an end that the transaction has cut off. */
uint64_t image_stored_size(const struct image *image);

bool image_is_writable(const struct image *image);

/* Whether writing was asked for, and the file's permissions forbid it. */
bool image_write_is_denied(const struct image *image);

/* Whether it is a new image, which gets its name at its first commit. */
bool image_is_temporary(const struct image *image);

/* Whether a failure could not be undone, so that only a new mount can go on. */
bool image_is_broken(const struct image *image);

/* Commits wait for stable storage once any user of the image has asked for that. */
void image_ask_durability(struct image *image, bool wanted);
bool image_is_durable(const struct image *image);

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

/* Releases the lock and discards the pending changes. `image` may be NULL. */
void image_close(struct image *image);

/* Makes an image that was opened for reading writable, by trading its shared lock for the exclusive
 * one. Without permission to write, this succeeds and only notes the denial. After a failure the
 * image is still locked for reading, or else is broken. */
fatsh_status image_upgrade(struct image *image, const struct image_request *request);

/* Makes a writable image read-only, by trading its exclusive lock for a shared one. */
void image_downgrade(struct image *image);

/* Whether `file` is the image's own file, or the one that a temporary image will replace. */
bool image_is_file(const struct image *image, const struct host_status *file);

/* The same, or whether it is another file that its container names, such as a backing file. */
bool image_uses_file(const struct image *image, const struct host_status *file);

/* Whether the file of `part` is one of those others. */
bool image_has_part(const struct image *image, const struct image *part);

bool image_is_device(const struct image *image);

/* Returns the logical sector size of a block device, or 0 for a regular file. */
uint32_t image_device_sector_size(const struct image *image);

/* ---- The container: image_container.c ---- */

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

/* Finds the kind of container with this name, or fails if none can be made. NULL stands for raw in
 * both.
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

/* Until a gzip file or the like has been decoded to its end, its size is only an upper bound, and a
 * read past the true end fails with FATSH_E_DAMAGED. image_learn_size() updates the size, and says
 * whether that changed it. */
bool image_size_is_known(const struct image *image);
bool image_learn_size(struct image *image);

/* What is known to be wrong with the container, or NULL. */
const struct store_damage *image_damage(const struct image *image);

/* See the operations with these names in store.h. */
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

/* ---- The stored bytes, whatever changes are pending: image_changes.c ---- */

/* Writes outside a commit, to bytes that nothing committed refers to (invariant 1). */
fatsh_status image_write_ahead(struct image *image, uint64_t offset, const uint8_t *data,
                               size_t size);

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

/* Changes the size as part of the transaction, or fails if the store has a fixed size. Bytes that
 * the file never had are zeros, and may be written ahead. Those that this transaction has cut off
 * come back as they were, and count as released. */
fatsh_status image_set_size(struct image *image, uint64_t size);

/* Notes that a volume or a table has given up a range in this transaction. A rollback would need
 * its bytes again, so nothing may be written ahead there, whichever volume takes it next. What lies
 * between two such ranges counts too. */
void image_note_released(struct image *image, uint64_t start, uint64_t end);
bool image_was_released(const struct image *image, uint64_t offset, uint64_t size);

/* ---- Noticing what other programs do: image_pause.c ----
 *
 * For a temporary image, these concern the file that it will replace. */

/* Returns the image whose file other programs can reach: itself, the one it will replace, or NULL.
 */
struct image *image_exposed(struct image *image);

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

/* Forgets what was known of the file, its size included. A failure leaves the image broken. */
void image_read_anew(struct image *image);

/* ---- Making a new image: temporary_image.c ---- */

/* Creates a sparse temporary image that will be called `name`. `replaces` is the image that has
 * that name now, or NULL. On success the new image owns it. */
fatsh_status temporary_image_create(struct env *env, const char *name, uint64_t size,
                                    struct image *replaces, struct image **image);

/* Has it converted to this kind of container when it gets its name. NULL leaves it raw. */
void temporary_image_set_container(struct image *image, const struct store_kind *kind);

/* With `keep`, it is copied into the file that it replaces, which others may have open. */
void temporary_image_keep_old_file(struct image *image, bool keep);

/* Closes a temporary image, and hands back the one that it was to replace, or NULL. */
struct image *temporary_image_abandon(struct image *image);

/* Whether a temporary image can be made beside this image. If it then cannot take the image's place
 * with the same owner, permissions and links, it is copied into the image, which is slower because
 * all the old data goes through the journal. */
bool temporary_image_is_possible(const struct image *image);

/* Whether, besides, the image has no other name that would still lead to the old file. */
bool temporary_image_can_replace(const struct image *image);

/* The same for a temporary image that is to become a container, and so can replace a container. */
bool temporary_image_can_replace_file(const struct image *image);
