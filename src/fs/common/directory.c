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

/* A directory is known by its first block. Any other file is known by where its entry is. */
void directory_identify(const struct fs *fs, const struct inode *dir, struct node *node)
{
    enum { SLOT_BITS = 30 };
    node->place = node->slot;
    if (!node_is_dir(node) || node->first == 0)
        node->id = (UINT64_C(1) << 32 | dir->node.first) << SLOT_BITS | node->slot;
    else
        node->id = node->first == fs->root.first ? fs->root.id : node->first;
}

fatsh_status directory_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    memset(entry, 0, offsetof(struct entry, name) + 1);
    TRY(inode_map(fs, dir));
    TRY(fs->driver->blocks->next(fs, dir, slot, entry));
    /* Callers step on by the count of slots, and would otherwise never end. */
    assert(entry->kind == ENTRY_END || entry->node.slots > 0);
    if (entry->kind == ENTRY_NAMED) {
        name_sanitize(fs, entry);
        directory_identify(fs, dir, &entry->node);
    }
    return FATSH_OK;
}

/* `broken` counts the entries that could not be read, of which the first is at `slot`. */
static fatsh_status fail_broken(struct fs *fs, struct inode *dir, uint32_t broken, uint32_t slot)
{
    struct entry first;
    TRY(directory_next(fs, dir, slot, &first));
    return fail_damaged(fs->env, "damaged directory: %" PRIu32 " of its entries cannot be read%s%s",
                        broken, *first.name ? ", first " : "", first.name);
}

fatsh_status directory_step(struct fs *fs, struct inode *dir, struct cursor *cursor,
                            bool every_kind, struct entry *entry)
{
    struct {
        uint32_t slot, broken, first_broken;
    } at;
    static_assert(sizeof at <= sizeof *cursor, "a cursor holds the place");
    memcpy(&at, cursor, sizeof at);
    do {
        TRY(directory_next(fs, dir, at.slot, entry));
        if (entry->kind == ENTRY_BROKEN && at.broken++ == 0)
            at.first_broken = entry->node.slot;
        at.slot = entry->node.slot + entry->node.slots;
    } while (!every_kind && entry->kind != ENTRY_NAMED && entry->kind != ENTRY_END);
    memcpy(cursor, &at, sizeof at);
    if (entry->kind != ENTRY_END)
        return FATSH_OK;
    if (at.broken > 0)
        return fail_broken(fs, dir, at.broken, at.first_broken);
    /* A flaw hides nothing if the entries ended before it. */
    if (dir->flaw != FLAW_NONE && dir->flaw != FLAW_LONG &&
        entry->node.slot >= directory_capacity(fs, dir))
        return inode_fail_flaw(fs, dir);
    return FATSH_OK;
}
