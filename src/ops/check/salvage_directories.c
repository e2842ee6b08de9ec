/* Guessing the rest of a directory whose chain is broken, one block at a time. */
#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/space.h"
#include "ops/check/salvage.h"

/* How far from its last file a directory's next block is looked for among those marked free. */
enum { SEARCH_DISTANCE = 65536 };

fatsh_status salvage_append_block(struct salvage *salvage, struct salvage_item *dir, uint32_t block)
{
    TRY(runs_append(salvage->fs->env, &dir->inode.runs, block, 1));
    salvage_own(salvage, dir, runs_end(&dir->inode.runs) - 1);
    return salvage_read(salvage, dir);
}

/* Whether a block holds entries that could be the next ones of the directory. */
static fatsh_status continues(struct salvage *salvage, struct salvage_item *dir, uint32_t block,
                              bool *does)
{
    struct evidence evidence;
    TRY(env_progress(salvage->fs->env, 0));
    TRY(evidence_collect_with(salvage, dir, block, &evidence));
    *does = evidence.starts_with_name && evidence_favours_entries(&evidence);
    return FATSH_OK;
}

/* Unless `*found` is set already, looks for the directory's next block among those in [from, to)
 * that have no certain owner. Blocks that are marked free are tried only below `free_end`. */
static fatsh_status search(struct salvage *salvage, struct salvage_item *dir, uint32_t from,
                           uint32_t to, uint32_t free_end, uint32_t *found)
{
    for (uint32_t block = from; block < to && !*found; block++) {
        block = (uint32_t)bitset_find(&salvage->certain, block, to, false);
        if (block >= free_end)
            block = (uint32_t)bitset_find(&salvage->used, block, to, true);
        if (block == to || !salvage_step(salvage))
            break;
        if (bitset_has(&salvage->certain, block) || bitset_has(&salvage->in_directories, block))
            continue;
        bool available = bitset_has(&salvage->used, block), does = false;
        if (!available)
            TRY(salvage_is_free(salvage, block, &available));
        if (available)
            TRY(continues(salvage, dir, block, &does));
        *found = does ? block : 0;
    }
    return FATSH_OK;
}

/* A directory grows as files are added, so its next block usually follows the last one, or the
 * last file that it names. `*next` is 0 if there is none. */
static fatsh_status guess_next_block(struct salvage *salvage, struct salvage_item *dir,
                                     uint32_t *next)
{
    const struct fs *fs = salvage->fs;
    const uint32_t last = runs_last_block(&dir->inode.runs), end = salvage->end;
    const uint32_t from = MIN(dir->last_child_block ? dir->last_child_block : last, end);
    uint32_t linked = 0, free_end = 0;
    if (bitset_has(&salvage->used, last))
        TRY(salvage->space->ops->successor(salvage->space, last, &linked));
    else
        free_end = (uint32_t)MIN((uint64_t)MAX(from, last) + SEARCH_DISTANCE, end);
    *next = 0;
    if (linked > 0 && linked < end)
        TRY(search(salvage, dir, linked, linked + 1, linked + 1, next));
    TRY(search(salvage, dir, last + 1, MIN(last + 2, end), free_end, next));
    /* Without end markers, the unused part of a directory is blank. */
    if (!fs->deleted_mark && *next == 0 && last + 1 < end && bitset_has(&salvage->used, last + 1) &&
        !bitset_has(&salvage->certain, last + 1)) {
        bool blank;
        TRY(check_is_blank(salvage->fs, (struct run){0, last + 1, 1}, &blank));
        *next = blank ? last + 1 : 0;
    }
    /* In such a format, only a last slot that is in use suggests that there was more. */
    if (!fs->deleted_mark && dir->next_slot < directory_capacity(fs, &dir->inode))
        return FATSH_OK;
    TRY(search(salvage, dir, from, end, free_end, next));
    /* A block that completes a split entry is surely the right one, so look everywhere for it. */
    return dir->ends_in_entry ? search(salvage, dir, 0, from, free_end, next) : FATSH_OK;
}

static bool may_grow(const struct fs *fs, const struct salvage_item *dir)
{
    const uint64_t size = dir->inode.node.size;
    return dir->open_ended && (size == 0 || inode_extent(fs, &dir->inode) < size);
}

/* Adds one block and returns the directory to its list. If there is none, it links the blocks found
 * so far. */
static fatsh_status advance(struct salvage *salvage, struct salvage_item *dir)
{
    uint32_t next = 0;
    if (may_grow(salvage->fs, dir))
        TRY(guess_next_block(salvage, dir, &next));
    if (next == 0)
        return runs_end(&dir->inode.runs) > dir->trusted ? salvage_link(salvage, dir) : FATSH_OK;
    TRY(salvage_append_block(salvage, dir, next));
    return salvage_keep(salvage, salvage_broken_list(salvage, dir), dir);
}

/* A directory that broke inside an entry can recognise its next block for certain, so it chooses
 * before those that would accept any block of entries. Within a list the latest goes first, which
 * puts a child before its parent. */
fatsh_status salvage_rebuild_directories(struct salvage *salvage)
{
    for (;;) {
        struct salvage_items *list = salvage->broken_in_entry.count > 0
                                         ? &salvage->broken_in_entry
                                         : &salvage->broken_between_entries;
        if (list->count == 0)
            return FATSH_OK;
        struct salvage_item dir = list->items[--list->count];
        const fatsh_status status = advance(salvage, &dir);
        inode_clear(&dir.inode);
        TRY(status);
    }
}
