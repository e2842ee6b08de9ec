/* Finding deleted directories, and the blocks that they had. */
#include "base/bytes.h"
#include "fs/common/space.h"
#include "ops/deleted/deleted_tree.h"

#include <inttypes.h>
#include <stdio.h>

/* ---- The free blocks ---- */

/* Finding the free blocks, and looking at the start of each for the entries of a directory. */

enum {
    LOOKED_AT = 1024, /* bytes of a block; enough for the longest entry */
    BATCH = 64 * 1024,
    /* After so many blank blocks in a row, only one in SAMPLE_STEP is read, until one is not blank.
     * Most of a new card is then passed over. */
    BLANK_BEFORE_SAMPLING = 16384,
    SAMPLE_STEP = 256
};

fatsh_status free_space_read(struct deleted_tree *tree)
{
    enum { STEP = 1 << 20 };
    const struct fs *fs = tree->fs;
    struct space *space = fs->driver->blocks->space(tree->fs);
    const uint64_t present = (fs->disk->size - MIN(fs->disk->size, fs->heap)) / fs->block_size;
    const uint32_t end = (uint32_t)MIN(fs->first_block + present, fs->block_end);
    bitset_fill(&tree->in_use, 0, fs->first_block, true);
    bitset_fill(&tree->in_use, end, fs->block_end - end, true);
    for (uint32_t block = fs->first_block; block < end;) {
        const uint32_t to = block + MIN(end - block, STEP);
        struct run run;
        TRY(env_progress(fs->env, 0));
        TRY(space->ops->scan(space, block, to, STEP, &run));
        const uint32_t used_end = run.count > 0 ? run.block : to;
        bitset_fill(&tree->in_use, block, used_end - block, true);
        block = used_end + run.count;
    }
    uint32_t free_count;
    TRY(space->ops->count_free(space, &tree->lost, &free_count));
    bitset_fill(&tree->lost, end, fs->block_end - end, false);
    bitset_subtract(&tree->in_use, &tree->lost);
    return FATSH_OK;
}

static size_t size_looked_at(const struct fs *fs)
{
    return MIN(fs->block_size, LOOKED_AT);
}

static enum block_look look_at(const struct deleted_tree *tree, uint32_t block,
                               const uint8_t *bytes, struct directory_start *start)
{
    const size_t size = size_looked_at(tree->fs);
    if (bytes_are_blank(bytes, size))
        return LOOK_BLANK;
    return tree->ops->look(tree->fs, block, bytes, (uint32_t)(size / DELETED_SLOT_SIZE), start);
}

static fatsh_status free_space_look(const struct deleted_tree *tree, uint32_t block,
                                    enum block_look *look, struct directory_start *start)
{
    const struct fs *fs = tree->fs;
    uint8_t bytes[LOOKED_AT];
    TRY(disk_read(fs->disk, block_offset(fs, block), bytes, size_looked_at(fs)));
    *look = look_at(tree, block, bytes, start);
    return FATSH_OK;
}

/* Looks at `count` free blocks in a row, and keeps count of the blank ones that end them. */
static fatsh_status classify_batch(struct deleted_tree *tree, uint32_t first, uint32_t count,
                                   uint32_t *blanks)
{
    const struct fs *fs = tree->fs;
    uint8_t bytes[BATCH];
    TRY(disk_read(fs->disk, block_offset(fs, first), bytes,
                  (size_t)(count - 1) * fs->block_size + size_looked_at(fs)));
    for (uint32_t i = 0; i < count; i++) {
        struct directory_start start;
        const enum block_look look =
            look_at(tree, first + i, bytes + (size_t)i * fs->block_size, &start);
        *blanks = look == LOOK_BLANK ? *blanks + 1 : 0;
        if (look != LOOK_BLANK)
            bitset_fill(&tree->written, first + i, 1, true);
        if (look >= LOOK_PIECE)
            bitset_fill(look == LOOK_PIECE ? &tree->pieces : &tree->listing, first + i, 1, true);
    }
    return FATSH_OK;
}

