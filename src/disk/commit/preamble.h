/* The preamble of a journal of version 3, which is that of a change of the image's length.
 *
 * It is written before the file grows, which may be long before the commit. The commit adds an
 * ordinary journal behind it, whose header has the new length. docs/internals/journal.md gives the
 * bytes. */
#pragma once

#include "disk/commit/journal.h"

enum { PREAMBLE_SIZE = 56, HASHED_START = 2048 };

struct preamble {
    uint64_t old_size;
    uint64_t from, to;   /* the file's length before and after it was last resized */
    uint64_t start_hash; /* see preamble_hash_start() */
};

/* Records that the file is about to be given `size`, and makes the journal if there is none. */
fatsh_status preamble_write(struct image *image, uint64_t size);

/* Forgets the image's preamble, if it has one. The journal stays. */
void preamble_close(struct image *image);

/* Returns false if the bytes are not those of a whole preamble. */
bool preamble_decode(const uint8_t bytes[PREAMBLE_SIZE], struct preamble *preamble);

/* Hashes the first bytes of the file. Another tool that puts the longer file to use changes them,
 * since boot sectors and partition tables record sizes. */
fatsh_status preamble_hash_start(struct image *image, uint64_t *hash);
