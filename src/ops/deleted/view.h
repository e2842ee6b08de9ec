/* What other operations must know of the volumes from fatsh_mount_deleted(). */
#pragma once

#include "fs/driver.h"

/* Returns the driver that reads the volume's bytes as they are stored, or NULL if none is known. It
 * differs from fs->driver in a volume of deleted files, whose driver serves that one mount only. */
const struct driver *format_driver(const struct fs *fs);
