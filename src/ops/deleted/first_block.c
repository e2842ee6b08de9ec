/* Completing the number of a first block, whose high bits some systems clear when they delete. */
#include "base/bytes.h"
#include "ops/deleted/catalog.h"

uint64_t first_block_step(const struct catalog *catalog, const struct item *item)
{
    const uint32_t modulus = catalog->ops->first_block_modulus;
    return item->node.first < modulus ? modulus : catalog->fs->block_end;
}

enum likelihood { UNLIKELY, POSSIBLE, LIKELY };

static fatsh_status judge(const struct catalog *catalog, const struct node *node, uint64_t block,
                          enum likelihood *likelihood)
{
    struct fs *fs = catalog->fs;
    const uint64_t count = divide_up(node->size, fs->block_size);
    *likelihood = UNLIKELY;
    if (!bitset_has(&catalog->written, block) || bitset_has(&catalog->taken, block) ||
        !block_exists(fs, block + count - 1))
        return FATSH_OK;
    enum ending ending = ENDING_UNKNOWN;
    struct run run = {0, (uint32_t)block, (uint32_t)count};
    const struct runs runs = {.items = &run, .count = 1};
    if (!runs_meet(&runs, &catalog->taken))
        TRY(contents_ending(fs, node, &runs, &ending));
    if (ending != ENDING_WRONG)
        *likelihood = ending == ENDING_FITS ? LIKELY : POSSIBLE;
    return FATSH_OK;
}

static uint64_t distance(uint64_t a, uint64_t b)
{
    return MAX(a, b) - MIN(a, b);
}

fatsh_status first_block_complete(const struct catalog *catalog, struct item *file, bool *doubtful)
{
    const uint64_t step = first_block_step(catalog, file), stored = file->node.first;
    const uint64_t parent = item_at(catalog, file->parent)->node.first;
    enum likelihood own, best = UNLIKELY;
    uint64_t chosen = stored;
    *doubtful = false;
    if (stored + step >= catalog->fs->block_end)
        return FATSH_OK;
    TRY(judge(catalog, &file->node, stored, &own));
    for (uint64_t block = stored + step; block < catalog->fs->block_end; block += step) {
        enum likelihood likelihood;
        TRY(judge(catalog, &file->node, block, &likelihood));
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
