/* The bytes of a disk at their offsets, in whatever kind of container holds them.
 *
 * A store does not journal, and knows nothing of sectors. To support a new kind of container, fill
 * in a `struct store_ops` and a `struct store_kind`, and list the kind in kinds.c. */
#pragma once

#include "base/env.h"
#include "host/status.h"
#include "store/wrapper.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Finds whether the first `size` bytes of a file, taken as a raw disk, begin with a volume or a
 * partition table. The layers above supply this, since a store does not know the formats. */
typedef fatsh_status store_disk_test(struct env *env, int file, uint64_t size, bool *is_disk);

/* Finds how long such a disk says that it is, by its partitions or its volume, or gives 0. A
 * volume that lacks only free space does not count. */
typedef fatsh_status store_disk_measure(struct env *env, int file, uint64_t *stated_size);

struct store;

/* The operations of one kind of store. Those that return an int, except `descriptor`, return 0,
 * an errno value, HOST_ENDED or STORE_FAILED. They are called from one thread at a time, and one
 * that takes long calls env_progress(). A kind that is only read has no `write` and no `punch`. */
struct store_ops {
    int (*size)(struct store *store, uint64_t *size);
    int (*read)(struct store *store, uint64_t offset, void *buffer, size_t size);
    int (*write)(struct store *store, uint64_t offset, const void *data, size_t size);

    /* Reports any earlier write that has failed since. If `durable`, also waits until the writes
     * would survive a power cut. */
    int (*sync)(struct store *store, bool durable);

    /* The first offset from `offset` on that may hold anything but zeros, or UINT64_MAX. It is
     * always right to return `offset`. */
    uint64_t (*next_data)(struct store *store, uint64_t offset);

    /* Makes a range read as zeros and gives its space back to the host. A store that cannot do so
     * fails with EOPNOTSUPP. */
    int (*punch)(struct store *store, uint64_t offset, uint64_t size);

    /* Optional. Changes the size of the disk; new bytes are zeros. */
    int (*resize)(struct store *store, uint64_t size);

    /* Optional. A descriptor in which the disk's bytes are at their own offsets, and which any
     * thread may read and write. Copies of file data are faster with it, and without it only the
     * first MiB is searched for the signatures of foreign file systems. */
    int (*descriptor)(struct store *store);

    /* Optional, for a container with checksums. Fails unless all that has been read matches its
     * checksum, and makes later reads do the same. Those are expected to lie before `end`. */
    int (*verify_reads)(struct store *store, uint64_t end);

    /* Optional, likewise. Verifies everything, after which the size is known and the store is no
     * longer `sequential`. */
    int (*verify_all)(struct store *store);

    /* Optional, for a container that can lack parts of the disk. Returns how many of the `size`
     * bytes at `offset` come before the first such part. Reading one fails with FATSH_E_DAMAGED. */
    uint64_t (*present)(const struct store *store, uint64_t offset, uint64_t size);

    /* Optional. The path of one of the other files that the disk is read from, or NULL past the
     * last. */
    const char *(*other_file)(const struct store *store, size_t index);

    /* Optional. Whether the disk is read from this host file, as from an extent. */
    bool (*uses_file)(const struct store *store, const struct host_status *file);

    /* Optional. A number that changes when one of those other files is written. */
    uint64_t (*stamp_other_files)(const struct store *store);

    /* Optional. Frees the state. */
    void (*close)(struct store *store);
};

/* The geometry that a container records for its disk. All zeros if it records none. */
struct stated_geometry {
    uint32_t sector_size, heads, track_sectors;
};

/* Where a raw disk lies between a header and a footer (see framed.h). All zeros for any other. */
struct store_frame {
    uint64_t header, size, footer; /* in bytes */
    struct stated_geometry geometry;
    const struct store_ops *whole; /* these reach the header and the footer too */
    struct store_ops ops;
};

/* What is known to be wrong with a container that can still be read. All zeros if nothing is. */
struct store_damage {
    const char *path; /* of the file */
    const char *text; /* follows the file's name, as in "is cut short" */
    bool taints_all;  /* any byte that is read may be wrong */
};

struct store {
    /* The owner sets these. */
    struct env *env;
    const char *path; /* of the file: absolute, with links resolved */
    /* The open host file, which the store's owner locks and closes. The owner may exchange it for
     * another descriptor of a file with the same contents. */
    int file;
    bool writable; /* whether the store is to be opened for writing */
    /* Optional. Points to whether the writes that now follow will be synced durably. */
    const bool *durable;
    store_disk_test *is_disk;
    store_disk_measure *measure_disk; /* optional */
    const struct store_kind *kind;    /* see store_identify(); NULL stands for raw */