/* Moves `*block` past a hole in the image, as far as `end`. */
static fatsh_status skip_hole(const struct fs *fs, uint32_t *block, uint32_t end)
{
    const uint64_t offset = block_offset(fs, *block), start = fs->disk->start + offset;
    const uint64_t data = image_next_data(fs->disk->image, start);
    const uint64_t count = MIN((data - MIN(data, start)) / fs->block_size, end - *block);
    bool unchanged = false;
    if (count > 0)
        TRY(disk_is_unchanged(fs->disk, offset, count * fs->block_size, &unchanged));
    if (unchanged)
        *block += (uint32_t)count;
    return FATSH_OK;
}

/* Moves `*block` on by whole steps, while the last block of each is blank. */
static fatsh_status skip_blank_samples(const struct deleted_tree *tree, uint32_t *block,
                                       uint32_t end)
{
    const struct fs *fs = tree->fs;
    for (;;) {
        enum block_look look;
        struct directory_start start;
        TRY(skip_hole(fs, block, end));
        if (end - *block < SAMPLE_STEP)
            return FATSH_OK;
        TRY(free_space_look(tree, *block + SAMPLE_STEP - 1, &look, &start));
        if (look != LOOK_BLANK)
            return FATSH_OK;
        *block += SAMPLE_STEP;
        TRY(env_progress(fs->env, 0));
    }
}

static fatsh_status classify_run(struct deleted_tree *tree, uint32_t block, uint32_t end)
{
    enum { LARGEST_BATCHED_BLOCK = 4096 };
    const struct fs *fs = tree->fs;
    const uint32_t batch = fs->block_size <= LARGEST_BATCHED_BLOCK ? BATCH / fs->block_size : 1;
    for (uint32_t blanks = 0; block < end;) {
        const uint32_t from = block, count = MIN(end - block, batch);
        TRY(classify_batch(tree, block, count, &blanks));
        block += count;
        if (blanks >= BLANK_BEFORE_SAMPLING)
            TRY(skip_blank_samples(tree, &block, end));
        else if (blanks > 0)
            TRY(skip_hole(fs, &block, end));
        TRY(env_progress(fs->env, (uint64_t)(block - from) * fs->block_size));
    }
    return FATSH_OK;
}

fatsh_status free_space_classify(struct deleted_tree *tree)
{
    const struct fs *fs = tree->fs;
    env_expect(fs->env, (uint64_t)(fs->block_end - fs->first_block) * fs->block_size);
    for (uint32_t block = fs->first_block; block < fs->block_end;) {
        const uint32_t first = (uint32_t)bitset_find(&tree->in_use, block, fs->block_end, false);
        const uint32_t end = (uint32_t)bitset_find(&tree->in_use, first, fs->block_end, true);
        TRY(env_progress(fs->env, (uint64_t)(first - block) * fs->block_size));
        TRY(classify_run(tree, first, end));
        block = end;
    }
    return FATSH_OK;
}

/* ---- Continuations ---- */

/* Deciding which deleted directory a block of entries continues, when no chain says so. */

enum {
    WINDOW = MAX_DELETED_SLOTS * DELETED_SLOT_SIZE,
    MAX_DISTANCE = 1024, /* in blocks, where nearness is the only evidence */
    UNRELATED = INT32_MAX
};

/* What a block says about the directory that it belongs to. */
struct clues {
    uint8_t slots[WINDOW]; /* its first */
    uint32_t slot_count;
    uint32_t first_file; /* the first block of the first entry that has one, or 0 */
    bool has_parent;
    uint32_t parent; /* from the `..` of a subdirectory */
};

static fatsh_status note_entry(const struct deleted_tree *tree, const struct node *node,
                               struct clues *clues)
{
    enum block_look look;
    struct directory_start start;
    if (clues->first_file == 0)
        clues->first_file = node->first;
    if (!node_is_dir(node) || !bitset_has(&tree->listing, node->first))
        return FATSH_OK;
    TRY(free_space_look(tree, node->first, &look, &start));
    if (look == LOOK_START) {
        clues->has_parent = true;
        clues->parent = start.parent;
    }
    return FATSH_OK;
}

