/* The shell's mounts. */
#pragma once

#include "shell/parse/arguments.h"
#include "shell/shell.h"

/* ---- The table ---- */

/* The mount table. A mount is an open volume with a name, such as "a", and a working directory. */

struct mount {
    struct mount *next;
    char *name;
    unsigned long serial; /* higher for each new mount, to tell those made since a savepoint */
    struct mount_spec spec;
    struct mount_spec reopening; /* leads to the volume as it was when it was last closed */
    fatsh_volume *volume;        /* NULL while the mount is in the shell's `closed_mounts` */
    char *directory;             /* absolute, spelled as stored */
    char *previous_directory;    /* for `cd -`; may be NULL */
    unsigned long cd_count;      /* how often `cd` has entered a directory on this mount */
    struct sector_counts before; /* the counters when the running command began */
};

/* Finds the mount whose name is the first `length` bytes of `name`, ignoring case. Returns NULL
 * if there is none. */
struct mount *mount_find(const struct shell *shell, const char *name, size_t length);

/* Returns how many bytes at the start of the text are valid in a mount's name. */
size_t mount_name_length(const char *text);

/* These return the current mount, or the one with this name, which may end in a colon. If there
 * is no such mount, they report that and return NULL. */
struct mount *mount_current(struct shell *shell);
struct mount *mount_named(struct shell *shell, const char *name);

/* Returns the path as the user would type it: with "NAME:" in front, unless the mount is the
 * current one. The caller frees it. */
char *mount_path(const struct shell *shell, const struct mount *mount, const char *path);

bool mount_has(const struct mount *mount, enum fatsh_trait trait);

/* Adds an open volume to the table. If `name` is NULL or taken, it gets the first unused letter. */
struct mount *mount_add(struct shell *shell, const struct mount_spec *spec, fatsh_volume *volume,
                        const char *name);

/* Mounts an image and adds it to the table. If the image has several volumes and none was
 * chosen, an interactive shell mounts them all. The caller reports a failure. */
fatsh_status mount_open(struct shell *shell, const struct mount_spec *spec, const char *name);

/* Unmounts a volume and moves its mount to the shell's `closed_mounts`, from where a rollback
 * can bring it back. If it was the current mount, the first remaining one becomes current. */
bool mount_close(struct shell *shell, struct mount *mount);

/* Does the same for a volume that is about to be formatted, with two differences. If it was the
 * current mount, the next mount to be added becomes current. And the image stays locked until
 * the innermost savepoint ends. */
bool mount_close_for_format(struct shell *shell, struct mount *mount);

/* While `keep` is on, an image stays locked between an unmount and the next mount or format. */
bool mounts_keep_locks(struct shell *shell, bool keep);

/* Mounts one of the shell's `closed_mounts` again. */
bool mount_reopen(struct shell *shell, struct mount *mount);

/* Frees the shell's `closed_mounts`. No savepoint may be left, since one could refer to them. */
void mounts_free_closed(struct shell *shell);

/* Mounts the launch image, unless that has been tried already. A failure is stored and not
 * printed, because the script may be about to create the image with mkfs. */
void mounts_open_launch(struct shell *shell);

/* After such a failure, opens the launch image for the sake of its sectors, if that is possible. */
void mounts_open_launch_raw(struct shell *shell);

/* Prints that stored failure, and ends the run unless the shell is interactive. */
void mounts_report_launch(struct shell *shell);

/* Looks up each working directory and takes over its stored spelling, which a rename may have
 * changed. A working directory that no longer exists is left as it is. */
void mounts_respell_directories(struct shell *shell);

/* Frees a list of mounts. Their volumes stay open until the library's context is freed. */
void mounts_free(struct mount *first);

/* ---- Operands ---- */

/* Finds the mount that an operand of KIND_MOUNT stands for. The user may give the mount's name,
 * the path of its image on the host, or a path on the mount. */

/* Returns the mount that the first operand stands for, or the current mount if there is no
 * operand. If no mount fits, or several do, it reports that and returns NULL. */
struct mount *mount_from_operand(struct shell *shell, const struct call *call);

/* Returns a mount that the user may have meant by this text, or NULL. The text either begins
 * with the mount's name, as in "b:", or is the image of a mount other than the current one. */
const struct mount *mount_resembling(const struct shell *shell, const char *text);

/* ---- Deleted files ---- */

/* Paths among deleted files. For a call that takes them, a mount is replaced by a copy whose volume
 * comes from fatsh_mount_deleted(), so wildcards, listings and copies work as they do elsewhere. */

/* The --deleted option, for a command's description. */
// clang-format off
#define DELETED_OPTION(text) {.name = "--deleted", .help = (text)}
// clang-format on

/* Whether this argument of the call is a path among deleted files. */
bool argument_is_deleted(const struct call *call, const struct argument *argument);

/* Gives the copy of a mount, which lasts until call_free(). The caller reports a failure. */
fatsh_status deleted_mount_open(struct call *call, const struct mount *mount, struct mount **copy);

/* Frees a list of such copies. */
void deleted_mounts_close(struct mount *first);
