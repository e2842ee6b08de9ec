/* Writing the bytes of host files into a volume, which is called an import.
 *
 * The caller's thread makes every directory entry and allocates every block, in the order of the
 * listing, which keeps the image reproducible (to_volume.c). The files' bytes are then written into
 * those blocks, in any order and on any thread. A stream is written at once. */
#pragma once

#include "host/status.h"
#include "ops/copy/listing.h"

/* A file or folder of the tree that has been given its directory entry and its blocks. */
struct import_entry {
    uint32_t item; /* its index in the tree */
    /* Its blocks, among the import's `runs`. There are none if it has no bytes to write. */
    uint32_t first_run, run_count;
};

/* Set the first three, and fill the rest with zeros. */
struct import {
    fatsh_volume *volume;
    const struct tree *tree;
    bool writes_late; /* no bytes are written before import_finish(), which import_drop() needs */
    ARRAY(struct import_entry) entries;
    ARRAY(struct run) runs;
    struct map dropped;           /* the items that import_drop() was given */
    struct import_writer *writer; /* private to in.c */
};

static inline const struct tree_item *import_item(const struct import *import, uint32_t index)
{
    return &import->tree->items.items[index];
}

/* Notes the blocks of an item's new entry. Once enough have gathered, other threads start to write
 * their bytes while the caller goes on making entries. */
fatsh_status import_add(struct import *import, uint32_t item, const struct runs *runs);

/* Leaves out the bytes of an item whose entry another is about to take. */
fatsh_status import_drop(struct import *import, uint32_t item);

/* Writes the remaining bytes if `status` is FATSH_OK. Either way, no thread is left running, and
 * the import is empty again. */
fatsh_status import_finish(struct import *import, fatsh_status status);

/* A descriptor that is being read, whose length may not be known in advance. */
struct stream {
    fatsh_volume *volume; /* that it goes into */
    int descriptor;
    struct host_status before;
    uint8_t *buffer;
    size_t buffered;
    uint64_t size; /* how many bytes there are at least */
    bool size_is_whole;
};

/* Reads the first bytes, so that a file of `size` can be made. Call stream_close() in any case. */
fatsh_status stream_open(fatsh_volume *volume, int descriptor, struct stream *stream);

/* Fills that file, and lengthens it as needed. */
fatsh_status stream_store(struct stream *stream, struct vnode *file);

void stream_close(struct stream *stream);
