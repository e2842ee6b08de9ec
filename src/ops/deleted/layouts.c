/* Finding where each deleted file would lie if no other deleted file were in its way. */
#include "base/bytes.h"
#include "ops/deleted/placement.h"

enum {
    MAX_PIECES = 4096,
    MAX_RUNS = 1 << 22, /* in all the layouts; this bounds the memory */
    /* A file of this size may be a disk image, with directories of its own in it. */
    MIN_IMAGE_SIZE = 160 * 1024
};

static uint32_t blocks_for(const struct fs *fs, const struct node *node)
{
    return (uint32_t)MIN(divide_up(node->size, fs->block_size), fs->block_end);
}

fatsh_status layout_around(const struct placement *placement, const struct node *node,
                           const struct bitset *obstacles, struct runs *runs)
{
    const struct fs *fs = placement->tree->fs;
    const size_t most = placement->run_count < MAX_RUNS ? MAX_PIECES : 1;
    uint32_t missing = blocks_for(fs, node);
    for (uint64_t block = node->first; block < fs->block_end && runs->count < most;) {
        const uint64_t end =
            bitset_find(obstacles, block + 1, MIN(block + missing, fs->block_end), true);
        TRY(runs_append(fs->env, runs, (uint32_t)block, (uint32_t)(end - block)));
        missing -= (uint32_t)(end - block);
        if (missing == 0)
            return FATSH_OK;
        block = bitset_find(obstacles, end, fs->block_end, false);
    }
    array_free(runs);
    return FATSH_OK;
}

/* Records that a file was written to these blocks, whatever has become of it since. */
static fatsh_status note_wanted(struct placement *placement, const struct runs *runs)
{
    FOR_RUNS_FROM (run, runs, 0) {
        const uint64_t end = (uint64_t)run.block + run.count;
        for (uint64_t block = run.block; block < end;) {
            const uint64_t first = bitset_find(&placement->wanted, block, end, true);
            block = bitset_find(&placement->wanted, first, end, false);
            bitset_fill(&placement->wanted_twice, first, block - first, true);
        }
        bitset_fill(&placement->wanted, run.block, run.count, true);
    }
    return array_push(placement->tree->fs->env, &placement->lasts, runs_last_block(runs));
}

/* Takes the layout from the entry or from a chain that has survived. `*stale` is set if a later
 * file has changed the chain. */
