/* Telling a block of directory entries from a file's bytes. The block is judged by what its
 * supposed entries say about the other blocks that nobody owns. */
#include "fs/common/slots.h"
#include "ops/check/salvage.h"

bool evidence_favours_entries(const struct evidence *evidence)
{
    return evidence->sound + evidence->plausible > 2 * evidence->wrong;
}

static bool has_possible_time(const struct fs *fs, const struct node *node)
{
    const struct stamp *time = &node->modified;
    return !(fs->traits & FATSH_TRAIT_TIMES) ||
           (time->month >= 1 && time->month <= 12 && time->day >= 1 && time->hour < 24);
}

/* `referenced`, if given, gets the blocks that the entry leads to. */
static fatsh_status count_entry(struct salvage *salvage, const struct entry *entry,
                                struct evidence *evidence, struct bitset *referenced)
{
    struct fs *fs = salvage->fs;
    const struct node *node = &entry->node;
    const bool is_empty = node->first == 0 && node->size == 0 && !node_is_dir(node);
    const bool starts_unowned =
        block_exists(fs, node->first) && !bitset_has(&salvage->certain, node->first);
    if (entry->illegal || entry->garbled || !node_fits_volume(fs, node) ||
        !(is_empty || starts_unowned) || !salvage_step(salvage)) {
        evidence->wrong++;
        return FATSH_OK;
    }
    struct inode inode = {.node = *node, .parent = &salvage->parent};
    const fatsh_status status = inode_map(fs, &inode);
    salvage->steps += node->unchained ? 0 : runs_end(&inode.runs);
    if (inode.flaw == FLAW_NONE && salvage_is_lost(salvage, node->first) &&
        (node->unchained || !bitset_has(&salvage->link_targets, node->first)))
        evidence->sound++;
    else if (has_possible_time(fs, node))
        evidence->plausible++;
    for (size_t i = 0; referenced && i < inode.runs.count; i++)
        bitset_fill(referenced, inode.runs.items[i].block, inode.runs.items[i].count, true);
    inode_clear(&inode);
    return status;
}

fatsh_status evidence_collect(struct salvage *salvage, struct salvage_item *dir,
                              struct evidence *evidence, struct bitset *referenced)
{
    struct fs *fs = salvage->fs;
    const uint32_t capacity = directory_capacity(fs, &dir->inode);
    struct slot_iterator slots = slots_from(fs, &dir->inode, dir->next_slot);
    const struct entry *entry = &slots.entry;
    *evidence = (struct evidence){0};
    while (slots_next(&slots)) {
        /* A file's bytes give themselves away long before a large block ends. */
        enum { ENOUGH_WRONG = 16 };
        if (evidence->wrong >= ENOUGH_WRONG && !evidence_favours_entries(evidence))
            break;
        if (slots.free_from == dir->next_slot)
            evidence->starts_with_name = entry->kind == ENTRY_NAMED;
        if (entry->kind == ENTRY_NAMED)
            TRY(count_entry(salvage, entry, evidence, referenced));
        else if (entry->kind == ENTRY_BROKEN && slots.next < capacity)
            evidence->wrong++;
    }
    return slots.status;
}

fatsh_status evidence_collect_with(struct salvage *salvage, struct salvage_item *dir,
                                   uint32_t block, struct evidence *evidence)
{
    struct runs *runs = &dir->inode.runs;
    TRY(runs_append(salvage->fs->env, runs, block, 1));
    const fatsh_status status = evidence_collect(salvage, dir, evidence, NULL);
    runs_cut(runs, runs_end(runs) - 1);
    return status;
}
