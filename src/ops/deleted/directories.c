/* Giving blocks to deleted directories and reading their entries, and then gathering the blocks of
 * entries that no directory accounts for. */
#include "base/bytes.h"
#include "ops/deleted/deleted_tree.h"

#include <inttypes.h>
#include <stdio.h>

enum { MAX_FULL = 64 }; /* the directories that a block is compared with */

struct directory_search {
    struct deleted_tree *tree;
    uint32_t next;           /* the first item that has not been looked at */
    ARRAY(uint32_t) waiting; /* directories whose first block may be another's */
    uint32_t full[MAX_FULL]; /* those that may go on in another block, the latest last */
    size_t full_count;
    struct map owners; /* from a directory's first block to its item */
    uint32_t orphans;  /* the item that holds them, once there is one */
};

static void forget_full(struct directory_search *search, uint32_t index)
{
    size_t kept = 0;
    for (size_t i = 0; i < search->full_count; i++)
        if (search->full[i] != index)
            search->full[kept++] = search->full[i];
    search->full_count = kept;
}

/* Gives the directory one more block, and reads it. */
static fatsh_status extend(struct directory_search *search, uint32_t index, uint32_t block)
{
    struct deleted_tree *tree = search->tree;
    struct fs *fs = tree->fs;
    struct deleted_item *dir = item_at(tree, index);
    /* Slots that were not part of an entry are read again, since one may go on in this block. */
    const uint32_t slots = runs_end(&dir->runs) * (fs->block_size / DELETED_SLOT_SIZE);
    dir->next_slot = MAX(dir->next_slot, slots - MIN(slots, MAX_DELETED_SLOTS));
    TRY(runs_append(fs->env, &dir->runs, block, 1));
    bitset_fill(&tree->taken, block, 1, true);
    const struct inode inode = {.runs = dir->runs, .mapped = true, .slot_limit = UINT32_MAX};
    return deleted_tree_read_directory(tree, index, &inode);
}

/* Keeps a directory whose chain is not known among those that may go on. */
static void note_if_full(struct directory_search *search, uint32_t index)
{
    struct deleted_item *dir = item_at(search->tree, index);
    const uint64_t extent = (uint64_t)runs_end(&dir->runs) * search->tree->fs->block_size;
    forget_full(search, index);
    if (!dir->full ||
        extent >= (dir->node.size ? dir->node.size : search->tree->ops->largest_directory))
        return;
    if (dir->node.deleted_state == DELETED_INTACT)
        dir->node.deleted_state = GUESS_DIRECTORY;
    if (search->full_count == MAX_FULL)
        forget_full(search, search->full[0]);
    search->full[search->full_count++] = index;
}

/* Adds the blocks after the first that the entry or a chain still gives, but for those that have
 * been used again. */
static fatsh_status follow(struct directory_search *search, uint32_t index, const struct runs *runs)
{
    struct deleted_tree *tree = search->tree;
    for (uint32_t i = 1; i < runs_end(runs) && item_at(tree, index)->full; i++) {
        const uint32_t block = runs_from(runs, i).block;
        enum block_look look = LOOK_DATA;
        struct directory_start start;
        if (!bitset_has(&tree->taken, block))
            TRY(free_space_look(tree, block, &look, &start));
        if (look == LOOK_PIECE || look == LOOK_ENTRIES)
            TRY(extend(search, index, block));
        else if (look != LOOK_BLANK)
            item_at(tree, index)->node.deleted_state = GUESS_DIRECTORY;
    }
    return FATSH_OK;
}

static fatsh_status open_directory(struct directory_search *search, uint32_t index,
                                   enum deleted_state state)
{
    struct deleted_tree *tree = search->tree;
    const uint32_t first = item_at(tree, index)->node.first;
    struct inode known = {0};
    item_at(tree, index)->node.deleted_state = (uint8_t)state;
    TRY(map_add(tree->fs->env, &search->owners, first, (union map_value){.number = index}));
    TRY(extend(search, index, first));
    fatsh_status status = deleted_tree_map(tree, item_at(tree, index), &known);
    if (status == FATSH_OK && known.flaw == FLAW_NONE && known.runs.count > 0)
        status = follow(search, index, &known.runs);
    else if (status == FATSH_OK)
        note_if_full(search, index);
    inode_clear(&known);
    struct deleted_item *dir = item_at(tree, index);
    if (dir->node.deleted_state == DELETED_INTACT && runs_meet(&dir->runs, &tree->lost))
        dir->node.deleted_state = GUESS_ALLOCATED;
    return status;
}

