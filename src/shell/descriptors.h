/* The table of files in images that the `open` command has opened. These descriptors are the
 * shell's own numbers, and have nothing to do with the host's file descriptors. */
#pragma once

#include "shell/mounts.h"

enum { FIRST_DESCRIPTOR = 3 };

/* Number n is the shell's descriptors[n - FIRST_DESCRIPTOR]. */
struct descriptor {
    fatsh_file *file; /* NULL while the number is free */
    struct mount *mount;
    char mode[3];          /* as for fopen() */
    unsigned long serial;  /* rises with each file that is opened; 0 while the number is free */
    unsigned long kept_by; /* the savepoints up to this serial number have recorded it */
};

/* Gives an open file the lowest free number, and returns that number. */
size_t descriptor_add(struct shell *shell, struct mount *mount, fatsh_file *file, const char *mode);

/* Returns the descriptor with this number, which the caller may then move or close. If it is not
 * open, reports that and returns NULL. */
struct descriptor *descriptor_find(struct shell *shell, uint64_t number);

/* Closes the file and frees its number. It does nothing if the number is free already. */
void descriptor_close(struct shell *shell, struct descriptor *descriptor);
void descriptors_close(struct shell *shell);
