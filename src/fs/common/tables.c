/* Weighing the links and the root's entries that are possible against those that are not. */
#include "fs/common/tables.h"

#include "fs/common/slots.h"
#include "fs/common/space.h"

enum { FEWEST_BAD_ENTRIES = 4 };

static bool is_possible(const struct fs *fs, const struct entry *entry)
{
    return entry->kind == ENTRY_NAMED && !entry->garbled && !entry->illegal &&
           node_fits_volume(fs, &entry->node);
}

static fatsh_status count_entries(struct fs *fs, struct inode *root, uint32_t *good, uint32_t *bad)
{
    struct slot_iterator slots = slots_from(fs, root, 0);
    while (slots_next(&slots))
        if (slots.entry.kind != ENTRY_OTHER)
            ++*(is_possible(fs, &slots.entry) ? good : bad);
    return slots.status;
}

/* In bytes that are no bitmap, a run starts about every fourth bit. Small lost files can be as
 * dense among the few blocks that a full volume has left, so the runs are weighed against all
 * blocks. */
static bool is_noise(const struct fs *fs, const struct owners_seen *seen)
{
    enum { FEWEST_RUNS = 32, SHARE = 8 };
    uint64_t runs = 0;
    for (uint64_t from = fs->first_block, to;
         (from = bitset_find(seen->lost, from, fs->block_end, true)) < fs->block_end; from = to) {
        to = bitset_find(seen->lost, from, fs->block_end, false);
        runs++;
    }
    return runs >= FEWEST_RUNS && runs > (fs->block_end - fs->first_block) / SHARE;
}

static fatsh_status judge(struct fs *fs, struct inode *root, const struct owners_seen *seen,
                          struct tables_verdict *verdict)
{
    struct space *space = fs_space(fs);
    enum link_quality links = LINKS_PLAUSIBLE;
    uint32_t good = 0, bad = 0;
    if (space->ops->judge_links)
        TRY(space->ops->judge_links(space, &links));
    TRY(count_entries(fs, root, &good, &bad));
    if (links == LINKS_MAY_BE_UNUSED ? seen && seen->bad_link : links != LINKS_PLAUSIBLE)
        verdict->nonsense = "its FAT holds something other than a table";
    else if (seen && space->ops->is_bitmap && is_noise(fs, seen))
        verdict->nonsense = "its bitmap holds something other than a record of the blocks in use";
    else if (bad >= FEWEST_BAD_ENTRIES && bad > 3 * good)
        verdict->nonsense = "its root holds something other than a directory";
    if (links != LINKS_NONSENSE || (good > 0 && 3 * good >= bad))
        return FATSH_OK;
    bool has_directory = false;
    if (fs->driver->blocks->find_stray_directory)
        TRY(fs->driver->blocks->find_stray_directory(fs, &has_directory));
    verdict->nothing_to_repair = !has_directory;
    return FATSH_OK;
}

fatsh_status tables_judge(struct fs *fs, const struct owners_seen *seen,
                          struct tables_verdict *verdict)
{
    struct inode root = {.node = fs->root};
    *verdict = (struct tables_verdict){0};
    const fatsh_status status = fs->driver->blocks ? judge(fs, &root, seen, verdict) : FATSH_OK;
    inode_clear(&root);
    /* What is missing from a truncated image shows nothing. */
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}
