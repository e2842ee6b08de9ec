/* The plan of a new partition: its place, its type and its contents. */
#pragma once

#include "ops/mkfs/fill.h"
#include "ops/mkfs/placement.h"
#include "ops/mkfs/raw_file.h"
#include "volume/options.h"
#include "volume/partition/editor.h"
#include "volume/partition/inventory.h"

enum contents_kind { CONTENTS_VOLUME, CONTENTS_FILE, CONTENTS_PARTITIONS };

struct partitioner {
    fatsh_context *context;
    const char *name;
    const struct make_request *asked;
    struct image *image;
    struct inventory inventory;
    struct table_editor editor;
    struct new_partition partition;
    bool blank; /* the partition's space holds only zeros */
    fatsh_volume *volume;

    enum contents_kind kind;
    struct format_request request;
    struct tree contents;
    struct raw_file file;
};

/* Opens the image and fills in all of the job but its volume, from its context, name and options.
 * It changes nothing. The caller releases what the job holds whatever the result. */
fatsh_status mkpart_plan(struct partitioner *job);
