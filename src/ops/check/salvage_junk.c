/* Directories whose chains lead into blocks that hold no entries. Such a block is usually part of
 * a file, and mending its bytes as if they were entries would destroy them. */
#include "base/bytes.h"
#include "fs/common/slots.h"
#include "ops/check/salvage.h"

#include <assert.h>
#include <inttypes.h>

/* Fewer than this could be real entries that are damaged. */
enum { JUNK_ENTRIES = 3 };

struct block_contents {
    unsigned possible, impossible; /* entries */
    bool has_end_marker;
};

static bool is_possible(const struct fs *fs, const struct entry *entry)
{
    const struct node *node = &entry->node;
    return entry->kind == ENTRY_NAMED && node_fits_volume(fs, node) &&
           !(entry->illegal && node_is_dir(node));
}

static fatsh_status describes_a_chain(struct fs *fs, struct inode *dir, const struct entry *entry,
                                      bool *does)
{
    *does = false;
    if (!is_possible(fs, entry) || entry->illegal || entry->node.size == 0)
        return FATSH_OK;
    struct inode file = {.node = entry->node, .parent = dir};
    const fatsh_status status = inode_map(fs, &file);
    /* A chain that runs into a wiped part of the table has nothing against it either. */
    *does = file.flaw == FLAW_NONE || (file.flaw == FLAW_FREE && entry->node.slots > 1);
    inode_clear(&file);
    return status;
}

fatsh_status check_holds_entries(struct fs *fs, struct inode *dir, bool *holds, uint64_t *size)
{
    enum { SAMPLED_SLOTS = 256, CONVINCING_ENTRIES = 2 };
    *holds = true;
    if (fs->driver->blocks->is_directory)
        TRY(fs->driver->blocks->is_directory(fs, dir, holds, size));
    const uint32_t end = *holds ? 0 : MIN(SAMPLED_SLOTS, directory_capacity(fs, dir));
    unsigned sound = 0, others = 0;
    struct slot_iterator slots = slots_from(fs, dir, 0);
    const struct entry *entry = &slots.entry;
    while (slots_next_past_end(&slots, end)) {
        bool is_sound;
        TRY(describes_a_chain(fs, dir, entry, &is_sound));
        sound += is_sound;
        others += !is_sound && (entry->kind == ENTRY_NAMED || entry->kind == ENTRY_BROKEN);
    }
    *holds |= sound >= CONVINCING_ENTRIES || sound > others;
    return slots.status;
}

/* Counts the next entries that end in the directory's block `index`, even behind an end marker. */
static fatsh_status read_block(struct slot_iterator *slots, uint32_t index,
                               struct block_contents *contents)
{
    const struct fs *fs = slots->fs;
    const struct entry *entry = &slots->entry;
    const uint64_t block_end = ((uint64_t)index + 1) * fs->block_size / fs->slot_size;
    const uint32_t end = (uint32_t)MIN(block_end, directory_capacity(fs, slots->dir));
    *contents = (struct block_contents){0};
    while (slots_next_past_end(slots, end)) {
        if (slots->next > end) {
            slots->next = entry->node.slot;
            break;
        }
        if (entry->kind == ENTRY_END)
            contents->has_end_marker = true;
        else if (is_possible(fs, entry))
            contents->possible++;
        else if (entry->kind != ENTRY_OTHER)
            contents->impossible++;
    }
    return slots->status;
}

static fatsh_status cut_before(struct salvage *salvage, struct inode *dir, uint32_t index)
{
    assert(salvage->may_write && index > 0);
    struct fs *fs = salvage->fs;
    const uint64_t size = inode_extent(fs, dir);
    dir->flaw = FLAW_BAD_LINK;
    dir->flaw_block = runs_from(&dir->runs, index).block;
    runs_cut(&dir->runs, index);
    TRY(check_report_later(salvage->check, dir,
                           "its chain leads into block %" PRIu32
                           ", which holds no entries; cut from %" PRIu64 " to %" PRIu64 " bytes",
                           dir->flaw_block, size, inode_extent(fs, dir)));
    fs->changes++;
    return fs->driver->blocks->store_runs(fs, dir);
}

fatsh_status salvage_trim_directory(struct salvage *salvage, struct salvage_item *dir)
{
    struct fs *fs = salvage->fs;
    struct inode *inode = &dir->inode;
    const bool is_root_of_fixed_size = !inode->parent && inode->node.size > 0;
    if (!salvage->may_write || inode->node.unchained || is_root_of_fixed_size ||
        runs_end(&inode->runs) < 2)
        return FATSH_OK;
    bool ended = false;
    struct slot_iterator slots = slots_from(fs, inode, 0);
    for (uint32_t index = 0; index < runs_end(&inode->runs); index++) {
        struct block_contents contents;
        bool blank = true;
        const uint32_t block = runs_from(&inode->runs, index).block;
        /* Chains that merge must not have the same blocks read without end. */
        if (bitset_has(&salvage->in_directories, block)) {
            salvage->steps += fs->block_size / fs->slot_size;
            if (!salvage_step(salvage))
                break;
        }
        TRY(read_block(&slots, index, &contents));
        const bool has_no_entries = index > 0 && contents.possible == 0;
        if (has_no_entries && !ended && contents.impossible >= JUNK_ENTRIES)
            return cut_before(salvage, inode, index);
        if (has_no_entries && ended)
            TRY(check_is_blank(fs, (struct run){0, block, 1}, &blank));
        if (!blank) {
            dir->doubtful = index;
            return salvage_keep_copy(salvage, &salvage->doubtful_directories, dir);
        }
        ended |= contents.has_end_marker;
    }
    return FATSH_OK;
}

/* Junk after an end marker is no damage by itself, since not every system clears new blocks. */
fatsh_status salvage_trim_doubtful(struct salvage *salvage)
{
    for (size_t i = 0; i < salvage->doubtful_directories.count; i++) {
        struct salvage_item *dir = &salvage->doubtful_directories.items[i];
        bool is_wrong = dir->inode.flaw != FLAW_NONE;
        FOR_RUNS_FROM (run, &dir->inode.runs, dir->doubtful) {
            const uint32_t end = run.block + run.count;
            is_wrong |= bitset_find(&salvage->in_files, run.block, end, true) < end;
        }
        if (is_wrong)
            TRY(cut_before(salvage, &dir->inode, dir->doubtful));
    }
    return FATSH_OK;
}
