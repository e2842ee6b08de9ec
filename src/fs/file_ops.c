/* Calling the file operations on directories and names. Those on bytes are in common/inode.c. */
#include "fs/driver.h"

#include <string.h>

fatsh_status directory_each(struct fs *fs, struct inode *dir, entry_fn *visit, void *user)
{
    struct cursor cursor = {0};
    for (struct entry entry;;) {
        TRY(fs->driver->files->next(fs, dir, &cursor, &entry));
        if (entry.kind == ENTRY_END)
            return FATSH_OK;
        TRY(visit(user, &entry));
    }
}

fatsh_status directory_find(struct fs *fs, struct inode *dir, const char *name, struct entry *entry,
                            enum match *match)
{
    *match = MATCH_NONE;
    return fs->driver->files->find(fs, dir, name, entry, match);
}

fatsh_status directory_is_empty(struct fs *fs, struct inode *dir, bool *empty)
{
    return fs->driver->files->is_empty(fs, dir, empty);
}

fatsh_status node_load(struct fs *fs, struct node *node)
{
    return fs->driver->files->load(fs, node);
}

fatsh_status name_check(const struct fs *fs, const char *name)
{
    return fs->chooses_names ? FATSH_OK : fs->driver->check_name(fs, name);
}

void node_inherit(const struct fs *fs, struct node *copy, const struct fs *original_fs,
                  const struct node *original)
{
    /* The volume of deleted files has a table of its own, but the same names. */
    if (fs->driver->types != original_fs->driver->types)
        return;
    memcpy(copy->native, original->native, sizeof copy->native);
    copy->alias_only = original->alias_only;
}
