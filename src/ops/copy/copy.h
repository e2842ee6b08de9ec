/* The one way in which files are copied, whatever their source and their destination.
 *
 *  1. List. The sources become a tree of items (listing.h).
 *  2. Decide. For each item, the destination says what has its name, and decide.c chooses an
 *     action. A mirror has compared two listings and planned which items are due (mirror.c). A
 *     program can have rules of its own, through the callback of fatsh_transfer().
 *  3. Carry out. A destination makes the entries and has the bytes moved: to_volume.c over in.h, or
 *     to_host.c over out.h.
 *
 * copy.c takes each item through steps 2 and 3 before the next, because only the destination knows
 * which names it takes for the same. It also has the public calls. */
#pragma once

#include "ops/copy/listing.h"
#include "volume/path.h"

enum action {
    ACTION_SKIP,
    ACTION_NEW,
    ACTION_MERGE,   /* a directory exists, and takes the item's contents */
    ACTION_REPLACE, /* a file exists, and takes the item's bytes */
    ACTION_RENEW    /* a file exists, and is removed for a new entry */
};

/* An item of one of a copy's listings. */
struct origin {
    uint32_t listing, item;
};

static inline uint64_t origin_pack(struct origin origin)
{
    return (uint64_t)origin.listing << 32 | origin.item;
}

static inline struct origin origin_unpack(uint64_t number)
{
    return (struct origin){(uint32_t)(number >> 32), (uint32_t)number};
}

/* What has an item's name in the destination. */
struct occupant {
    bool exists; /* as far as is known; the rest is zeros if not */
    enum node_kind kind;
    const char *name;       /* as it is stored */
    const char *short_name; /* as in struct stored_item */
    bool is_source;         /* it is the item itself */
    bool in_source;         /* it is some part of the item's source */
    bool is_placed;         /* this same copy has made it, of `origin` */
    struct origin origin;
};

/* An item on its way. */
struct step {
    struct listing *listing;
    const struct top *top;
    struct origin origin;
    const struct tree_item *item;
    unsigned depth;
    const char *name;    /* in the destination; NULL if a directory's contents alone are copied */
    bool typed;          /* the user gave the name, so it may be an 8.3 alias, a link or a device */
    size_t dir_length;   /* of the copy's `to` without the name */
    int input;           /* a descriptor that has the item's bytes, or -1 */
    unsigned attributes; /* this and the next two are as in fatsh_item */
    bool new_time, whole_seconds;
    struct occupant occupant;
    enum action action;
    unsigned long changes; /* of the destination's volume, when the step began */
};

struct copy;

/* A destination has a current directory, in which the steps take place. */
struct destination_ops {
    /* Makes the directory that a top item goes into the current one, and sets the copy's `to` to
     * its path. It may give the step another name. `alone` says that there is no other source. */
    fatsh_status (*choose)(struct copy *copy, struct step *step, bool alone);
    /* Fills in the step's occupant. */
    fatsh_status (*find)(struct copy *copy, struct step *step);
    /* Carries out the action. A directory becomes the current one, unless the action is changed to
     * ACTION_SKIP. A failure ends the copy; one of this item alone goes through copy_skip(). */
    fatsh_status (*put)(struct copy *copy, struct step *step);
    /* Goes back to the directory above, after all the contents of one that put() entered. */
    fatsh_status (*leave)(struct copy *copy, const struct step *step);
    /* Ends a listing: writes the bytes that are still due, if `status` allows, and returns it. */
    fatsh_status (*finish)(struct copy *copy, fatsh_status status);
    /* Waits for the threads that write an image between the steps. NULL if there are none. */
    fatsh_status (*flush)(struct copy *copy);
};

/* Set the first group and fill the rest with zeros. */
struct copy {
    fatsh_context *context;
    unsigned flags;
    bool asks; /* the callback of fatsh_on_clash() decides what is replaced */
    fatsh_item_fn *callback;
    void *user;
    const fatsh_source *sources; /* or NULL, if `listings` is filled beforehand */
    size_t count;
    bool nameless;              /* the one source is a stream, whose path is no name for its copy */
    const enum action *planned; /* for a mirror: of each item, as far as a comparison tells */
    uint64_t planned_bytes;
    /* For a mirror to the host: the blocks of doubtful files whose copies there have other bytes.
     */
    struct bitset contradicted;

    /* The destination sets these. */
    const struct destination_ops *ops;
    void *destination;
    fatsh_volume *volume; /* NULL for the host */

    ARRAY(struct listing *) listings;
    text_buffer from, to; /* the paths of the current item and of its copy */
    struct problems problems;
    bool stopped; /* no more items are to be tried */
};

