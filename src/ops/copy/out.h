/* Saving files on the host, which is called an extraction. to_host.c calls these functions.
 *
 * A "fault" here is a result of host/output.h or of out_names.h. Most faults concern one file, so
 * they are added to the copy's problems and it goes on. */
#pragma once

#include "ops/copy/copy.h"
#include "ops/copy/out_names.h"

/* The time that a copy is to get. */
struct out_time {
    struct timespec at;
    bool is_set;
};

/* The pass in which a queued file is due; see out.c. */
enum pass { PASS_CREATE, PASS_REPLACE, PASS_RENAME, PASS_DONE };

/* One file that is being saved. */
struct out_file {
    const char *path; /* on the host */
    const char *name; /* in `folder`: the end of the path, or a substitute */
    int folder;
    int descriptor; /* what host_descriptor_named() says of the path */
    struct origin origin;
    struct out_time time;
    bool typed;      /* the user gave the name */
    bool replaces;   /* an existing file may be replaced */
    bool is_partial; /* it is not the whole source, and so is not reported as its copy */

    /* The outcome. */
    bool time_lost;
    int fault;
    struct host_identity identity;

    /* These are for a queued file only. */
    struct direct_io direct;
    uint32_t size;
    enum pass pass;
};

/* Set `copy`, and fill the rest with zeros. */
struct extraction {
    struct copy *copy;
    ARRAY(struct out_file) queue;
    ARRAY(struct out_batch) batches;
    struct pool paths; /* of the queued files */
    uint8_t *buffer;   /* DATA_CHUNK bytes for the caller's thread, or NULL until needed */
    /* From a host file or folder that has been written to the origin of its contents. These claims
     * go by identity, since only the host knows which names it takes for the same. */
    struct map claims;
    bool warned_of_times;
};

/* The volume that a file comes from, or NULL for the host. */
static inline fatsh_volume *out_file_volume(const struct extraction *extraction,
                                            const struct out_file *out)
{
    return extraction->copy->listings.items[out->origin.listing]->volume;
}

/* ---- Copying a file ---- */

/* Saves the step's item, either now or at the next extract_flush(). Its folder must stay open until
 * then. */
fatsh_status extract_file(struct extraction *extraction, const struct step *step,
                          struct out_file out);

void extract_free(struct extraction *extraction);

/* ---- The queue of small files ---- */

/* Saves all the queued files. */
fatsh_status extract_flush(struct extraction *extraction);

/* ---- Host files and folders ---- */

/* Makes a folder if need be and opens it, or sets `*fault`. If the host will not take `name`, the
 * folder gets the name in `substitute`, whose `cause` is then set. `substitute` is NULL for a name
 * that the user gave. */
fatsh_status extract_folder(struct extraction *extraction, int parent, const char *name,
                            struct substitute *substitute, int *fd, bool *is_new, int *fault);

/* Adds a fault to the problems, or fails if it ends the copy. */
fatsh_status extract_fault(struct extraction *extraction, int fault, const char *path);
