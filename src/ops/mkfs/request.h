/* Turning the options of fatsh_format() into parameters for a driver. The image is not looked at
 * yet; placement.h does that. */
#pragma once

#include "fs/common/mkfs_parameters.h"
#include "fs/driver.h"
#include "volume/options.h"

struct format_request {
    const struct driver *driver;
    struct mkfs_parameters parameters;
    const char *label; /* empty for none */
    bool table;        /* make a partition table, with the volume as its only partition */
    bool gpt;          /* that table is a GPT rather than an MBR */
    bool esp;          /* the partition is an EFI system partition */
    uint8_t boot_code[BOOT_CODE_SIZE];
};

/* Fills in a zeroed request. It fails for options that are invalid, or that the format lacks. */
fatsh_status format_request_read(struct env *env, const struct make_request *asked,
                                 struct format_request *request);
