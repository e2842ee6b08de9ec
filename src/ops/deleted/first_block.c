/* Completing the number of a first block, whose high bits some systems clear when they delete. */
#include "base/bytes.h"
#include "ops/deleted/deleted_tree.h"

uint64_t first_block_step(const struct deleted_tree *tree, const struct deleted_item *item)
{
    const uint32_t modulus = tree->ops->first_block_modulus;
    return item->node.first < modulus ? modulus : tree->fs->block_end;
}

enum likelihood { UNLIKELY, POSSIBLE, LIKELY };

static fatsh_status judge(const struct deleted_tree *tree, const struct node *node, uint64_t block,
                          enum likelihood *likelihood)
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

fatsh_status first_block_complete(const struct deleted_tree *tree, struct deleted_item *file,
                                  bool *doubtful)
{
    const uint64_t step = first_block_step(tree, file), stored = file->node.first;
    const uint64_t parent = item_at(tree, file->parent)->node.first;
    enum likelihood own, best = UNLIKELY;
    uint64_t chosen = stored;
    *doubtful = false;
    if (stored + step >= tree->fs->block_end)
        return FATSH_OK;
    TRY(judge(tree, &file->node, stored, &own));
    for (uint64_t block = stored + step; block < tree->fs->block_end; block += step) {
        enum likelihood likelihood;
        TRY(judge(tree, &file->node, block, &likelihood));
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
