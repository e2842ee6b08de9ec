/* Listing files and folders of the host, in an order that does not depend on the host. */
#pragma once

#include "disk/image.h"
#include "fs/common/tree.h"
#include "ops/copy/exclusions.h"

struct host_scan {
    bool recursive;
    bool no_folder_links;         /* a link to a folder is an error, except at the top */
    const struct image *avoid;    /* the image that the tree is going into, or NULL */
    struct exclusions exclusions; /* what they match is not even examined */
    /* Set if the tree is the target of a mirror. Links below the top are then not followed, but
     * listed as special, and this context's images and their journals count as excluded. */
    const fatsh_context *target_of;
    /* Optional work for the caller's thread. A scan that succeeds has called it once, if possible
     * while other threads were reading folders. */
    fatsh_status (*meanwhile)(void *user);
    void *user;
};

/* The paths become the tree's first items. Symbolic links are followed. Free the tree whatever the
 * result. */
fatsh_status host_tree_scan(struct env *env, const char *const *paths, size_t count,
                            const struct host_scan *rules, struct tree *tree);
