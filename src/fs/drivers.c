/* The list of all formats. A new driver is added here. */
#include "fs/driver.h"

#include <string.h>

extern const struct driver fat_driver, exfat_driver, fs360_driver, sffs_driver, contiguous_driver,
    indexed_driver, jdisk_driver;

const struct driver *const drivers[] = {
    &fat_driver,        &exfat_driver,   &fs360_driver, &sffs_driver,
    &contiguous_driver, &indexed_driver, &jdisk_driver, NULL,
};

const struct driver *driver_for(const char *type)
{
    if (!type)
        return drivers[0];
    for (const struct driver *const *driver = drivers; *driver; driver++)
        for (const char *const *name = (*driver)->types; *name; name++)
            if (strcasecmp(*name, type) == 0)
                return *driver;
    return NULL;
}

const char *fatsh_type_name(size_t index)
{
    for (const struct driver *const *driver = drivers; *driver; driver++)
        for (const char *const *name = (*driver)->types; *name; name++)
            if (index-- == 0)
                return *name;
    return NULL;
}

fatsh_status require_block_ops(const struct fs *fs, const char *done)
{
    if (!fs->driver || fs->driver->blocks)
        return FATSH_OK;
    return fail(fs->env, FATSH_E_UNSUPPORTED, "%s volumes cannot be %s", fs->type, done);
}
