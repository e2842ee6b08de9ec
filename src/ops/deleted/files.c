/* Finding the blocks that deleted files had. */
#include "base/bytes.h"
#include "ops/deleted/deleted_tree.h"

/* A deleted file that has bytes, and whose first block is free. Its item's runs are its layout. */
struct candidate {
    struct deleted_item *item;
    uint64_t end;       /* the offset on the disk where the layout ends */
    enum ending ending; /* of the layout */
    bool known;         /* the layout is recorded, and not assumed */
    bool ends_as_run;   /* the layout has gaps, but the file's end fits one run too */
    bool settled;
    uint8_t doubt; /* a state that keeps it from being intact, or NOT_DELETED */
};

struct placement {
    struct deleted_tree *tree;
    ARRAY(struct candidate) candidates;
    struct bitset barred;       /* in use, or a deleted directory's */
    struct bitset wanted;       /* by some file's layout */
    struct bitset wanted_twice; /* by several */
    struct bitset firsts;       /* the first blocks of files, and all that is taken or lost */
    struct bitset intact;       /* the blocks of intact files, which no guess may share */
    ARRAY(uint32_t) lasts;      /* the last block of each layout, in order */
    size_t run_count;           /* in all the layouts */
};

/* ---- The first block ---- */

/* Completing the number of a first block, whose high bits some systems clear when they delete. */

uint64_t first_block_step(const struct deleted_tree *tree, const struct deleted_item *item)
{
    const uint32_t modulus = tree->ops->first_block_modulus;
    return item->node.first < modulus ? modulus : tree->fs->block_end;
}

enum likelihood { UNLIKELY, POSSIBLE, LIKELY };

static fatsh_status judge_first_block(const struct deleted_tree *tree, const struct node *node,
                                      uint64_t block, enum likelihood *likelihood)
{
    struct fs *fs = tree->fs;
    const uint64_t count = divide_up(node->size, fs->block_size);
    *likelihood = UNLIKELY;
    if (!bitset_has(&tree->written, block) || bitset_has(&tree->taken, block) ||
        !block_exists(fs, block + count - 1))
        return FATSH_OK;
    enum ending ending = ENDING_UNKNOWN;
    struct run run = {0, (uint32_t)block, (uint32_t)count};
    const struct runs runs = {.items = &run, .count = 1};
    if (!runs_meet(&runs, &tree->taken))
        TRY(contents_ending(fs, node, &runs, &ending));
    if (ending != ENDING_WRONG)
        *likelihood = ending == ENDING_FITS ? LIKELY : POSSIBLE;
    return FATSH_OK;
}

static uint64_t distance(uint64_t a, uint64_t b)
{
    return MAX(a, b) - MIN(a, b);
}

/* Corrects the first block of a file whose entry may hold only a part of its number. `*doubtful`
 * is set if another block than the stored one is as likely. */
static fatsh_status first_block_complete(const struct deleted_tree *tree, struct deleted_item *file,
                                         bool *doubtful)
{
    const uint64_t step = first_block_step(tree, file), stored = file->node.first;
    const uint64_t parent = item_at(tree, file->parent)->node.first;
    enum likelihood own, best = UNLIKELY;
    uint64_t chosen = stored;
    *doubtful = false;
    if (stored + step >= tree->fs->block_end)
        return FATSH_OK;
    TRY(judge_first_block(tree, &file->node, stored, &own));
    for (uint64_t block = stored + step; block < tree->fs->block_end; block += step) {
        enum likelihood likelihood;
        TRY(judge_first_block(tree, &file->node, block, &likelihood));
        if (likelihood > best ||
            (likelihood == best && distance(block, parent) < distance(chosen, parent))) {
            best = likelihood;
            chosen = block;
        }
    }
    *doubtful = best != UNLIKELY && best >= own;
    /* Files tend to lie near their directory. */
    const bool nearer = distance(chosen, parent) < distance(stored, parent);
    if (*doubtful && (best > own || nearer))
        file->node.first = (uint32_t)chosen;
    return FATSH_OK;
}

/* ---- Contents ---- */

/* What the bytes in free blocks say about whether they are still a certain file's. Nothing here
 * knows any kind of file: the evidence is the zeros with which writers fill a last sector. */

