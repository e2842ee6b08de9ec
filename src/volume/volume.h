/* The context and its mounted volumes. A context owns the volumes, the images that they lie in, and
 * one stack of nested transactions that covers them all. */
#pragma once

#include "base/text.h"
#include "fs/driver.h"
#include "volume/fingerprint.h"
#include "volume/ownership.h"

enum { MAX_PATH_LEVELS = 256, COPY_FLAGS = FATSH_RECURSIVE | FATSH_NO_CLOBBER | FATSH_FORCE };

struct fatsh_context {
    struct env env;
    fatsh_volume *volumes;
    unsigned depth;   /* of open transactions */
    unsigned walking; /* callbacks in progress, under which nothing may change */
    fatsh_change_fn *on_change;
    void *change_user;
    fatsh_clash_fn *on_clash;
    void *clash_user;
    ARRAY(const char *) patterns; /* of fatsh_exclude(); see ops/copy/listing.c */
    struct pool pattern_texts;
    bool keeps_locks;           /* see fatsh_keep_locks() */
    ARRAY(struct image *) kept; /* no volume uses these, which stay open for their locks */
    struct undo_log *undo_log;  /* NULL until fatsh_keep_history() */
};

/* A rename or removal that is not committed yet. See open_file.h. */
struct rename {
    char *from, *to; /* `to` is NULL for a removal */
    bool partial;    /* some open files could not follow */
};

/* What must happen before a volume is next used. Each state but the last includes those before it.
 */
enum volume_state {
    VOLUME_READY,
    VOLUME_STALE,        /* its driver must mount it afresh */
    VOLUME_UNIDENTIFIED, /* its format is at most a guess, so a driver must be found first */
    VOLUME_UNLOCATED,    /* another program may have changed its place; see pause.h */
    VOLUME_GONE          /* its formatting was rolled back, so it can only be unmounted */
};

/* The changes after which more is to be done at a commit or a rollback than after ordinary ones. */
enum {
    DID_REPAIR = 1 << 0,   /* a repair or a poke: nothing that was known of the volume holds */
    DID_RESIZE = 1 << 1,   /* its file or its partition has another size */
    DID_RESHAPE = 1 << 2,  /* blocks have moved, and it has been mounted afresh */
    DID_NEW_IMAGE = 1 << 3 /* its image was a temporary one when the commit began */
};

/* What the outermost transaction has done to a volume. It is all zeros while none is open. */
struct transaction_record {
    unsigned did;
    unsigned formatted_at; /* the depth of the transaction that made the volume, or 0 */
};

/* What a rollback restores of a volume, besides the image's pending changes. */
struct savepoint {
    unsigned long changes; /* fs.changes when the transaction began */
    size_t renames;        /* how many renames there were */
    uint64_t disk_size;
    struct transaction_record transaction;
};

struct fatsh_volume {
    fatsh_context *context;
    fatsh_volume *next;
    struct image *image; /* shared by the volumes on it */
    struct disk disk;
    struct fs fs;
    enum volume_state state;
    struct codepage codepage;
    unsigned partition;
    bool writable;
    bool transient; /* nobody has it mounted; it only lets the open transaction cover its image */
    char label[LABEL_SIZE];
    struct sector_io table_io; /* for a partition table made along with the volume */

    /* vnode.c */
    struct vnode *root, *oldest_idle, *newest_idle;
    struct map linked; /* by id, the vnodes of the files that have several names */
    size_t idle_count;
    size_t idle_weight; /* the index cells and runs that the idle directories hold */

    /* open_file.c */
    fatsh_file *files;
    bool files_detached;          /* the open files must find their vnodes again */
    ARRAY(struct rename) renames; /* since the outermost begin */

    bool quick_info; /* see FATSH_OPTION_QUICK_INFO */

    bool waited; /* there has been a fatsh_pause() since pause.c last compared its sectors */

    /* damage_scan.c */
    bool scanned; /* the scan has run, or the volume is new and needs none */
    char *hazard; /* why any change could do harm, or NULL */
    struct fingerprint fingerprint;
    struct ownership ownership;

    unsigned long guesses; /* chains that repairs have rebuilt by guessing */

    /* transaction.c */
    const struct commit_task *task; /* for the outermost commit to run, or NULL */
    unsigned long task_set_at;      /* fs.changes just after it was set */
    struct savepoint savepoints[MAX_SAVEPOINTS];
    unsigned long flushed; /* fs.changes when the driver last flushed */
    struct transaction_record transaction;
    uint64_t bytes_wanted; /* by the current change, for the message if space runs out */
};

#define FOR_VOLUMES(each, context)                                                                 \
    for (fatsh_volume * (each) = (context)->volumes; (each); (each) = (each)->next)

static inline bool volume_is_gone(const fatsh_volume *volume)
{
    return volume->state == VOLUME_GONE;
}

/* Has the volume mounted afresh before its next use. */
static inline void volume_mark_stale(fatsh_volume *volume)
{
    if (volume->state == VOLUME_READY)
        volume->state = VOLUME_STALE;
}

/* Whether the open transaction has done any of these things. */
static inline bool volume_did(const fatsh_volume *volume, unsigned things)
{
    return (volume->transaction.did & things) != 0;
}

