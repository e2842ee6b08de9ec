/* A probed disk lists the partitions of an image with what each one holds, and says whether the
 * partition table is current or left over from earlier use. */
#pragma once

#include "table/table.h"
#include "volume/detect/detect.h"
#include "volume/detect/identify.h"
#include "volume/options.h"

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

struct probed_disk {
    fatsh_context *context;
    struct image *image;
    const struct open_request *opening;
    bool choosing; /* the options are to choose one partition, so the others may go unexamined */

    /* Set by probed_disk_read(). */
    uint64_t disk_size;
    const struct driver *whole; /* the driver that recognises the whole disk best, or NULL */
    enum probe_score whole_score;
    enum layout layout;
    struct table table;       /* under LAYOUT_WHOLE, only partitions that start at sector 0 */
    struct content *contents; /* one for each partition */
};

/* Reads the table and probes each partition. Call probed_disk_free() whatever the result. */
fatsh_status probed_disk_read(struct probed_disk *probed);
void probed_disk_free(struct probed_disk *probed);

/* Whether `text` is the partition's number. */
bool partition_has_number(const struct partition *partition, const char *text);

/* Returns where on the disk FATSH_OPTION_OFFSET leads, which counts any header of the file too. */
uint64_t offset_on_disk(const struct image *image, const struct open_request *opening);

/* Names what a disk without partitions holds, unless that is a volume which a driver knows. */
fatsh_status probed_identify_disk(const struct probed_disk *probed, struct identity *identity);

/* Sends a warning if the table is in use and has a flaw. */
void probed_warn_of_table(const struct probed_disk *probed);

/* Gives the region of the partition at `index` in the table's list. */
struct region probed_region(const struct probed_disk *probed, size_t index);

/* Gives the region of the partition that starts at `offset`, or else the rest of the disk. */
struct region probed_region_at(const struct probed_disk *probed, uint64_t offset);