static fatsh_status gather_clues(const struct deleted_tree *tree, uint32_t block,
                                 struct clues *clues)
{
    const struct fs *fs = tree->fs;
    uint8_t slots[4096];
    const uint32_t count = (uint32_t)(MIN(fs->block_size, sizeof slots) / DELETED_SLOT_SIZE);
    TRY(disk_read(fs->disk, block_offset(fs, block), slots, (size_t)count * DELETED_SLOT_SIZE));
    *clues = (struct clues){.slot_count = MIN(count, MAX_DELETED_SLOTS)};
    memcpy(clues->slots, slots, (size_t)clues->slot_count * DELETED_SLOT_SIZE);
    for (uint32_t i = 0; i < count; i++) {
        struct deleted_entry found;
        if (!tree->ops->decode(fs, slots + (size_t)i * DELETED_SLOT_SIZE, count - i, true, &found))
            continue;
        TRY(note_entry(tree, &found.entry.node, clues));
        i += found.entry.node.slots - 1;
    }
    return FATSH_OK;
}

/* What the two sides of a boundary between blocks have in common. */
struct joint {
    bool shares_entry;
    uint32_t last_file_end; /* the block after the last file before it, or 0 */
};

static fatsh_status examine_joint(const struct deleted_tree *tree, uint32_t last_block,
                                  const struct clues *clues, struct joint *joint)
{
    const struct fs *fs = tree->fs;
    uint8_t slots[2 * WINDOW];
    const uint32_t before = clues->slot_count;
    const size_t size = (size_t)before * DELETED_SLOT_SIZE;
    TRY(disk_read_meta(fs->disk, block_offset(fs, last_block) + fs->block_size - size, slots,
                       size));
    memcpy(slots + size, clues->slots, size);
    *joint = (struct joint){0};
    for (uint32_t i = 0; i < before; i++) {
        struct deleted_entry found;
        const struct node *node = &found.entry.node;
        if (!tree->ops->decode(fs, slots + (size_t)i * DELETED_SLOT_SIZE, 2 * before - i, true,
                               &found))
            continue;
        joint->shares_entry = i + node->slots > before;
        if (node->first != 0 && !joint->shares_entry)
            joint->last_file_end = node->first + (uint32_t)divide_up(node->size, fs->block_size);
        i += node->slots - 1;
    }
    return FATSH_OK;
}

static int64_t distance_after(uint32_t from, uint32_t to)
{
    /* Allocators move forwards, so a step back is the less likely. */
    return to >= from ? (int64_t)to - from : 4 * ((int64_t)from - to);
}

/* Gives a cost, which is lower the better the block fits. Below 0 there is proof. */
static fatsh_status rate(const struct deleted_tree *tree, const struct deleted_item *dir,
                         uint32_t block, const struct clues *clues, int64_t *cost)
{
    struct joint joint;
    TRY(examine_joint(tree, runs_last_block(&dir->runs), clues, &joint));
    /* A directory grows while its files are being written, so the block and its first file come
     * soon after the file that was written last. */
    int64_t distance = distance_after(runs_last_block(&dir->runs), block);
    if (joint.last_file_end != 0) {
        distance = MIN(distance, distance_after(joint.last_file_end, block));
        if (clues->first_file != 0)
            distance = MIN(distance, distance_after(joint.last_file_end, clues->first_file));
    }
    if (joint.shares_entry || (clues->has_parent && clues->parent == dir->node.first))
        *cost = distance - INT64_MAX / 2;
    else if (clues->has_parent || distance > MAX_DISTANCE || !bitset_has(&tree->listing, block))
        *cost = UNRELATED;
    else
        *cost = distance;
    return FATSH_OK;
}

/* Chooses which of the full directories a block of entries continues, or gives ROOT_ITEM. */
static fatsh_status continuation_choose(const struct deleted_tree *tree, const uint32_t *dirs,
                                        size_t count, uint32_t block, uint32_t *chosen)
{
    struct clues clues;
    int64_t lowest = UNRELATED;
    *chosen = ROOT_ITEM;
    TRY(gather_clues(tree, block, &clues));
    for (size_t i = 0; i < count; i++) {
        int64_t cost;
        TRY(rate(tree, item_at(tree, dirs[i]), block, &clues, &cost));
        if (cost < lowest) {
            lowest = cost;
            *chosen = dirs[i];
        }
    }
    return FATSH_OK;
}

/* ---- Reading the directories ---- */

/* Giving blocks to deleted directories and reading their entries, and then gathering the blocks of
 * entries that no directory accounts for. */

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
