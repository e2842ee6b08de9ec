/* Listing, making and removing the host's folders and names. See file.h for the conventions. */
#pragma once

#include "host/file.h"

/* Opens a folder as the `folder` of other calls. `how` may have HOST_NO_LINK. It needs HOST_READ
 * for the folder itself to be synced or given a time; without that it need not be readable. */
int host_open_folder(int folder, const char *name, unsigned how, int *fd);

/* Returns EEXIST if anything has the name. `mode` is as for host_create_file(). */
int host_make_folder(int folder, const char *name, unsigned mode);

/* Makes those of the folders above `path` that are missing, for this user alone. With `durable`,
 * each survives a power cut. A failure shows when the file is made. */
void host_make_folders_for(const char *path, bool durable);

/* Removes a name of anything but a folder. */
int host_remove_file(int folder, const char *name);

/* Removes an empty folder. */
int host_remove_folder(int folder, const char *name);

/* Removes what it can of a folder and its contents. It follows no link, and enters no mount. */
void host_remove_tree(const char *path);

/* ---- Listing ---- */

struct host_listing;

/* `how` may be HOST_NO_LINK. */
int host_listing_open(int folder, const char *name, unsigned how, struct host_listing **listing);

/* Gives the names in no order, without "." and "..", and then NULL. Each lasts until the next. */
int host_listing_next(struct host_listing *listing, const char **name);

/* The folder that is being listed, for use as a `folder` until the listing is closed. */
int host_listing_folder(struct host_listing *listing);

/* `listing` may be NULL. */
void host_listing_close(struct host_listing *listing);
