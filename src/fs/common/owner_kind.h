/* What can own the blocks of a volume. */
#pragma once

enum owner_kind {
    OWNER_FILE,
    OWNER_DIRECTORY,
    OWNER_UNKNOWN,   /* an entry of a kind that the driver keeps and does not understand */
    OWNER_STRUCTURE, /* the volume itself; other systems expect such blocks to be one run */
    OWNER_BITMAP     /* a structure with a bit for each block, which a resize writes afresh */
};
