/* Checking a virtual disk and every file that it refers to, and describing them all to QEMU. */
#pragma once

#include "host/status.h"
#include "store/virtual/format.h"

struct chain_file {
    char *path;
    struct host_status status; /* when the disk was opened */
    unsigned level;            /* 0 for the disk's own files, 1 for its backing file's, and so on */
    bool is_flat;              /* a flat extent */
};

struct chain {
    /* For --image-opts. They give each file's format and absolute path, so that QEMU neither
     * guesses a format nor reads a protocol in a name. */
    char *options;
    const char *cut_short;          /* the path of a file that ends before its tables do, or NULL */
    const char *corrupt;            /* the path of a file that is marked as corrupt, or NULL */
    range_list missing;             /* the parts of the disk that were in what is cut off */
    uint64_t least_size;            /* what the size of the disk's own file should be */
    struct header header;           /* of the disk itself */
    ARRAY(struct chain_file) files; /* the disk itself comes first */
};

/* `path` is the absolute path of the open `file`. `measure` may be NULL. Call chain_free() whatever
 * the result. */
fatsh_status chain_read(struct env *env, const struct format *format, const char *path, int file,
                        store_disk_measure *measure, struct chain *chain);

void chain_free(struct chain *chain);
