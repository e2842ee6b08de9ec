/* Settling which deleted file gets which blocks, and how sure that is. The files go in order of
 * their evidence: first those whose ending fits their layout, then those whose ending fits a layout
 * around other files, and then the rest. Times come last, since a copy can keep its source's. */
#include "base/bytes.h"
#include "ops/deleted/placement.h"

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