enum fit { FIT_NONE, FIT_WEAK, FIT_STRONG };

/* Finds how well a free block would do as the directory's first. */
static fatsh_status rate_start(const struct deleted_tree *tree, const struct deleted_item *dir,
                               uint32_t block, enum fit *fit)
{
    enum block_look look;
    struct directory_start start;
    TRY(free_space_look(tree, block, &look, &start));
    *fit = FIT_NONE;
    if (!tree->ops->marks_start && look != LOOK_DATA) {
        *fit = look == LOOK_ENTRIES ? FIT_STRONG : FIT_WEAK;
    } else if (look == LOOK_START) {
        const struct deleted_item *parent = item_at(tree, dir->parent);
        const bool same_parent =
            start.parent == (dir->parent == ROOT_ITEM ? 0 : parent->node.first) || parent->orphaned;
        const struct node dot = {.created = start.created};
        const bool is_newer = time_created(&dot) > time_written(&dir->node);
        if (same_parent)
            *fit = is_newer ? FIT_WEAK : FIT_STRONG;
    }
    return FATSH_OK;
}

/* Two entries lead to one directory, so it may be either's. */
static fatsh_status contest(struct directory_search *search, const struct deleted_item *dir,
                            uint32_t block)
{
    const union map_value *owner = map_find(&search->owners, block);
    enum fit fit = FIT_NONE;
    if (!owner)
        return FATSH_OK;
    TRY(rate_start(search->tree, dir, block, &fit));
    struct node *node = &item_at(search->tree, (uint32_t)owner->number)->node;
    if (fit == FIT_STRONG && node->deleted_state == DELETED_INTACT)
        node->deleted_state = GUESS_CONTESTED;
    return FATSH_OK;
}

/* Opens a directory if its first block fits as well as `needed`. If it fits less well, it waits. */
static fatsh_status try_directory(struct directory_search *search, uint32_t index, enum fit needed)
{
    struct deleted_tree *tree = search->tree;
    struct deleted_item *dir = item_at(tree, index);
    const uint64_t step = first_block_step(tree, dir);
    if (dir->depth >= MAX_PATH_LEVELS)
        return FATSH_OK;
    if (block_exists(tree->fs, dir->node.first))
        dir->node.deleted_state =
            bitset_has(&tree->in_use, dir->node.first) ? LOST_IN_USE : LOST_REUSED;
    enum fit best = FIT_NONE;
    uint32_t chosen = 0;
    for (uint64_t block = dir->node.first; block < tree->fs->block_end; block += step) {
        enum fit fit = FIT_NONE;
        if (bitset_has(&tree->taken, block))
            TRY(contest(search, dir, (uint32_t)block));
        else if (block == dir->node.first || bitset_has(&tree->listing, block))
            TRY(rate_start(tree, dir, (uint32_t)block, &fit));
        if (fit > best) {
            best = fit;
            chosen = (uint32_t)block;
        }
    }
    if (best < needed)
        return best == FIT_NONE ? FATSH_OK : array_push(tree->fs->env, &search->waiting, index);
    dir->node.first = chosen;
    return open_directory(search, index, best == FIT_STRONG ? DELETED_INTACT : GUESS_DIRECTORY);
}

/* Tries the directories that have been found since the last call, and those below them. */
static fatsh_status open_new_directories(struct directory_search *search)
{
    const struct deleted_tree *tree = search->tree;
    while (search->next < tree->items.count || search->waiting.count > 0) {
        if (search->next == tree->items.count) {
            TRY(try_directory(search, search->waiting.items[--search->waiting.count], FIT_WEAK));
            continue;
        }
        const uint32_t index = search->next++;
        const struct node *node = &item_at(tree, index)->node;
        if (node_is_dir(node) && node->deleted_state == LOST_NO_BLOCKS)
            TRY(try_directory(search, index, FIT_STRONG));
    }
    return FATSH_OK;
}