static inline struct env *copy_env(const struct copy *copy)
{
    return &copy->context->env;
}

static inline const struct tree_item *copy_item(const struct copy *copy, struct origin origin)
{
    return listing_item(copy->listings.items[origin.listing], origin.item);
}

/* What a volume says of the step's item, or NULL if it is on the host. */
static inline struct stored_item *step_stored(const struct step *step)
{
    return step->listing->volume ? &step->listing->stored.items[step->origin.item] : NULL;
}

/* ---- copy.c ---- */

/* Lists some of the copy's sources, as one more of its listings, which it then owns. */
fatsh_status copy_list(struct copy *copy, size_t first, size_t count,
                       const struct listing_rules *rules);

/* Lists all the sources, with those that follow each other in one place together. Damage is a
 * problem, and the rest is listed. */
fatsh_status copy_list_all(struct copy *copy);

/* Decides about each item of the listings from `first` on, and has the destination carry it out. */
fatsh_status copy_run(struct copy *copy, size_t first);

/* Gives the step a name, which also ends the copy's `to`. */
fatsh_status step_rename(struct copy *copy, struct step *step, const char *name);

/* Takes a failure for a problem of this item alone, and skips it, if the copy keeps going and the
 * step has changed no volume. A copy to the host always goes on after damage. Otherwise it returns
 * the failure. */
fatsh_status copy_skip(struct copy *copy, struct step *step, fatsh_status status);

/* Runs a copy that has no destination, and writes nothing. With FATSH_DRY_RUN it reports what is
 * planned. `volume` and `target` are for those reports. */
fatsh_status copy_to_nowhere(struct copy *copy, fatsh_volume *volume, const char *target);

/* Frees the copy, and returns `status` or else that of its problems. */
fatsh_status copy_end(struct copy *copy, fatsh_status status);

/* ---- decide.c ---- */

/* Sets the step's action, and perhaps another name. A clash is a failure. */
fatsh_status decide(struct copy *copy, struct step *step);

/* Sets `*keep` if the occupant is to stay, by FATSH_NO_CLOBBER or by the callback of
 * fatsh_on_clash(), which is asked only about a file. `path` is the occupant's. */
fatsh_status decide_keep(const struct copy *copy, enum node_kind kind, const char *path,
                         bool *keep);

/* Fails if a name only seems to be the occupant's. Two 8.3 names with different bytes are different
 * names, even if the code page in use, which may not be theirs, makes them differ only in case. */
fatsh_status require_same_name(const struct fs *fs, const char *short_name,
                               const struct occupant *occupant);

/* Fails if two sources in volumes would have one name in `to`, which is NULL for the host. */
fatsh_status require_distinct_sources(const struct copy *copy, const fatsh_volume *to);

/* Warns that one item takes the place of another's copy. */
fatsh_status warn_of_overlap(const struct copy *copy, struct origin later, struct origin earlier);

/* ---- to_volume.c ---- */

/* Runs a copy to a path of a volume, as one change. */
fatsh_status copy_to_volume(struct copy *copy, fatsh_volume *volume, const char *target);

/* Runs a copy of one source into a directory, within a change, under `name` unless that is NULL. */
fatsh_status copy_to_directory(struct copy *copy, struct vnode *dir, const char *name, bool typed);

/* Copies the contents of a host tree's first item into the root, within a change. */
fatsh_status copy_tree_to_root(fatsh_volume *volume, const struct tree *tree);

/* Chooses where one source goes: inside `destination` if that is a directory, and else to
 * `destination` itself, which sets `*name` and `*typed`. */
fatsh_status choose_directory(const struct lookup *destination, bool is_dir, bool alone,
                              struct vnode **dir, const char **name, bool *typed);

/* Gives an existing file fresh blocks for `size` bytes, and a new time. With FATSH_FORCE, a
 * read-only file is taken too, and stays read-only. */
fatsh_status prepare_overwrite(struct vnode *file, uint64_t size, struct stamp time,
                               unsigned flags);

/* ---- to_host.c ---- */

/* Runs a copy to a path of the host. */
fatsh_status copy_to_host(struct copy *copy, const char *target);

/* ---- move.c ---- */

/* Moves the copy's sources to a path of a volume, as one change. */
fatsh_status move_to_volume(struct copy *copy, fatsh_volume *volume, const char *target);

/* Renames within one volume, and records the old and new paths. `replaced` is the entry that has
 * the new name now, or NULL. Of the flags, only FATSH_FORCE counts. */
fatsh_status move_entry(struct vnode *source, struct vnode *dir, const char *name,
                        struct vnode *replaced, unsigned flags);
