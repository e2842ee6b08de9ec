/* Finding the entries that an operand stands for. */
#pragma once

#include "programs/mtools/drive.h"

#include <stdbool.h>

/* ---- Wildcards ---- */

/* The wildcards of mtools, which ignore case: `*`, `?`, `[a-z]` and `[^a-z]`. A backslash takes the
 * meaning from the character after it. */

/* Returns the name that a pattern without wildcards stands for, which the caller frees, or NULL if
 * it has a wildcard. */
char *wildcard_literal(const char *pattern);

/* ---- Paths ---- */

/* Finds the files and directories that an operand names in an image, with wildcards in any part. */

/* Each part of `shown` is the long or 8.3 name that matched, in the case that the operand gave it.
 */
struct match {
    const fatsh_entry *entry;  /* as it was when it was found; fatsh_entry_path() gives its path */
    const fatsh_entry *parent; /* the directory that a last name was found in, or NULL */
    char *shown;               /* the path that mtools prints: "::/EFI/boot", or "::/" */
    const char *name;          /* its last part, which is empty for the root */
};

struct matches {
    char letter;
    fatsh_volume *volume;
    struct match *items; /* in stored order */
    size_t count;

    /* The path is empty, or ends in "/", "." or "..". It then matches only directories, and means
     * their insides. */
    bool inside;

    bool by_wildcard; /* the last part of the path has one */
    bool with_dots;   /* it may then match the entries "." and ".." too */

    /* These own the entries. */
    struct match_owner *owners;
    size_t owner_count;
};

/* Opens the operand's drive, and finds what its path matches, hidden files included. Returns false
 * after reporting that the drive or a directory could not be read; to find nothing is no failure.
 * The caller frees the matches in either case. */
bool matches_find(struct matches *matches, const char *operand, enum drive_access access);

/* The same, but to find nothing is a failure, which is reported as "OPERAND: not found". */
bool matches_require(struct matches *matches, const char *operand, enum drive_access access);

/* For listings: matches_find() for reading, but a wildcard in the last part also matches "." and
 * "..". Their `entry` is that of the directory which they stand for. */
bool matches_find_with_dots(struct matches *matches, const char *operand);
bool matches_require_with_dots(struct matches *matches, const char *operand);

/* Gives all the entries of a directory that is among `outer`, which must be freed later. */
bool matches_list(struct matches *matches, const struct matches *outer,
                  const struct match *directory, bool with_dots);

/* Hands out the entries of `top` and of each directory below it as they are read, parents first. It
 * passes over a file. `listed` must not change the volume. Returns whether all could be read. */
typedef void matches_fn(void *user, const struct matches *children);
bool matches_list_tree(const struct matches *outer, const struct match *top, bool with_dots,
                       matches_fn *listed, void *user);

/* What matches_walk() calls. Each may be NULL, and returns false after reporting a failure. */
struct walk_steps {
    /* Visits a file, or a directory before its contents. */
    bool (*before)(void *user, const struct matches *outer, const struct match *match);
    /* Visits a file, or a directory for whose contents all went well. */
    bool (*after)(void *user, const struct matches *outer, const struct match *match);
    void *user;
};

/* Visits a match that is among `outer`, and all below it in stored order. It reads the
 * whole tree first, so the steps may change it. Returns whether all went well. */
bool matches_walk(const struct matches *outer, const struct match *top,
                  const struct walk_steps *steps);

bool match_is_dot(const struct match *match);

/* Returns an entry's 8.3 name in the case that mtools shows. The caller frees it. */
char *shown_short_name(const fatsh_entry *entry);

/* Returns `shown` for an entry of a directory that is itself shown so. The caller frees it. */
char *shown_below(const char *directory, const char *name);

void matches_free(struct matches *matches);

/* Reports "OPERAND: not found". Scripts look for those words. */
void report_not_found(const char *operand);
