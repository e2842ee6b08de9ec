/* A rule that the drivers of FAT and exFAT share. */
#pragma once

#include "fs/driver.h"

/* The boot sectors of DOS load the first two entries of the root. Makers had their own names for
 * those files, but all set the system attribute. A copy may have lost it. */
bool dos_is_boot_file(const struct inode *dir, const struct entry *entry, unsigned files_before);
