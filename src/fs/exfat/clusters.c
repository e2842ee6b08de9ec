/* The clusters that exFAT's entries own. */
#include "fs/common/slots.h"
#include "fs/exfat/exfat.h"

#include <assert.h>

/* ---- Files and directories ---- */

/* Mapping, allocating and freeing a file's clusters. The bitmap says which clusters are in use.
 * The FAT has chains only for files that are not one run. */

struct node exfat_allocation(const uint8_t *slot, uint8_t flags)
{
    return (struct node){.first = le32(slot + FirstCluster),
                         .size = le64(slot + DataLength),
                         .unchained = flags & NoFatChain};
}

static fatsh_status map_stream(struct fs *fs, struct inode *inode)
{
    const uint64_t count = divide_up(inode->node.size, fs->block_size);
    return inode->node.unchained ? inode_map_one_run(fs, inode, count)
                                 : chain_map(&exfat_of(fs)->chains, inode, count, count);
}

fatsh_status exfat_map(struct fs *fs, struct inode *inode)
{
    inode->slot_limit = MAX_SLOTS;
    if (inode->parent) {
        TRY(map_stream(fs, inode));
        if (node_is_dir(&inode->node) && inode->flaw == FLAW_NONE &&
            inode->node.size % fs->block_size != 0)
            inode->flaw = FLAW_SHORT; /* a directory is whole clusters */
        return FATSH_OK;
    }
    TRY(chain_map(&exfat_of(fs)->chains, inode, 1,
                  divide_up(slot_position(MAX_SLOTS), fs->block_size)));
    /* Whatever the FAT says of it, the first cluster is where the volume's structures are named. */
    return inode->runs.count ? FATSH_OK : runs_append(fs->env, &inode->runs, inode->node.first, 1);
}

fatsh_status exfat_map_other(struct fs *fs, const uint8_t *slot, struct inode *inode)
{
    const uint8_t type = slot[EntryType];
    uint8_t flags = 0;
    if (type == TYPE_BITMAP || type == TYPE_UPCASE)
        flags = AllocationPossible;
    else if (is_unknown_secondary(slot))
        flags = slot[GeneralSecondaryFlags];
    else if (type & BENIGN)
        flags = slot[GeneralPrimaryFlags];
    *inode = (struct inode){.mapped = true};
    if (!(flags & AllocationPossible))
        return FATSH_OK;
    inode->node = exfat_allocation(slot, flags);
    return map_stream(fs, inode);
}

static fatsh_status shrink(struct fs *fs, struct inode *inode, uint32_t count)
{
    assert(count < runs_end(&inode->runs));
    struct exfat *exfat = exfat_of(fs);
    const bool chained = !inode->node.unchained;
    /* Stale links are allowed, but would mislead whoever has to rescue lost clusters. */
    if (chained)
        FOR_RUNS_FROM (run, &inode->runs, count)
            TRY(chain_clear(&exfat->chains, run));
    TRY(space_free_from(&exfat->bitmap.space, &inode->runs, count));
    return chained && count > 0 ? chain_link(&exfat->chains, &inode->runs, count - 1, STEP_FREE)
                                : FATSH_OK;
}

static fatsh_status grow(struct fs *fs, struct inode *inode, uint32_t count)
{
    assert(count > runs_end(&inode->runs));
    struct exfat *exfat = exfat_of(fs);
    const uint32_t had = runs_end(&inode->runs);
    const bool had_chain = had > 0 && !inode->node.unchained;
    TRY(space_allocate(&exfat->bitmap.space, count - had, &inode->runs));
    inode->node.unchained = !had_chain && inode->runs.count == 1;
    return inode->node.unchained
               ? FATSH_OK
               : chain_link(&exfat->chains, &inode->runs, had_chain ? had - 1 : 0, STEP_ALLOCATE);
}

fatsh_status exfat_resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    const uint32_t count = (uint32_t)divide_up(size, fs->block_size);
    if (count < runs_end(&inode->runs))
        TRY(shrink(fs, inode, count));
    else if (count > runs_end(&inode->runs))
        TRY(grow(fs, inode, count));
    inode->node.first = runs_first_block(&inode->runs);
    if (count == 0)
        inode->node.unchained = false;
    return FATSH_OK;
}

fatsh_status exfat_mapping_sectors(struct fs *fs, const struct inode *inode, struct runs *sectors)
{
    return inode->node.unchained ? FATSH_OK
                                 : chain_sectors(&exfat_of(fs)->chains, &inode->runs, sectors);
}

fatsh_status exfat_store_runs(struct fs *fs, struct inode *inode)
{
    inode->node.first = runs_first_block(&inode->runs);
    if (inode->runs.count != 1)
        inode->node.unchained = false;
    return inode->node.unchained
               ? FATSH_OK
               : chain_link(&exfat_of(fs)->chains, &inode->runs, 0, STEP_ALLOCATE);
}

fatsh_status exfat_successor(struct space *space, uint32_t block, uint32_t *next)
{
    uint32_t value;
    TRY(chain_get(&exfat_of(space->fs)->chains, block, &value));
    /* With no link, it may belong to a file without a chain. */
    const uint32_t guess = value == 0 ? block + 1 : value;
    if (value == BAD_CLUSTER)
        *next = BLOCK_IS_BAD;
    else
        *next = block_exists(space->fs, guess) ? guess : 0;
    return FATSH_OK;
}

fatsh_status exfat_judge_links(struct space *space, enum link_quality *quality)
{
    bool nonsense, blank;
    TRY(chain_judge_copy(&exfat_of(space->fs)->chains, 0, &nonsense, &blank));
    *quality = nonsense ? LINKS_MAY_BE_UNUSED : LINKS_PLAUSIBLE;
    return FATSH_OK;
}

/* ---- Unknown entries ---- */

/* The clusters of entries of unknown kinds. By section 8.2 of the specification they are left
 * alone until the set that holds the entry, or for a primary entry its directory, is removed.
 */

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