static fatsh_status read_known_layout(const struct placement *placement, struct deleted_item *file,
                                      bool *stale)
{
    const struct fs *fs = placement->tree->fs;
    struct inode inode;
    *stale = false;
    if (blocks_for(fs, &file->node) == 1)
        return runs_append(fs->env, &file->runs, file->node.first, 1);
    const fatsh_status status = deleted_tree_map(placement->tree, file, &inode);
    if (status == FATSH_OK && inode.flaw == FLAW_NONE &&
        placement->run_count + inode.runs.count < MAX_RUNS) {
        file->runs = inode.runs;
        return FATSH_OK;
    }
    const bool cleared = inode.flaw == FLAW_FREE && runs_end(&inode.runs) == 1;
    *stale = inode.flaw != FLAW_NONE && !cleared;
    inode_clear(&inode);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

/* Blocks of entries that no directory leads to may be part of a large file. It gets them if that
 * makes it one run that does not end wrongly. */
static fatsh_status try_over_orphans(const struct placement *placement, const struct runs *one_run,
                                     struct candidate *candidate, bool *taken)
{
    struct deleted_item *file = candidate->item;
    const struct runs *runs = candidate->known ? &file->runs : one_run;
    struct fs *fs = placement->tree->fs;
    enum ending ending;
    *taken = false;
    if (file->node.size < MIN_IMAGE_SIZE || runs->count == 0 || runs_meet(runs, &placement->barred))
        return FATSH_OK;
    TRY(contents_ending(fs, &file->node, runs, &ending));
    *taken = ending != ENDING_WRONG && (candidate->known || candidate->ending != ENDING_FITS);
    if (!*taken)
        return FATSH_OK;
    file->node.deleted_state = GUESS_CONTESTED;
    if (candidate->known)
        return FATSH_OK;
    file->runs.count = 0;
    return runs_append(fs->env, &file->runs, file->node.first, runs_end(one_run));
}

/* Fills in the layout and its ending, and sets `settled` if the state needs no other file. */
static fatsh_status lay_out(struct placement *placement, const struct runs *one_run,
                            struct candidate *candidate)
{
    const struct deleted_tree *tree = placement->tree;
    struct deleted_item *file = candidate->item;
    bool stale;
    TRY(read_known_layout(placement, file, &stale));
    candidate->known = file->runs.count > 0;
    if (!candidate->known && !stale)
        TRY(layout_around(placement, &file->node, &tree->taken, &file->runs));
    const bool usable = file->runs.count > 0 && !runs_meet(&file->runs, &tree->taken);
    if (usable)
        TRY(contents_ending(tree->fs, &file->node, &file->runs, &candidate->ending));
    if (!stale && (!usable || (file->runs.count > 1 && !candidate->known)))
        TRY(try_over_orphans(placement, one_run, candidate, &candidate->settled));
    if (candidate->settled)
        return FATSH_OK;
    if (!usable) {
        file->node.deleted_state =
            runs_meet(&file->runs, &tree->in_use) ? LOST_IN_USE : LOST_REUSED;
        candidate->settled = true;
    } else if (!candidate->known && file->runs.count > 1 && one_run->count > 0 &&
               !bitset_has(&tree->in_use, runs_last_block(one_run))) {
        enum ending ending;
        TRY(contents_ending(tree->fs, &file->node, one_run, &ending));
        candidate->ends_as_run = ending == ENDING_FITS;
    }
    return FATSH_OK;
}

static fatsh_status add_file(struct placement *placement, uint32_t index)
{
    struct deleted_tree *tree = placement->tree;
    struct fs *fs = tree->fs;
    struct deleted_item *file = item_at(tree, index);
    struct candidate candidate = {.item = file, .ending = ENDING_UNKNOWN};
    bool doubtful;
    TRY(first_block_complete(tree, file, &doubtful));
    if (!block_exists(fs, file->node.first))
        return FATSH_OK;
    if (doubtful || file->unverified)
        candidate.doubt = doubtful ? GUESS_FIRST_BLOCK : GUESS_UNVERIFIED;
    struct run run = {0, file->node.first, blocks_for(fs, &file->node)};
    const struct runs one_run = {.items = &run, .count = run.count <= fs->block_end - run.block};
    if (bitset_has(&tree->taken, run.block)) {
        file->node.deleted_state = bitset_has(&tree->in_use, run.block) ? LOST_IN_USE : LOST_REUSED;
        return note_wanted(placement, &one_run);
    }
    TRY(lay_out(placement, &one_run, &candidate));
    TRY(note_wanted(placement, file->runs.count > 0 ? &file->runs : &one_run));
    placement->run_count += file->runs.count;
    if (candidate.settled)
        return FATSH_OK;
    candidate.end =
        block_offset(fs, runs_last_block(&file->runs)) + (file->node.size - 1) % fs->block_size + 1;
    const struct landmark landmark = {run.block, index, time_created(&file->node)};
    TRY(array_push(fs->env, &tree->landmarks, landmark));
    return array_push(fs->env, &placement->candidates, candidate);
}

static void bar_directories(struct placement *placement)
{
    const struct deleted_tree *tree = placement->tree;
    bitset_unite(&placement->barred, &tree->in_use);
    for (uint32_t i = 0; i < tree->items.count; i++) {
        const struct deleted_item *dir = item_at(tree, i);
        if (!dir->orphaned)
            FOR_RUNS_FROM (run, &dir->runs, 0)
                bitset_fill(&placement->barred, run.block, run.count, true);
    }
}

static int compare_landmarks(const void *left, const void *right)
{
    const struct landmark *a = left, *b = right;
    return a->block != b->block ? compare_numbers(a->block, b->block)
                                : compare_numbers(a->item, b->item);
}

static int compare_blocks(const void *left, const void *right)
{
    return compare_numbers(*(const uint32_t *)left, *(const uint32_t *)right);
}

fatsh_status layouts_find(struct placement *placement)
{
    struct deleted_tree *tree = placement->tree;
    bar_directories(placement);
    for (uint32_t i = 0; i < tree->items.count; i++) {
        struct node *node = &item_at(tree, i)->node;
        TRY(env_progress(tree->fs->env, 0));
        if (!node_is_dir(node) && node->size == 0)
            node->deleted_state = DELETED_INTACT;
        else if (!node_is_dir(node))
            TRY(add_file(placement, i));
    }
    array_sort(&tree->landmarks, compare_landmarks);
    array_sort(&placement->lasts, compare_blocks);
    return FATSH_OK;
}
