/* Recognising the files that DOS boots from. */
#include "fs/common/dos_boot_files.h"

#include "base/bytes.h"

#include <strings.h>

bool dos_is_boot_file(const struct inode *dir, const struct entry *entry, unsigned files_before)
{
    static const char *const names[] = {"IO.SYS", "MSDOS.SYS", "IBMBIO.COM", "IBMDOS.COM"};
    if (dir->parent || files_before >= 2 || node_is_dir(&entry->node))
        return false;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strcasecmp(entry->name, names[i]) == 0)
            return true;
    return entry->node.attributes & FATSH_ATTRIBUTE_SYSTEM;
}
