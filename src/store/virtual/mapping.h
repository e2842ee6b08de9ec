/* Which parts of a virtual disk its files hold, and which of those are missing from the files.
 *
 * QEMU reads zeros beyond the end of a file, whether it is reading data or a table. So it cannot
 * tell a disk that is cut short from a blank one, and each format's tables are read here too. */
#pragma once

#include "base/array.h"

struct range {
    uint64_t start, end;
};

/* In ascending order, and without overlaps. */
typedef ARRAY(struct range) range_list;

/* What one disk of a chain holds, without its backing file. Its parts are added in ascending order.
 */
struct mapping {
    struct env *env;
    bool needs_held; /* `held` must be complete, even if nothing is missing */
    range_list held; /* what is not left to the backing file, missing or not */
    range_list missing;

    /* The rest concerns the file that is being mapped: the disk's own, or one extent. */
    int file;
    uint64_t file_size;
    uint64_t data_size;       /* of the file that has the data, which as a rule is the same one */
    struct range part;        /* of the disk. The offsets that the functions take count from here */
    uint64_t least_data_size; /* what `data_size` should be */
    uint64_t table_bytes;     /* read so far */
    bool is_cut_short;
};

/* A table in the file, each of whose entries maps `span` bytes of the disk. */
struct mapping_table {
    uint64_t offset, entries;
    size_t entry_size;    /* a power of two */
    uint64_t start, span; /* on the disk; `start` is that of the first entry */
    bool zero_is_a_place; /* otherwise an entry of zeros maps nothing, and is passed over */
};

typedef fatsh_status mapping_entry_fn(struct mapping *mapping, const void *user,
                                      const uint8_t *entry, uint64_t start);

/* Ends the file's part of the disk after `size` bytes, unless it ends sooner. */
void mapping_limit(struct mapping *mapping, uint64_t size);

/* Calls back for each entry. What the entries beyond the end of the file would map is missing. */
fatsh_status mapping_walk(struct mapping *mapping, struct mapping_table table,
                          mapping_entry_fn *callback, const void *user);

/* Adds bytes that are stored as they are, from `place` on in the file that has the data. */
fatsh_status mapping_add_stored(struct mapping *mapping, uint64_t start, uint64_t size,
                                uint64_t place);

/* Adds bytes that can be read only if that file is `least_size` long: compressed ones, or zeros. */
fatsh_status mapping_add_whole(struct mapping *mapping, uint64_t start, uint64_t size,
                               uint64_t least_size);

/* Adds to `missing` what the backing file lacks and this disk does not hold. It comes last, when
 * `part` ends where the disk does. */
fatsh_status mapping_inherit(struct mapping *mapping, const range_list *backing_lacks);

/* Returns how many of the `size` bytes at `offset` come before the first that is in a range. */
uint64_t range_list_gap(const range_list *list, uint64_t offset, uint64_t size);
