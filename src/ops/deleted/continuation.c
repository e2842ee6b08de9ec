/* Deciding which deleted directory a block of entries continues, when no chain says so. */
#include "base/bytes.h"
#include "ops/deleted/deleted_tree.h"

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

fatsh_status continuation_choose(const struct deleted_tree *tree, const uint32_t *dirs,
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