/* Offers a block to the full directories, unless it is the start of one. */
static fatsh_status try_continuation(struct directory_search *search, uint32_t block, bool *joined)
{
    struct deleted_tree *tree = search->tree;
    enum block_look look;
    struct directory_start start;
    uint32_t chosen = ROOT_ITEM;
    if (search->full_count == 0 || bitset_has(&tree->taken, block))
        return FATSH_OK;
    TRY(free_space_look(tree, block, &look, &start));
    if (look != LOOK_START)
        TRY(continuation_choose(tree, search->full, search->full_count, block, &chosen));
    if (chosen == ROOT_ITEM)
        return FATSH_OK;
    *joined = true;
    TRY(extend(search, chosen, block));
    note_if_full(search, chosen);
    return open_new_directories(search);
}

static fatsh_status add_orphan(struct directory_search *search, uint32_t block)
{
    struct deleted_tree *tree = search->tree;
    struct deleted_item item = {.node = {.kind = NODE_DIRECTORY, .deleted_state = GUESS_ORPHANED},
                                .name = "orphans",
                                .orphaned = true};
    if (search->orphans == ROOT_ITEM) {
        search->orphans = (uint32_t)tree->items.count;
        TRY(deleted_tree_add(tree, item));
    }
    char name[16];
    snprintf(name, sizeof name, "%" PRIu32, block);
    item.name = name;
    item.parent = search->orphans;
    item.node.first = block;
    TRY(deleted_tree_add(tree, item));
    TRY(open_directory(search, (uint32_t)tree->items.count - 1, GUESS_ORPHANED));
    return open_new_directories(search);
}

/* Which of the blocks that continue nothing become orphans. */
enum adoption { ADOPT_NONE, ADOPT_TOPMOST, ADOPT_ALL };

/* A directory whose parent's block is still free to take is likely to be found from there. */
static fatsh_status is_topmost(const struct deleted_tree *tree, uint32_t block, bool *is)
{
    enum block_look look;
    struct directory_start start;
    TRY(free_space_look(tree, block, &look, &start));
    *is = !tree->ops->marks_start ||
          (look == LOOK_START &&
           (!bitset_has(&tree->listing, start.parent) || bitset_has(&tree->taken, start.parent)));
    return FATSH_OK;
}

static fatsh_status sweep(struct directory_search *search, enum adoption adoption, bool *joined)
{
    const struct deleted_tree *tree = search->tree;
    const uint32_t end = tree->fs->block_end;
    uint64_t listing = bitset_find(&tree->listing, 0, end, true);
    uint64_t piece = bitset_find(&tree->pieces, 0, end, true);
    while (MIN(listing, piece) < end) {
        const uint32_t block = (uint32_t)MIN(listing, piece);
        TRY(env_progress(tree->fs->env, 0));
        TRY(try_continuation(search, block, joined));
        if (block == piece) {
            piece = bitset_find(&tree->pieces, piece + 1, end, true);
            continue;
        }
        listing = bitset_find(&tree->listing, listing + 1, end, true);
        bool adopted = adoption != ADOPT_NONE && !bitset_has(&tree->taken, block);
        if (adopted && adoption == ADOPT_TOPMOST)
            TRY(is_topmost(tree, block, &adopted));
        if (adopted)
            TRY(add_orphan(search, block));
    }
    return FATSH_OK;
}

static fatsh_status search_all(struct directory_search *search)
{
    /* A directory's next block may lie before its last, and is then found by the next sweep. */
    enum { MAX_SWEEPS = 8 };
    bool joined = true;
    TRY(open_new_directories(search));
    for (unsigned i = 0; joined && i < MAX_SWEEPS; i++) {
        joined = false;
        TRY(sweep(search, ADOPT_NONE, &joined));
    }
    TRY(sweep(search, ADOPT_TOPMOST, &joined));
    return sweep(search, ADOPT_ALL, &joined);
}

fatsh_status directories_recover(struct deleted_tree *tree)
{
    struct directory_search search = {.tree = tree};
    const fatsh_status status = search_all(&search);
    array_free(&search.waiting);
    map_free(&search.owners);
    return status;
}
