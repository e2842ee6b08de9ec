/* A draft is a new file that gets its name only when it is complete, so that a crash never leaves
 * half a file there. This is the one place that decides whether a new file may take the place of an
 * old one. See file.h for the conventions. */
#pragma once

#include "host/file.h"

enum { HOST_HIDDEN_NAME_SIZE = 16 };

/* The caller keeps the draft's descriptor, and closes it. */
struct host_draft {
    int folder;
    const char *name;                   /* that it is to get; the caller keeps the text */
    char hidden[HOST_HIDDEN_NAME_SIZE]; /* its name in the same folder until then, or empty */
};

/* The bits of `how`, besides HOST_PRIVATE, which suits a draft that will replace a file. */
enum {
    HOST_UNNAMED = 1 << 8,       /* if the host can, it has no name, so a kill leaves nothing */
    HOST_BREAK_LINKS = 1 << 9,   /* the old file's other names are to keep the old contents */
    HOST_KEEP_READERS = 1 << 10, /* whoever has the old file open is to see the new contents */
    HOST_EXCHANGE = 1 << 11,     /* the old file gets the hidden name, and so can be put back */
    HOST_EVEN_UNLIKE = 1 << 12   /* the draft need not have the old file's attributes */
};

/* Makes an empty draft, for which the caller has set `folder` and `name`. */
int host_draft_create(struct host_draft *draft, unsigned how, int *fd);

/* Gives the draft a name that nothing has, and returns EEXIST if something does. For a draft
 * without a name, this and the next return EMLINK if the host turns out unable to give it one. Its
 * bytes must then be copied to a draft that has a name. */
int host_draft_take_free_name(struct host_draft *draft, int fd);

/* Puts the draft in the place of the file `old_fd` in one step, with that file's owner, group,
 * mode, ACL and extended attributes. `*placed` is false if any of those or a hard link would be
 * lost, or if the host will not let the draft have the name. The caller then copies the bytes into
 * the old file instead. `old_fd` is -1 if that file cannot be opened. */
int host_draft_take_place(struct host_draft *draft, int fd, int old_fd, unsigned how, bool *placed);

/* Returns false if it is known beforehand that `*placed` would be. */
bool host_draft_may_replace(int old_fd, unsigned how);

/* Takes back a host_draft_take_place() that had HOST_EXCHANGE. */
int host_draft_put_back(struct host_draft *draft);

/* Removes whatever has the hidden name. */
void host_draft_discard(struct host_draft *draft);

/* Whether the file has other hard links, or is mounted by itself, as it often is in a container.
 * No draft can take the place of such a file. */
bool host_has_other_names(int fd);

/* Whether this process may make a draft for the path. */
bool host_draft_is_possible(const char *path);
