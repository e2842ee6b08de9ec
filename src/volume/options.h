/* The options of the public calls. Each call decodes its fatsh_options into a request before it
 * does anything else, and only the request is passed on.
 *
 * To add an option, give it a name in include/fatsh/core.h, a field here, and a row in the table of
 * options.c. */
#pragma once

#include "base/env.h"

struct optional_number {
    bool given;
    uint64_t value; /* the default if it was not given, which for most is 0 */
};

/* How to open an image, and which volume of it. Each field is the FATSH_OPTION_ of its name. The
 * texts belong to the caller's options, and are NULL if they were not given. */
struct open_request {
    const char *container, *type, *partition;
    struct optional_number offset, sector_size, codepage, lock_wait;
    bool read_only, reader, sync, raw, whole_disk, quick_info, bare_aliases;
};

/* What to make in an image: a volume, a partition, or an entry of a table. */
struct make_request {
    struct open_request opening;
    struct optional_number size, slack;
    const char *label, *from, *boot_sector;
    bool force, keep_file, in_place, keep_partitions;

    struct optional_number cluster_size, serial, shuffle;
    struct optional_number heads, track_sectors, hidden_sectors, root_entries, fats;
    struct optional_number reserved_sectors, backup_sector, media, fat_sectors;

    const char *table, *partition_name, *partition_type, *raw_file;
    struct optional_number partition_start, active;
    bool esp;
};

/* What a call without options asks for. */
extern const struct open_request DEFAULT_OPENING;

enum options_call {
    CALL_MOUNT,
    CALL_PARTITIONS,
    CALL_FORMAT,
    CALL_ADD_PARTITION,
    CALL_SET_MBR_ENTRY,
    CALL_SET_PARTITION,
    CALL_REMOVE_PARTITION
};

/* These decode `options`, which may be NULL. They fail for a value that is out of range. An option
 * that the call does not take is left out with a warning, since a program may pass one set of
 * options to several calls. */
fatsh_status open_request_read(struct env *env, enum options_call call,
                               const fatsh_options *options, struct open_request *request);
fatsh_status make_request_read(struct env *env, enum options_call call,
                               const fatsh_options *options, struct make_request *request);