/* context.c */

/* Returns the image that is this host file, or NULL if no volume has it open. */
struct image *context_find_image(const fatsh_context *context, const struct host_status *file);

/* Whether the name in this host folder is, or would be, that of a mounted image's journal. */
bool context_has_journal(const fatsh_context *context, int folder, const char *name);

/* Returns the new image that will have this name once it is committed, or NULL. */
struct image *context_find_temporary(const fatsh_context *context, const char *name);

/* Opens an image, or shares it if the context has it open already. Call context_release_image()
 * when done, which closes it unless a volume uses it. */
fatsh_status context_open_image(fatsh_context *context, const char *name,
                                const struct image_request *request, struct image **image);
void context_release_image(fatsh_context *context, struct image *image);

/* Whether no volume of the image has uncommitted changes. */
bool context_is_idle_on(const fatsh_context *context, const struct image *image);

/* Fails if the range overlaps a mounted volume, unless both only read. */
fatsh_status context_require_unmounted(fatsh_context *context, const struct image *image,
                                       uint64_t start, uint64_t size, bool write);

/* mount.c */

/* Whether the volume's driver still finds its format's signature there. */
bool volume_has_signature(const fatsh_volume *volume);

/* Finds the driver of a volume that is VOLUME_UNIDENTIFIED, or fails as fatsh_mount() would. */
fatsh_status volume_identify(fatsh_volume *volume, const struct driver **driver);

/* What the partition table says of the offset at which a volume starts. */
struct volume_place {
    unsigned partition; /* the one that starts there, or 0 */
    uint64_t size;      /* of that partition, or else of the rest of the disk */
    uint64_t room;      /* how much can be written from there on without harming anything else */
};

/* Reads the table again, to find the place that a new mount at the volume's offset would get. */
fatsh_status volume_locate(const fatsh_volume *volume, struct volume_place *place);

/* volume.c */

/* Makes a volume over a range of the image. It has no driver yet, and is not registered. */
fatsh_status volume_new(fatsh_context *context, struct image *image, uint64_t start, uint64_t size,
                        uint64_t codepage, fatsh_volume **volume);

/* Has a driver mount the volume. `asked_type` is the type that the caller named, or NULL. */
fatsh_status volume_start(fatsh_volume *volume, const struct driver *driver,
                          const char *asked_type);

/* Adds the volume to its context, so that transactions cover it. */
void volume_register(fatsh_volume *volume);

/* Gives a volume its range of the image, at every savepoint. */
void volume_move(fatsh_volume *volume, uint64_t start, uint64_t size);

/* Whether no volume before this one in its context has the same image. */
bool volume_is_first_on_image(const fatsh_volume *volume);

/* Unregisters and frees, but leaves the image to context_release_image(). */
void volume_free(fatsh_volume *volume);

/* Makes the volume ready for use, or fails if it has become unusable. Every public call on a volume
 * begins with this. */
fatsh_status volume_enter(fatsh_volume *volume);

/* Takes its place in a call that needs only the sectors, and so accepts a volume that does not
 * mount. Such a volume has no `fs.state`. */
fatsh_status volume_enter_sectors(fatsh_volume *volume);

/* Lets a volume that is longer than its image lengthen the file, unless it is in a partition.
 * Archives often leave out the unused end of a floppy. */
void volume_allow_extension(fatsh_volume *volume);

/* Fails if `flags` has a bit outside `known`, so that a flag of a later release is not silently
 * ignored. */
fatsh_status volume_check_flags(fatsh_volume *volume, unsigned flags, unsigned known);

/* Drops the cached vnodes and what is known of free space. Only open files may hold vnodes. */
void volume_drop_caches(fatsh_volume *volume);

/* Mounts afresh, keeping the uncommitted changes. */
fatsh_status volume_reload(fatsh_volume *volume);

/* The same, but it keeps the latest message and the counters. A failure is reported when the volume
 * is next used. */
void volume_try_reload(fatsh_volume *volume);

/* transaction.c */

/* Moves all changes from the driver's state and the sector cache into the image's overlay. Nothing
 * is committed. */
fatsh_status volume_flush(fatsh_volume *volume);

bool volume_has_uncommitted_changes(const fatsh_volume *volume);

/* Frees the `transient` volumes and releases their images, unless a transaction is open. */
void context_drop_transient_volumes(fatsh_context *context);

/* Both call volume_enter(), and fail if the volume cannot be written. The second also refuses a
 * volume that is too damaged for any change but a repair. */
fatsh_status volume_require_writable(fatsh_volume *volume);
fatsh_status volume_require_changeable(fatsh_volume *volume);

/* Sets the message that compares `bytes_wanted` with the free space. */
void volume_describe_shortage(fatsh_volume *volume);

/* These two enclose each public call that changes a volume, as a nested transaction. change_end()
 * commits if `status` is FATSH_OK and otherwise rolls back. Both put `path` before the message of a
 * failure. */
fatsh_status change_begin(fatsh_volume *volume, const char *path);
fatsh_status change_end(fatsh_volume *volume, const char *path, fatsh_status status);
