/* The clusters of entries of unknown kinds. By section 8.2 of the specification they are left
 * alone until the set that holds the entry, or for a primary entry its directory, is removed.
 */
#include "fs/common/slots.h"
#include "fs/exfat/exfat.h"

/* The inode stays empty unless the entry is of an unknown kind and has clusters. */
static fatsh_status map_unknown(struct fs *fs, const uint8_t *slot, struct inode *inode)
{
    *inode = (struct inode){.mapped = true};
    if (!(slot[EntryType] & BENIGN) && !is_unknown_secondary(slot))
        return FATSH_OK;
    return exfat_map_other(fs, slot, inode);
}

fatsh_status exfat_unknown_in_set(struct fs *fs, const struct entry_set *set, struct runs *blocks)
{
    fatsh_status status = FATSH_OK;
    for (uint32_t i = 0; i < set->count && status == FATSH_OK; i++) {
        struct inode inode;
        status = map_unknown(fs, set->slots[i], &inode);
        for (size_t run = 0; run < inode.runs.count && status == FATSH_OK; run++)
            status = runs_append(fs->env, blocks, inode.runs.items[run].block,
                                 inode.runs.items[run].count);
        inode_clear(&inode);
    }
    return status;
}

typedef fatsh_status set_fn(struct fs *fs, const struct entry_set *set, void *user);

/* Visits the sets that a check accepts: those of files, and those of other primary entries. */
static fatsh_status each_set(struct fs *fs, struct inode *dir, set_fn *visit, void *user)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    while (slots_next(&slots)) {
        struct entry_set set;
        TRY(set_read(fs, dir, slots.entry.node.slot, slots.entry.node.slots, &set));
        if (slots.entry.kind == ENTRY_NAMED || set_belongs(dir, &set))
            TRY(visit(fs, &set, user));
    }
    return slots.status;
}

static fatsh_status append_blocks(struct fs *fs, const struct entry_set *set, void *blocks)
{
    return exfat_unknown_in_set(fs, set, blocks);
}

fatsh_status exfat_unknown_in_directory(struct fs *fs, struct inode *dir, struct runs *blocks)
{
    return dir->irregular ? each_set(fs, dir, append_blocks, blocks) : FATSH_OK;
}

/* Clusters that are not plainly the entry's own stay allocated, and are lost at worst. */
static fatsh_status release_if_own(struct fs *fs, struct inode *inode)
{
    struct exfat *exfat = exfat_of(fs);
    struct space *space = &exfat->bitmap.space;
    /* No scan for damage comes before a repair, so a repair does not know which clusters are
     * shared. */
    if (inode->runs.count == 0 || inode->flaw != FLAW_NONE || exfat->repairing)
        return FATSH_OK;
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint32_t end = run.block + run.count;
        uint32_t first_free;
        TRY(space->ops->first_free(space, run, &first_free));
        const bool shared =
            fs->shared.size > 0 && bitset_find(&fs->shared, run.block, end, true) < end;
        if (first_free < end || shared)
            return FATSH_OK;
    }
    return exfat_resize(fs, inode, 0);
}

static fatsh_status release_set(struct fs *fs, const struct entry_set *set, void *unused)
{
    (void)unused;
    fatsh_status status = FATSH_OK;
    for (uint32_t i = 0; i < set->count && status == FATSH_OK; i++) {
        struct inode inode;
        status = map_unknown(fs, set->slots[i], &inode);
        if (status == FATSH_OK)
            status = release_if_own(fs, &inode);
        inode_clear(&inode);
    }
    return status;
}

fatsh_status exfat_release(struct fs *fs, struct inode *inode)
{
    enum { PLAIN_SET_SLOTS = 3 };
    if (node_is_dir(&inode->node))
        TRY(each_set(fs, inode, release_set, NULL));
    if (inode->node.slots > PLAIN_SET_SLOTS) {
        struct entry_set set;
        TRY(set_read(fs, inode->parent, inode->node.slot, inode->node.slots, &set));
        TRY(release_set(fs, &set, NULL));
    }
    return exfat_resize(fs, inode, 0);
}
