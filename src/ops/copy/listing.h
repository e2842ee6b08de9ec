/* The first step of a copy or a comparison: listing files of the host (listing_host.c) or of a
 * volume (listing.c). The order of a listing does not depend on the host. */
#pragma once

#include "base/pattern.h"
#include "fs/common/tree.h"
#include "volume/report.h"
#include "volume/vnode.h"
#include "volume/volume.h"

/* ---- Exclusions ---- */

/* Matching paths against the patterns of fatsh_exclude(). */

/* The patterns as one call uses them. It owns nothing, and any thread may read it. */
struct exclusions {
    const char *const *patterns;
    size_t count;
    struct pattern_rules rules;
};

/* Takes the context's patterns. Letters match in either case if `volume`, which may be NULL,
 * ignores case. */
struct exclusions exclusions_of(const fatsh_context *context, const fatsh_volume *volume);

/* Sets `*excluded`. `path` is relative to the source, and slashes at its start are ignored. It is
 * NULL for a source itself, which only the patterns without a slash can leave out. */
fatsh_status exclusions_match(struct env *env, const struct exclusions *exclusions,
                              const char *path, const char *name, bool *excluded);

/* ---- Listings ---- */

struct listing_rules {
    /* FATSH_RECURSIVE, FATSH_ONE_LEVEL, FATSH_STORED_ORDER, FATSH_NO_FOLDER_LINKS, and
     * FATSH_KEEP_GOING, with which a host file that cannot be copied is listed with its fault. */
    unsigned flags;
    struct exclusions exclusions; /* what they match is not even examined */
    bool keeps_tops;              /* but they do not apply to the sources themselves */

    /* For a volume. */
    struct problems *problems; /* takes the damage, which is otherwise a failure; may be NULL */

    /* For the host. */
    const struct image *avoid; /* the image that the files are going into, or NULL */
    bool any_size;             /* files will be read to their end, so a size need not be true */
    /* Set if the tree is the target of a mirror. Links below the top are then not followed, and
     * this context's images and any journals count as excluded. */
    const fatsh_context *target_of;
    /* Optional work for the caller's thread. A listing that succeeds has called it once, if
     * possible while other threads were reading folders. */
    fatsh_status (*meanwhile)(void *user);
    void *user;
};

/* An item at the top of a listing. */
struct top {
    uint32_t item;
    const char *name;           /* NULL if the source stands for a directory's contents */
    const fatsh_source *source; /* NULL if the item comes from no such thing */
};

/* What a volume says of an item. */
struct stored_item {
    struct inode inode;     /* mapped, if it is a file; it has no parent */
    const char *short_name; /* its 8.3 name if it has no other, or NULL */
    bool garbled;           /* as in struct entry */
    bool repeated;          /* the item before it has the same name */
};

/* A listing of all zeros is an empty one of the host. Free it whatever the result of filling it. */
struct listing {
    fatsh_volume *volume; /* NULL for the host */
    struct tree tree;
    ARRAY(struct top) tops;           /* the sources that are not excluded */
    ARRAY(struct stored_item) stored; /* for each item, in a volume */
    struct map faults;                /* from an item to why it cannot be copied */
};

static inline const struct tree_item *listing_item(const struct listing *listing, uint32_t index)
{
    return &listing->tree.items.items[index];
}

static inline uint32_t listing_count(const struct listing *listing)
{
    return (uint32_t)listing->tree.items.count;
}

/* Returns an entry's 8.3 name if it has no other, or else NULL. */
static inline const char *vnode_short_name(const struct vnode *vnode)
{
    return vnode->inode.node.alias_only && *vnode_alias(vnode) ? vnode_alias(vnode) : NULL;
}

/* Lists sources that are all in one volume, or all on the host. They must outlive the listing. */
fatsh_status list_sources(struct env *env, const fatsh_source *sources, size_t count,
                          const struct listing_rules *rules, struct listing *listing);

/* Lists one path of a volume, or of the host if `volume` is NULL, as item 0 and what follows. */
fatsh_status list_path(struct env *env, fatsh_volume *volume, const char *path,
                       const struct listing_rules *rules, struct listing *listing);

/* Does that for the host, and gives the tree alone. */
fatsh_status list_host_tree(struct env *env, const char *path, const struct listing_rules *rules,
                            struct tree *tree);

/* Lists the chain of blocks that begins at `block` as a file, whose name is that number. */
fatsh_status list_chain(fatsh_volume *volume, uint64_t block, struct listing *listing);

/* Fails if the listing has a first item that is not a directory. */
fatsh_status listing_require_directory(struct env *env, const struct listing *listing);

void listing_free(struct listing *listing);

/* listing_host.c */

/* Describes a host file, but for its name and its place in a tree. */
struct tree_item host_item_of(const struct host_status *file);

/* Adds a host path as an item at the top, but not what it holds. */
fatsh_status list_host_top(struct env *env, const fatsh_source *source,
                           const struct listing_rules *rules, struct listing *listing);

/* Adds all that the items at the top hold. */
fatsh_status list_host_contents(struct env *env, const struct listing_rules *rules,
                                struct listing *listing);

/* Fails as examining an item with `has_fault` did. The message has no path. */
fatsh_status listing_fault(struct env *env, const struct listing *listing, uint32_t index);

/* How to name an item of the host, whose path may be too long for the host to take at once. */
struct host_place {
    int folder;
    const char *name;
    text_buffer path; /* the whole of it */
};

/* Finds the place of an item, and returns 0 or an errno value. `how` may be HOST_NO_LINK, and then
 * no link below the top is followed. Close the place whatever the result. Any thread may do this.
 */
int host_place_open(struct env *env, const struct tree *tree, uint32_t index, unsigned how,
                    struct host_place *place);
void host_place_close(struct host_place *place);

/* Opens a file or folder of the host for reading, and returns 0 or an errno value. */
int host_item_open(struct env *env, const struct tree *tree, uint32_t index, int *fd);

/* Turns the result of a host_ function into a failure that names the item's path. */
fatsh_status host_item_fail(struct env *env, const struct tree *tree, uint32_t index, int fault);

/* Returns 0 if a file has no bytes past `size`, HOST_ENDED if it has, or an errno value. */
int host_confirm_end(int fd, uint64_t size);
