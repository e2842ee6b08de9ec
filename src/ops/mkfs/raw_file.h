/* A host file whose bytes become a partition, such as the image of another file system. */
#pragma once

#include "host/status.h"
#include "volume/volume.h"

struct raw_file {
    const char *path;
    int fd; /* -1 until it is open */
    struct host_status status;
    uint64_t size;
};

/* `image` is the one that is to hold the file. Call raw_file_close() whatever the result. */
fatsh_status raw_file_open(fatsh_context *context, const struct image *image, const char *path,
                           struct raw_file *file);
void raw_file_close(struct raw_file *file);

/* Copies the file to the start of a disk. If that is `blank`, the file's zeros are not written. */
fatsh_status raw_file_copy(const struct raw_file *file, struct disk *disk, bool blank);
