/* Saving a volume's files on the host, which is called an extraction. out.c walks the sources and
 * calls these functions.
 *
 * A "fault" here is a result of host_file.h. Most faults concern one file, so they are added to the
 * extraction's problems and the copy goes on. */
#pragma once

#include "ops/copy/host/host_file.h"
#include "ops/copy/host/host_names.h"
#include "volume/problems.h"
#include "volume/vnode.h"

/* The pass in which a queued file is due; see out_queue.c. */
enum pass { PASS_CREATE, PASS_REPLACE, PASS_RENAME, PASS_DONE };

/* One file that is being saved. */
struct out_file {
    struct host_file file;
    const char *host_path;
    const char *path; /* in the volume; NULL unless the copy is to be reported */
    uint64_t source;  /* the number by which its claim knows it */
    struct timespec modified;
    bool has_time;
    int fault;

    /* These are for a queued file only. */
    struct direct_io direct;
    size_t size;
    enum pass pass;
};

struct extraction {
    fatsh_volume *volume;
    struct problems problems;
    ARRAY(struct out_file) queue;
    ARRAY(struct out_batch) batches;
    struct pool paths; /* the host paths of the queued files */
    uint8_t *buffer;   /* DATA_CHUNK bytes for the caller's thread, or NULL until needed */
    struct map claims; /* see host_names.h */
    bool new_times;    /* the host files keep the time at which they are written */
    bool warned_of_times;
};

/* ---- Copying a file: out_data.c ---- */

/* Saves a file, either now or at the next extract_flush(). Its folder must stay open until then.
 * `path` names it in the volume, and `file.name` is the end of `host_path`. */
fatsh_status extract_file(struct extraction *extraction, struct inode *inode, const char *path,
                          struct host_file file, const char *host_path);

/* Allocates `buffer` if that has not been done. */
fatsh_status extract_require_buffer(struct extraction *extraction);

void extract_free(struct extraction *extraction);

/* ---- The queue of small files: out_queue.c ---- */

/* Adds a small file that may be read directly, and flushes the queue if it is then full. */
fatsh_status extract_enqueue(struct extraction *extraction, struct out_file out);

/* Saves all the queued files. */
fatsh_status extract_flush(struct extraction *extraction);

/* ---- Host files and folders: out_target.c ---- */

/* Makes a folder if need be and opens it, or sets `*fault`. If the host will not take `name`, the
 * folder gets the name in `substitute`, whose `cause` is then set. `substitute` is NULL for a name
 * that the user gave. */
fatsh_status extract_folder(struct extraction *extraction, int parent, const char *name,
                            struct substitute *substitute, int *fd, int *fault);

/* Whether a fault ends the whole copy, as a full host disk does. */
bool extract_must_stop(int fault);

/* Adds a fault to the problems, or fails if it ends the copy. */
fatsh_status extract_fault(struct extraction *extraction, int fault, const char *host_path);

/* Opens the host file, or sets `out->fault`. The file may get the name in `substitute`. */
fatsh_status out_file_open(struct extraction *extraction, struct out_file *out,
                           struct substitute *substitute);

/* Describes in `old` the host file that has the name already, and claims it if it is to be
 * replaced. Sets `out->fault` if this same extraction has claimed it before. */
fatsh_status out_file_claim_existing(struct extraction *extraction, struct out_file *out,
                                     struct stat *old);

/* Puts the open file in place, or removes it if `status` or `out->fault` is a failure. Any thread
 * may call this. */
void out_file_close(struct env *env, struct out_file *out, fatsh_status status);

/* Records the outcome: the claim of a file that was saved, or the fault of one that was not. */
fatsh_status out_file_record(struct extraction *extraction, const struct out_file *out);
