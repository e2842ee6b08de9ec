/* The table that a new partition goes into: the image's own, or a new one. */
#pragma once

#include "volume/partition/editor.h"
#include "volume/partition/inventory.h"

/* Opens the table that `inventory` has found, or starts one. It fails if the image is something
 * other than a partitioned or unused disk. Call editor_close() whatever the result. */
fatsh_status mkpart_open_table(struct inventory *inventory, const struct make_request *asked,
                               struct table_editor *editor);