    /* Opening the store sets these. */
    const struct store_ops *ops;
    void *state; /* the implementation's own */
    /* Reading at an offset can take as long as reading all that lies before it, or the end of
     * the disk may be missing. So callers leave out the reads that they can do without. */
    bool sequential;
    /* The disk depends on other files, so this file's times do not show that it is unchanged. */
    bool uses_other_files;
    bool has_snapshots; /* the file holds earlier states of the disk too */
    struct store_damage damage;
    const char *unwritable; /* why opening has cleared `writable`, or NULL */
    struct store_frame frame;
    fatsh_status failure; /* see STORE_FAILED */
};

/* Stands in for an errno value: the message is in the store's `env`, and the status in `failure`.
 */
enum { STORE_FAILED = -3 };

#define STORE_IN_USE "the disk is in use by a running virtual machine or another program of QEMU's"

/* Turns a status into the result of an operation. */
static inline int store_result(struct store *store, fatsh_status status)
{
    store->failure = status;
    return status == FATSH_OK ? 0 : STORE_FAILED;
}

/* What a store gives as its size until it has come to the end of a stream that does not state it.
 * This is the size of the largest disk that an MBR can describe. */
#define STORE_SIZE_UNKNOWN (UINT64_C(512) * UINT32_MAX)

enum { STORE_HEAD_SIZE = 512 };

/* What a kind is recognised by. */
struct store_sample {
    uint8_t head[STORE_HEAD_SIZE]; /* the start of the file, padded with zeros */
    uint8_t tail[STORE_HEAD_SIZE]; /* its end, or zeros if it is shorter than this */
    uint64_t file_size;
};

struct store_kind {
    struct wrapper wrapper;
    const char *noun; /* optional: what a message calls it in place of "container" */

    /* This runs whenever any image is opened, so it loads nothing and makes no system call. */
    bool (*recognise)(const struct store_sample *sample);

    /* Sets `ops` and `state`. After a failure store_close() is still called. */
    int (*open)(struct store *store);

    /* Only for a kind that cannot be written: appends to the message the host command that makes
     * a raw image of the file `name`. */
    void (*append_unpacking)(const struct store_kind *kind, struct env *env, const char *name);

    /* Only for a kind that can be made. The first fails if something that the second needs is not
     * installed. The second fills the empty `file` with the disk of a raw store, whose `path` is
     * the name that the file will have. */
    fatsh_status (*require_creation)(struct env *env);
    fatsh_status (*create)(const struct store_kind *kind, const struct store *raw, int file);

    const void *details; /* the implementation's own */
};

/* A regular file or a block device that is nothing but the disk. */
extern const struct store_ops raw_store_ops;

/* The name of a kind, which may be NULL. */
static inline const char *store_kind_name(const struct store_kind *kind)
{
    return kind ? kind->wrapper.format : "raw";
}

static inline bool store_kind_is_read_only(const struct store_kind *kind)
{
    return kind && kind->append_unpacking;
}

/* For `append_unpacking`: appends a file's name and an ending, quoted for sh. */
void store_append_word(struct env *env, const char *name, const char *ending);

/* Looks up a kind by its name, or fails with a list of the names. Variants of one format share a
 * name, and this gives the first. */
fatsh_status store_kind_named(struct env *env, const char *name, const struct store_kind **kind);

/* Finds the kind of `store->file`, a regular file, by its contents. `name` is the kind that the
 * user insists on, or NULL. */
int store_identify(struct store *store, uint64_t file_size, const char *name,
                   const struct store_kind **kind);

/* Opens the store of `store->kind` on `store->file`, which is open and locked. */
int store_open(struct store *store);

/* Closes and opens the store. If that fails, so does each later operation. */
int store_reopen(struct store *store);

/* Frees the store's state, and leaves the file open. The store need not have been opened. */
static inline void store_close(struct store *store)
{
    if (store->ops && store->ops->close)
        store->ops->close(store);
    store->ops = NULL;
    store->state = NULL;
    store->sequential = store->uses_other_files = store->has_snapshots = false;
    store->damage = (struct store_damage){0};
    store->unwritable = NULL;
    store->frame = (struct store_frame){0};
}
