/* The two ways in which an import writes a file's bytes, between which in_data.c chooses. */
#pragma once

#include "base/bytes.h"
#include "host/workers.h"
#include "ops/copy/in.h"

/* The most that a thread reads into its buffer before it writes. */
#define THREAD_BUFFER_SIZE (512 * KIB)

/* ---- Small files, gathered into large writes on several threads: in_small.c ---- */

/* A set of small files that are written together. Set `import`, and fill the rest with zeros. */
struct small_files {
    const struct import *import;
    ARRAY(struct small_file) files;
    /* A batch is one thread's task: consecutive files of one host folder that fit its buffer. */
    ARRAY(struct small_batch) batches;
    struct workers *workers; /* NULL unless the set is being written */
};

/* Adds a file and sets `*added`, if it is small, lies in one run and may be written directly. */
fatsh_status small_files_try_add(struct small_files *set, const struct import_entry *entry,
                                 bool *added);

/* Starts the threads. No file may be added until small_files_finish(). */
fatsh_status small_files_start(struct small_files *set);

/* Writes what the threads have left if `status` is FATSH_OK, waits for them, and empties the set.
 */
fatsh_status small_files_finish(struct small_files *set, fatsh_status status);

void small_files_free(struct small_files *set);

/* ---- Any other file, run by run: in_large.c ---- */

/* Copies one file into its blocks. `buffer` has room for DATA_CHUNK bytes. */
fatsh_status import_copy_file(const struct import *import, const struct import_entry *entry,
                              uint8_t *buffer);
