/* An inventory lists the partitions of an image with what each one holds, and says whether the
 * partition table is current or left over from earlier use. */
#pragma once

#include "volume/detect/detect.h"
#include "volume/detect/identify.h"
#include "volume/options.h"
#include "volume/partition/table.h"

/* What one partition holds. */
struct content {
    struct identity identity;
    bool usable;   /* a driver can mount it, and it is of the type asked for, if any */
    uint64_t size; /* of the volume, or of the partition if no driver can tell */
};

/* A reused disk can have both a table and a volume at sector 0, of which one is left over. */
enum layout {
    LAYOUT_WHOLE,       /* there is no table, or it is stale */
    LAYOUT_PARTITIONED, /* the table is current, and any volume at sector 0 is stale */
    LAYOUT_UNDECIDED    /* either could be current, so the user must choose */
};

struct inventory {
    fatsh_context *context;
    struct image *image;
    const struct open_request *opening;
    bool choosing; /* the options are to choose one partition, so the others may go unexamined */

    /* Set by inventory_read(). */
    uint64_t disk_size;
    const struct driver *whole; /* the driver that recognises the whole disk best, or NULL */
    enum probe_score whole_score;
    enum layout layout;
    struct partition_table table; /* under LAYOUT_WHOLE, only partitions that start at sector 0 */
    struct content *contents;     /* one for each partition */
};

/* Reads the table and probes each partition. Call inventory_free() whatever the result. */
fatsh_status inventory_read(struct inventory *inventory);
void inventory_free(struct inventory *inventory);

/* Returns where on the disk FATSH_OPTION_OFFSET leads, which counts any header of the file too. */
uint64_t offset_on_disk(const struct image *image, const struct open_request *opening);

/* Names what a disk without partitions holds, unless that is a volume which a driver knows. */
fatsh_status inventory_identify_disk(const struct inventory *inventory, struct identity *identity);

/* Sends a warning if the table is in use and has a flaw. */
void inventory_warn_of_table(const struct inventory *inventory);

/* Gives the region of the partition at `index` in the table's list. */
struct region inventory_region(const struct inventory *inventory, size_t index);

/* Gives the region of the partition that starts at `offset`, or else the rest of the disk. */
struct region inventory_region_at(const struct inventory *inventory, uint64_t offset);
