/* Drives: from an operand such as ::/EFI or C:FILE to a mounted volume.
 *
 * A call has one context, and one transaction over all the drives that it changes. main.c commits
 * that when the program returns. Volumes stay mounted until the process ends. */
#pragma once

#include "fatsh.h"
#include "programs/mtools/config/config.h"

/* An operand that names something in an image. */
struct drive_path {
    char letter;      /* in upper case, or IMAGE_DRIVE, or 0 if there is no drive to default to */
    const char *path; /* what follows "X:" in the operand, as it was typed; it may be empty */
};

/* Whether an operand starts with a drive. If not, mcopy takes it for a path on the host. */
bool operand_has_drive(const char *operand);

/* Splits an operand. One without a drive, such as "", is on that of -i, or else on A:. */
struct drive_path operand_split(const char *operand);

enum drive_access { DRIVE_READ, DRIVE_WRITE };

/* Names the operands whose drives are opened along with the first that is opened for writing. All
 * locks are thus taken before any change, while the call can still give way to one that takes them
 * in another order. */
void drives_expect(char *const *operands, size_t count, enum drive_access access);

/* Returns a drive's volume, which is mounted at the first call, or reports why not and returns
 * NULL. Two letters for the same place give the same volume. A program that reads one drive and
 * writes another must open that one first, in case they are the same. */
fatsh_volume *drive_open(char letter, enum drive_access access);

/* Makes the library know a drive's files, so that it overwrites none of them, whether or not the
 * drive has a volume. Returns false after reporting that an image exists and cannot be opened. */
bool drive_protect(char letter);

/* Returns a drive's definition without mounting it, or reports why not and returns NULL. Of several
 * definitions it takes the first whose file exists, or else the first. */
const struct drive_definition *drive_find(char letter);

/* Returns the options for fatsh_mount() or fatsh_format() that a definition and the settings imply:
 * offset, partition, code page, sync and the wait for a lock. The caller frees them. */
fatsh_options *drive_options(const struct drive_definition *drive);

/* To be called once a drive's file is open. Dies if standard output is that file too, and warns of
 * a keyword that has no effect. drive_open() does this. */
void drive_check_opened(const struct drive_definition *drive);

/* Whether the drive of -i has been asked for. */
bool drives_image_was_sought(void);

/* Returns the call's context. Its warnings and problems are reported as they come. */
fatsh_context *drives_context(void);

/* Opens the call's transaction, unless it is open. drive_open() does so for DRIVE_WRITE. */
void drives_begin(void);

/* Commits the transaction, if it is open. Returns false after reporting a failure. */
bool drives_commit(void);

/* Returns whether a call of the library succeeded, and reports its message if not. */
bool succeeded(fatsh_status status);
