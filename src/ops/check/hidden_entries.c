/* Bringing back entries that a stray end marker hides. Stale entries often lie past a directory's
 * true end, so only those that own lost blocks are taken for real. */
#include "fs/common/slots.h"
#include "fs/fields/locate.h"
#include "ops/check/check.h"

#include <inttypes.h>

struct hidden_search {
    struct check *check;
    const struct bitset *lost;
    bool found;
};

/* Sets `*end` to the slot of the first end marker, and `*last_hidden` to the slot of the last entry
 * after it that owns a lost block, if there is one. */
static fatsh_status look_past_end(const struct hidden_search *search, struct inode *dir,
                                  uint32_t *end, uint32_t *last_hidden)
{
    struct fs *fs = &search->check->volume->fs;
    struct slot_iterator slots = slots_from(fs, dir, 0);
    const struct entry *entry = &slots.entry;
    *end = UINT32_MAX;
    while (slots_next_past_end(&slots, directory_capacity(fs, dir))) {
        if (entry->kind == ENTRY_END && *end == UINT32_MAX)
            *end = entry->node.slot;
        if (entry->kind == ENTRY_NAMED && entry->node.slot > *end && !entry->illegal &&
            node_fits_volume(fs, &entry->node) && bitset_has(search->lost, entry->node.first))
            *last_hidden = entry->node.slot;
    }
    return slots.status;
}

static fatsh_status uncover(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    struct hidden_search *search = traversal->user;
    struct fs *fs = &search->check->volume->fs;
    struct inode *dir = &vnode->inode;
    uint32_t end, last_hidden = 0;
    *enter = vnode_is_dir(vnode);
    if (!*enter)
        return FATSH_OK;
    TRY(inode_map(fs, dir));
    TRY(look_past_end(search, dir, &end, &last_hidden));
    if (last_hidden == 0)
        return FATSH_OK;
    TRY(check_set_path(search->check, traversal->path.items));
    locate_in_slot(&search->check->checker, dir, end, 0, "a deleted entry");
    found_damage(&search->check->checker, FINDING_EARLY_END, NULL,
                 "an end marker in slot %" PRIu32 " hid the entries after it", end);
    search->found = true;
    *enter = false;
    /* Turn each end marker into a deleted entry. */
    for (uint64_t slot = end; slot < last_hidden; slot++) {
        uint8_t first;
        TRY(inode_read_meta(fs, dir, slot * fs->slot_size, &first, 1));
        if (first == 0)
            TRY(inode_write_meta(fs, dir, slot * fs->slot_size, &fs->deleted_mark, 1, STEP_ENTRY));
    }
    directory_forget(dir);
    return FATSH_OK;
}

fatsh_status check_hidden_entries(struct check *check, const struct bitset *lost, bool *found)
{
    struct hidden_search search = {check, lost, false};
    if (check->checker.repair && check->volume->fs.deleted_mark)
        TRY(traverse_volume(
            &(struct traversal){.visit = uncover, .user = &search, .ignore_damage = true},
            check->volume));
    *found = search.found;
    return FATSH_OK;
}
