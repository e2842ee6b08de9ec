/* Turning the options of fatsh_format() into parameters for a driver. The image is not looked at
 * yet; placement.h does that. */
#pragma once

#include "fs/common/mkfs_parameters.h"
#include "fs/driver.h"
#include "table/table.h"
#include "volume/options.h"

struct format_request {
    const struct driver *driver;
    struct mkfs_parameters parameters;
    const char *label;              /* empty for none */
    const struct table_kind *table; /* to be made, with the volume as its only partition, or NULL */
    bool esp;                       /* the partition is an EFI system partition */
    uint8_t boot_code[BOOT_CODE_SIZE];
};

/* Fills in a zeroed request. It fails for options that are invalid, or that the format lacks. */
fatsh_status format_request_read(struct env *env, const struct make_request *asked,
                                 struct format_request *request);

/* Gives a new partition the type and the name that the user has asked for, or else those that suit
 * the request's volume. In an MBR that type is known only once the volume has been planned. */
fatsh_status format_describe_partition(const struct make_request *asked,
                                       const struct format_request *request,
                                       const struct table *table, struct partition *partition);
