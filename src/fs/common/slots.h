/* The iterator over a directory of slots. It is for code that must know where entries lie, or that
 * must see those which are not files. Code that only wants the files calls directory_each().
 *
 *     struct slot_iterator slots = slots_from(fs, dir, 0);
 *     while (slots_next(&slots))
 *         TRY(look_at(&slots.entry));
 *     return slots.status;
 */
#pragma once

#include "fs/common/directory.h"

/* Whether the size and the first block in an entry are possible on this volume. Other bytes that
 * are read as an entry rarely pass. */
static inline bool node_fits_volume(const struct fs *fs, const struct node *node)
{
    return node->size <= fs->size && (node->first == 0 || block_exists(fs, node->first));
}

struct slot_iterator {
    struct fs *fs;
    struct inode *dir;
    /* Where the next step starts. The caller may set it, say to read an entry that it has changed
     * again. */
    uint32_t next;
    /* Where the latest step started. The slots from there up to entry.node.slot are free. After the
     * last step, this is the slot behind the last entry. */
    uint32_t free_from;
    fatsh_status status;
    struct entry entry; /* after the last step, its slot is that of the end */
};

static inline struct slot_iterator slots_from(struct fs *fs, struct inode *dir, uint32_t slot)
{
    return (struct slot_iterator){.fs = fs, .dir = dir, .next = slot};
}

/* Reads the next entry of any kind. Returns false at the end, and after a failure. */
static inline bool slots_next(struct slot_iterator *slots)
{
    slots->free_from = slots->next;
    slots->status = directory_next(slots->fs, slots->dir, slots->next, &slots->entry);
    if (slots->status != FATSH_OK || slots->entry.kind == ENTRY_END)
        return false;
    slots->next = slots->entry.node.slot + slots->entry.node.slots;
    return true;
}

/* Like slots_next(), but it gives an end marker as an ENTRY_END and goes on behind it. It returns
 * false once a step would start at `limit` or later. */
static inline bool slots_next_past_end(struct slot_iterator *slots, uint32_t limit)
{
    if (slots->next >= limit)
        return false;
    if (!slots_next(slots) && slots->status == FATSH_OK)
        slots->next = slots->entry.node.slot + 1;
    return slots->status == FATSH_OK;
}