enum {
    PADDED_UNIT = 512,
    MIN_PADDING = 2, /* one zero follows by chance too often */
    SAMPLED = 64 * 1024,
    /* Random bytes rarely have so many zeros at the end of a sector, or so many anywhere. */
    ZEROS_AT_END = 3,
    ZEROS_WITHIN = 6
};

bool bytes_are_blank(const uint8_t *bytes, size_t size)
{
    return (bytes[0] == 0 || bytes[0] == UINT8_MAX) && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static fatsh_status read_bytes(struct fs *fs, const struct runs *runs, uint64_t position,
                               uint8_t *bytes, size_t size)
{
    const struct inode inode = {.runs = *runs, .mapped = true};
    for (uint64_t done = 0, offset, length; done < size; done += length) {
        if (!inode_locate(fs, &inode, position + done, &offset, &length))
            return inode_fail_flaw(fs, &inode);
        length = MIN(length, size - done);
        TRY(disk_read(fs->disk, offset, bytes + done, (size_t)length));
    }
    return FATSH_OK;
}

fatsh_status contents_ending(struct fs *fs, const struct node *node, const struct runs *runs,
                             enum ending *ending)
{
    const size_t unit = MIN(PADDED_UNIT, fs->block_size), used = (size_t)(node->size % unit);
    uint8_t bytes[PADDED_UNIT];
    *ending = ENDING_UNKNOWN;
    if (used == 0 || node->unwritten > 0)
        return FATSH_OK;
    TRY(read_bytes(fs, runs, node->size - used, bytes, unit));
    if (!all_zero(bytes + used, unit - used))
        *ending = ENDING_WRONG;
    else if (bytes[used - 1] != 0 && unit - used >= MIN_PADDING)
        *ending = ENDING_FITS;
    return FATSH_OK;
}

struct zero_runs {
    bool at_end; /* one ends where a sector or the file does */
    bool within; /* one ends elsewhere, so this kind of file has them of its own */
};

static void find_zero_runs(const uint8_t *bytes, size_t size, struct zero_runs *found)
{
    for (const uint8_t *at = bytes; (at = memchr(at, 0, size - (size_t)(at - bytes)));) {
        const size_t start = (size_t)(at - bytes);
        size_t end = start;
        while (end < size && bytes[end] == 0)
            end++;
        /* The bytes after a sector's padding may begin with zeros by chance. */
        const size_t boundary = end == size ? end : end - end % PADDED_UNIT;
        if (boundary >= start + ZEROS_AT_END && end - boundary < ZEROS_AT_END)
            found->at_end = true;
        else if (end - start >= ZEROS_WITHIN)
            found->within = true;
        at = bytes + end;
    }
}

/* Finds whether the bytes are blank, or blank in a way that a later and shorter file leaves. */
static fatsh_status contents_seem_erased(struct fs *fs, const struct node *node,
                                         const struct runs *runs, bool *erased)
{
    /* A small file is read whole, and a large one in this many places. */
    enum { SAMPLES = 4 };
    const uint64_t size = node->size - node->unwritten;
    const uint64_t count = divide_up(size, SAMPLED), samples = MIN(count, SAMPLES);
    struct zero_runs zeros = {0};
    uint8_t bytes[SAMPLED];
    bytes[0] = 0; /* the static analyser cannot see that each sample has bytes */
    *erased = false;
    for (uint64_t i = 0; i < samples && !*erased; i++) {
        const uint64_t position = i * (count - 1) / MAX(samples - 1, 1) * SAMPLED;
        const size_t length = (size_t)MIN(size - position, SAMPLED);
        TRY(read_bytes(fs, runs, position, bytes, length));
        *erased = (i == 0 || length >= PADDED_UNIT) && bytes_are_blank(bytes, length);
        find_zero_runs(bytes, length, &zeros);
    }
    *erased |= zeros.at_end && !zeros.within;
    return FATSH_OK;
}

/* ---- Layouts ---- */

/* Finding where each deleted file would lie if no other deleted file were in its way. */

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

/* Lays a file out from its first block on, passing over `obstacles`. `runs` stays empty if there is
 * no room, or if it would be in too many pieces to believe. */
static fatsh_status layout_around(const struct placement *placement, const struct node *node,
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

/* Makes the candidates, and the states of the other files. It sorts the tree's landmarks. */
static fatsh_status layouts_find(struct placement *placement)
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

/* ---- Settling ---- */

/* Settling which deleted file gets which blocks, and how sure that is. The files go in order of
 * their evidence: first those whose ending fits their layout, then those whose ending fits a layout
 * around other files, and then the rest. Times come last, since a copy can keep its source's. */

enum { MAX_NEIGHBOURS = 256 }; /* the landmarks that are looked at for one file */

/* Returns the index of the first landmark after this block. */
static size_t landmark_after(const struct deleted_tree *tree, uint32_t block)
{
    size_t low = 0, high = tree->landmarks.count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (tree->landmarks.items[middle].block <= block)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* When the files in a layout's gaps were made. A file can only have gone round what was there. */
enum age { ALL_OLDER, SOME_AS_OLD, SOME_NEWER };

static enum age age_of_gaps(const struct deleted_tree *tree, const struct node *node,
                            const struct runs *runs)
{
    const uint32_t written = time_written(node);
    enum age age = ALL_OLDER;
    for (size_t i = 1; i < runs->count; i++) {
        const struct run *before = &runs->items[i - 1];
        const size_t first = landmark_after(tree, before->block + before->count - 1);
        const size_t end = landmark_after(tree, runs->items[i].block - 1);
        if (first == end)
            age = SOME_AS_OLD;
        for (size_t at = first; at < MIN(end, first + MAX_NEIGHBOURS); at++) {
            const uint32_t created = tree->landmarks.items[at].created;
            if (written != 0 && created > written)
                return SOME_NEWER;
            if (created >= written)
                age = SOME_AS_OLD;
        }
    }
    return age;
}

static bool overlap(const struct runs *a, const struct runs *b)
{
    enum { MAX_COMPARED = 16 };
    for (size_t i = 0; i < MIN(a->count, MAX_COMPARED); i++)
        for (size_t j = 0; j < MIN(b->count, MAX_COMPARED); j++)
            if (a->items[i].block < b->items[j].block + b->items[j].count &&
                b->items[j].block < a->items[i].block + a->items[i].count)
                return true;
    return false;
}

/* Finds the file that was written last among those that have been given some of this one's blocks.
 * It may miss one, and returns NULL if it finds none. */
static const struct deleted_item *newest_rival(const struct deleted_tree *tree,
                                               const struct deleted_item *file)
{
    const struct deleted_item *newest = NULL;
    const size_t end = landmark_after(tree, runs_last_block(&file->runs));
    for (size_t at = end - MIN(end, MAX_NEIGHBOURS); at < end; at++) {
        const struct deleted_item *other = item_at(tree, tree->landmarks.items[at].item);
        if (node_is_dir(&other->node) || deleted_state_is_lost(other->node.deleted_state) ||
            !overlap(&other->runs, &file->runs))
            continue;
        if (!newest || time_written(&other->node) > time_written(&newest->node))
            newest = other;
    }
    return newest;
}

/* Counts the layouts that end in a run, as far as two. */
static size_t count_lasts(const struct placement *placement, struct run run)
{
    size_t low = 0, high = placement->lasts.count, count = 0;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (placement->lasts.items[middle] < run.block)
            low = middle + 1;
        else
            high = middle;
    }
    while (count < 2 && low + count < placement->lasts.count &&
           placement->lasts.items[low + count] < run.block + run.count)
        count++;
    return count;
}

/* A file whose ending fits was written after any other that covers that ending. One that ends
 * within it could have been written later. */
static bool is_contested(const struct placement *placement, const struct candidate *candidate)
{
    const struct runs *runs = &candidate->item->runs;
    if (candidate->ending != ENDING_FITS || runs->count > 1)
        return runs_meet(runs, &placement->wanted_twice);
    return count_lasts(placement, runs->items[0]) > 1;
}

static fatsh_status judge(const struct placement *placement, const struct candidate *candidate,
                          enum deleted_state *state)
{
    const struct deleted_item *file = candidate->item;
    bool erased = !bitset_has(&placement->tree->written, file->node.first);
    if (erased || candidate->known)
        TRY(contents_seem_erased(placement->tree->fs, &file->node, &file->runs, &erased));
    if (erased)
        *state = GUESS_BLANK;
    else if (candidate->ending == ENDING_WRONG)
        *state = GUESS_WRONG_END;
    else if (candidate->doubt)
        *state = candidate->doubt;
    else if (runs_meet(&file->runs, &placement->tree->lost))
        *state = GUESS_ALLOCATED;
    else if (!candidate->known && file->runs.count > 1)
        *state = GUESS_SEVERAL_RUNS;
    else if (is_contested(placement, candidate))
        *state = GUESS_CONTESTED;
    else if (!candidate->known)
        *state = GUESS_ONE_RUN;
    else if (file->orphaned && candidate->ending != ENDING_FITS)
        *state = GUESS_UNVERIFIED;
    else
        *state = DELETED_INTACT;
    return FATSH_OK;
}

static fatsh_status accept(struct placement *placement, struct candidate *candidate)
{
    enum deleted_state state;
    TRY(judge(placement, candidate, &state));
    candidate->item->node.deleted_state = (uint8_t)state;
    candidate->item->confirmed = candidate->known || candidate->ending == ENDING_FITS;
    candidate->settled = true;
    FOR_RUNS_FROM (run, &candidate->item->runs, 0) {
        bitset_fill(&placement->tree->taken, run.block, run.count, true);
        bitset_fill(&placement->firsts, run.block, run.count, true);
        if (state == DELETED_INTACT)
            bitset_fill(&placement->intact, run.block, run.count, true);
    }
    return FATSH_OK;
}

static void reject(const struct placement *placement, struct candidate *candidate)
{
    const struct node *node = &candidate->item->node;
    const uint64_t end = node->first + divide_up(node->size, placement->tree->fs->block_size);
    const bool in_use = bitset_find(&placement->tree->in_use, node->first, end, true) < end;
    candidate->item->node.deleted_state = in_use && !candidate->known ? LOST_IN_USE : LOST_REUSED;
    candidate->settled = true;
}

static fatsh_status accept_if_it_fits(struct placement *placement, struct candidate *candidate)
{
    if (candidate->ending != ENDING_FITS ||
        runs_meet(&candidate->item->runs, &placement->tree->taken))
        return FATSH_OK;
    return accept(placement, candidate);
}

/* Replaces the layout by one around the obstacles, if that has an ending as good as `needed`. */
static fatsh_status go_around(struct placement *placement, struct candidate *candidate,
                              const struct bitset *obstacles, enum ending needed, bool *replaced)
{
    struct deleted_item *file = candidate->item;
    struct runs runs = {0};
    enum ending ending = ENDING_WRONG;
    fatsh_status status = layout_around(placement, &file->node, obstacles, &runs);
    if (status == FATSH_OK && runs.count > 0)
        status = contents_ending(placement->tree->fs, &file->node, &runs, &ending);
    *replaced = status == FATSH_OK && runs.count > 0 && ending <= needed;
    if (!*replaced) {
        array_free(&runs);
        return status;
    }
    placement->run_count += runs.count;
    array_free(&file->runs);
    file->runs = runs;
    candidate->ends_as_run |= candidate->ending == ENDING_FITS;
    candidate->ending = ending;
    return FATSH_OK;
}

static fatsh_status accept_if_it_fits_around(struct placement *placement,
                                             struct candidate *candidate)
{
    const struct bitset *taken = &placement->tree->taken;
    bool replaced;
    if (candidate->known || bitset_has(taken, candidate->item->node.first))
        return FATSH_OK;
    TRY(go_around(placement, candidate, taken, ENDING_FITS, &replaced));
    if (!replaced)
        TRY(go_around(placement, candidate, &placement->firsts, ENDING_FITS, &replaced));
    return replaced ? accept(placement, candidate) : FATSH_OK;
}

/* Whether the ending shows that a file is not there. Some writers, such as mtools, leave the rest
 * of a last sector as it was. */
static bool is_refuted(const struct deleted_tree *tree, const struct candidate *candidate)
{
    enum { ENOUGH_SAMPLES = 8 };
    return candidate->ending == ENDING_WRONG && tree->unpadded == 0 &&
           tree->padded >= ENOUGH_SAMPLES;
}

/* Whether a file is as likely to be the last that had its blocks as those that were given them. */
static bool may_be_latest(const struct deleted_tree *tree, const struct candidate *candidate)
{
    const struct deleted_item *file = candidate->item, *rival = newest_rival(tree, file);
    if (!rival)
        return false;
    /* A rival that is only assumed to reach this far may have gone round the file. */
    if (!rival->confirmed && rival->node.first < file->node.first && !is_refuted(tree, candidate))
        return true;
    if (time_written(&rival->node) > time_written(&file->node))
        return false;
    if (is_refuted(tree, candidate) && time_written(&rival->node) == time_written(&file->node))
        return false;
    const bool is_twin =
        rival->node.first == file->node.first && rival->node.size == file->node.size;
    if (is_twin)
        return true;
    /* Only a file without padding leaves no trace of being the later. */
    return candidate->ending != ENDING_FITS &&
           (rival->node.first <= file->node.first || candidate->known);
}

static fatsh_status settle(struct placement *placement, struct candidate *candidate)
{
    const struct deleted_tree *tree = placement->tree;
    const struct deleted_item *file = candidate->item;
    bool possible = true;
    if (runs_meet(&file->runs, &tree->taken)) {
        if (!runs_meet(&file->runs, &placement->intact) && may_be_latest(tree, candidate))
            candidate->doubt = GUESS_CONTESTED;
        else if (candidate->known || bitset_has(&tree->taken, file->node.first))
            possible = false;
        else
            TRY(go_around(placement, candidate, &tree->taken, ENDING_WRONG, &possible));
    }
    if (possible && !candidate->known && file->runs.count > 1 && !candidate->doubt) {
        const enum age age = age_of_gaps(tree, &file->node, &file->runs);
        possible = !candidate->ends_as_run && age != SOME_NEWER &&
                   (!is_refuted(tree, candidate) || age == ALL_OLDER);
    }
    if (possible)
        return accept(placement, candidate);
    reject(placement, candidate);
    return FATSH_OK;
}

/* Among files whose endings fit, the one that ends first was written last: otherwise the other
 * would have covered its ending. The other files go from the newest to the oldest. */
static int compare_candidates(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    const uint32_t a_written = time_written(&a->item->node);
    const uint32_t b_written = time_written(&b->item->node);
    if (a->ending != b->ending)
        return compare_numbers(a->ending, b->ending);
    if (a_written != b_written && (a->ending != ENDING_FITS || a->end == b->end))
        return compare_numbers(b_written, a_written);
    if (a->end != b->end)
        return compare_numbers(a->end, b->end);
    return (a->item > b->item) - (a->item < b->item);
}

typedef fatsh_status step_fn(struct placement *placement, struct candidate *candidate);

static fatsh_status place_all(struct placement *placement)
{
    /* Each file that is placed may clear the way for another, so the second step is repeated. */
    static step_fn *const steps[] = {accept_if_it_fits, accept_if_it_fits_around,
                                     accept_if_it_fits_around, accept_if_it_fits_around, settle};
    const struct deleted_tree *tree = placement->tree;
    TRY(layouts_find(placement));
    array_sort(&placement->candidates, compare_candidates);
    bitset_unite(&placement->firsts, &tree->taken);
    bitset_unite(&placement->firsts, &tree->lost);
    for (size_t i = 0; i < placement->candidates.count; i++)
        bitset_fill(&placement->firsts, placement->candidates.items[i].item->node.first, 1, true);
    for (size_t step = 0; step < COUNT_OF(steps); step++) {
        for (size_t i = 0; i < placement->candidates.count; i++) {
            TRY(env_progress(tree->fs->env, 0));
            if (!placement->candidates.items[i].settled)
                TRY(steps[step](placement, &placement->candidates.items[i]));
        }
    }
    return FATSH_OK;
}

fatsh_status files_recover(struct deleted_tree *tree)
{
    struct placement placement = {.tree = tree};
    struct bitset *sets[] = {&placement.barred, &placement.wanted, &placement.wanted_twice,
                             &placement.firsts, &placement.intact};
    fatsh_status status = FATSH_OK;
    for (size_t i = 0; status == FATSH_OK && i < COUNT_OF(sets); i++)
        status = bitset_reserve(tree->fs->env, sets[i], tree->fs->block_end);
    if (status == FATSH_OK)
        status = place_all(&placement);
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        bitset_free(sets[i]);
    array_free(&placement.candidates);
    array_free(&placement.lasts);
    return status;
}
