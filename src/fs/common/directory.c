/* Reading the entries of a directory, in order, through its driver. */
#include "fs/common/directory.h"

#include "base/bytes.h"
#include "fs/common/directory_private.h"
#include "fs/common/names.h"
#include "fs/common/slots.h"

#include <assert.h>
#include <inttypes.h>

uint32_t directory_capacity(const struct fs *fs, const struct inode *dir)
{
    const uint64_t extent = inode_extent(fs, dir);
    /* This runs for every entry that is read, and a 64-bit division is slow. */
    const uint64_t slots =
        extent <= UINT32_MAX ? (uint32_t)extent / fs->slot_size : extent / fs->slot_size;
    return (uint32_t)MIN(slots, dir->slot_limit);
}

fatsh_status directory_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    memset(entry, 0, offsetof(struct entry, name) + 1);
    TRY(inode_map(fs, dir));
    TRY(fs->driver->next(fs, dir, slot, entry));
    /* Callers step on by the count of slots, and would otherwise never end. */
    assert(entry->kind == ENTRY_END || entry->node.slots > 0);
    if (entry->kind == ENTRY_NAMED)
        name_sanitize(entry);
    return FATSH_OK;
}

fatsh_status directory_scan(struct fs *fs, struct inode *dir, bool every_kind, entry_fn *visit,
                            void *user)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    struct entry *entry = &slots.entry;
    char broken[NAME_SIZE] = "";
    uint32_t broken_count = 0;
    while (slots_next(&slots)) {
        if (entry->kind == ENTRY_BROKEN && broken_count++ == 0)
            strcpy(broken, entry->name);
        if (every_kind || entry->kind == ENTRY_NAMED)
            TRY(visit(user, entry));
    }
    TRY(slots.status);
    if (every_kind)
        TRY(visit(user, entry));
    if (broken_count > 0)
        return fail_damaged(fs->env,
                            "damaged directory: %" PRIu32 " of its entries cannot be read%s%s",
                            broken_count, *broken ? ", first " : "", broken);
    /* A flaw hides nothing if the entries ended before it. */
    if (dir->flaw != FLAW_NONE && dir->flaw != FLAW_LONG &&
        entry->node.slot >= directory_capacity(fs, dir))
        return inode_fail_flaw(fs, dir);
    return FATSH_OK;
}

fatsh_status directory_each(struct fs *fs, struct inode *dir, entry_fn *visit, void *user)
{
    return directory_scan(fs, dir, false, visit, user);
}
