/* Building the tree: its items, the walk of the live tree, and the order of the steps. */
#include "ops/deleted/deleted_tree.h"

#include "base/bytes.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "volume/owner_scan.h"

#include <assert.h>

enum { MAX_ITEMS = 1 << 20 }; /* this bounds the memory */

static uint32_t time_number(struct stamp stamp)
{
    enum { FIRST_YEAR = 1980 };
    if (!stamp_is_known(stamp))
        return 0;
    const uint32_t days = ((uint32_t)(stamp.year - FIRST_YEAR) * 12 + stamp.month) * 31 + stamp.day;
    return ((days * 24 + stamp.hour) * 60 + stamp.minute) * 30 + stamp.second / 2U;
}

uint32_t time_created(const struct node *node)
{
    return time_number(stamp_is_known(node->created) ? node->created : node->modified);
}

uint32_t time_written(const struct node *node)
{
    return MAX(time_number(node->created), time_number(node->modified));
}

fatsh_status deleted_tree_map(const struct deleted_tree *tree, const struct deleted_item *item,
                              struct inode *inode)
{
    struct inode parent = {0};
    *inode = (struct inode){.node = item->node, .parent = &parent, .mapped = true};
    const fatsh_status status = tree->fs->driver->blocks->map(tree->fs, inode);
    inode->parent = NULL;
    return status;
}

fatsh_status deleted_tree_add(struct deleted_tree *tree, struct deleted_item item)
{
    struct env *env = tree->fs->env;
    if (tree->items.count == MAX_ITEMS)
        return fail(env, FATSH_E_LIMIT, "there are more than %d deleted entries and directories",
                    MAX_ITEMS);
    if (tree->items.count > 0) {
        item.depth = (uint16_t)(item_at(tree, item.parent)->depth + 1);
        item.orphaned |= item_at(tree, item.parent)->orphaned;
    }
    item.shown = item.name = pool_add(&tree->names, item.name);
    item.alias = item.alias ? pool_add(&tree->names, item.alias) : "";
    return item.name && item.alias ? array_push(env, &tree->items, item) : fail_memory(env);
}

fatsh_status deleted_tree_path(const struct deleted_tree *tree, uint32_t index, text_buffer *path)
{
    if (index == ROOT_ITEM)
        text_cut(path, 0);
    else
        TRY(deleted_tree_path(tree, item_at(tree, index)->parent, path));
    return text_join(tree->fs->env, path, item_at(tree, index)->shown);
}

static fatsh_status add_entry(struct deleted_tree *tree, uint32_t parent, uint32_t slot,
                              struct deleted_entry *found)
{
    name_sanitize(tree->fs, &found->entry);
    struct deleted_item item = {.node = found->entry.node,
                                .name = found->entry.name,
                                .alias = found->entry.alias,
                                .parent = parent,
                                .lost_first_letter = found->lost_first_letter,
                                .unverified = found->unverified};
    item.node.slot = slot;
    item.node.deleted_state = LOST_NO_BLOCKS; /* until it is given some */
    item_at(tree, parent)->next_slot = slot + item.node.slots;
    return deleted_tree_add(tree, item);
}

fatsh_status deleted_tree_read_directory(struct deleted_tree *tree, uint32_t index,
                                         const struct inode *dir)
{
    struct fs *fs = tree->fs;
    const bool abandoned = item_at(tree, index)->node.deleted_state != NOT_DELETED;
    const uint32_t capacity = directory_capacity(fs, dir);
    TRY(env_progress(fs->env, 0));
    item_at(tree, index)->full = false;
    for (uint32_t slot = item_at(tree, index)->next_slot; slot < capacity; slot++) {
        uint8_t slots[MAX_DELETED_SLOTS * DELETED_SLOT_SIZE];
        const uint32_t count = MIN(capacity - slot, MAX_DELETED_SLOTS);
        struct deleted_entry found;
        TRY(inode_read_meta(fs, dir, (uint64_t)slot * DELETED_SLOT_SIZE, slots,
                            (size_t)count * DELETED_SLOT_SIZE));
        if (tree->ops->is_end(slots))
            return FATSH_OK;
        if (!tree->ops->decode(fs, slots, count, abandoned, &found))
            continue;
        TRY(add_entry(tree, index, slot, &found));
        slot += found.entry.node.slots - 1;
    }
    item_at(tree, index)->full = true;
    return FATSH_OK;
}

struct live_walk {
    struct deleted_tree *tree;
    uint32_t dir; /* the item of the directory that the walk is in */
};

static fatsh_status add_landmarks(struct deleted_tree *tree, const struct inode *inode)
{
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const struct landmark landmark = {run.block, ROOT_ITEM, time_created(&inode->node)};
        if (tree->landmarks.count < MAX_ITEMS)
            TRY(array_push(tree->fs->env, &tree->landmarks, landmark));
    }
    return FATSH_OK;
}

/* The live files show whether this volume's writers fill a last sector with zeros. */
static fatsh_status sample_ending(struct deleted_tree *tree, const struct inode *file)
{
    enum { SAMPLE_SIZE = 256 };
    enum ending ending = ENDING_UNKNOWN;
    if (tree->padded + tree->unpadded < SAMPLE_SIZE && file->flaw == FLAW_NONE)
        TRY(contents_ending(tree->fs, &file->node, &file->runs, &ending));
    tree->padded += ending == ENDING_FITS;
    tree->unpadded += ending == ENDING_WRONG;
    return FATSH_OK;
}

static fatsh_status visit_live(struct owner_scan *scan, struct block_owner *owner)
{
    struct live_walk *walk = scan->user;
    struct deleted_tree *tree = walk->tree;
    const struct vnode *vnode = owner->vnode;
    if (!vnode)
        return FATSH_OK;
    TRY(add_landmarks(tree, owner->inode));
    if (owner->kind == OWNER_FILE)
        return sample_ending(tree, owner->inode);
    while (scan->walk.depth > 0 && item_at(tree, walk->dir)->depth >= scan->walk.depth)
        walk->dir = item_at(tree, walk->dir)->parent;
    TRY(deleted_tree_add(tree, (struct deleted_item){.node = vnode->inode.node,
                                                     .name = vnode->name,
                                                     .alias = vnode_alias(vnode),
                                                     .parent = walk->dir}));
    walk->dir = (uint32_t)tree->items.count - 1;
    if (traversal_has_listed(&scan->walk, vnode))
        return FATSH_OK;
    const fatsh_status status = deleted_tree_read_directory(tree, walk->dir, owner->inode);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

static fatsh_status walk_live_tree(struct deleted_tree *tree, fatsh_volume *volume)
{
    /* On a damaged volume, a live file may own blocks that are marked free. */
    struct owner_scan scan = {.kinds = SCAN_ALL,
                              .owned = &tree->in_use,
                              .visit = visit_live,
                              .user = &(struct live_walk){.tree = tree}};
    TRY(owner_scan_run(&scan, volume));
    if (tree->items.count == 0)
        return fail_damaged(tree->fs->env, "the root directory cannot be read");
    bitset_subtract(&tree->lost, &tree->in_use);
    if (scan.walk.damage_ignored)
        env_notice_because(tree->fs->env, FATSH_NOTICE_WARNING,
                           (struct cause){.code = FATSH_CAUSE_DAMAGE},
                           "the volume is damaged, so deleted files may be missed or misjudged");
    return FATSH_OK;
}

fatsh_status deleted_tree_build(struct deleted_tree *tree, fatsh_volume *volume)
{
    struct fs *fs = &volume->fs;
    assert(fs->driver->deleted && fs->slot_size == DELETED_SLOT_SIZE);
    *tree = (struct deleted_tree){.fs = fs, .ops = fs->driver->deleted};
    struct bitset *sets[] = {&tree->lost,    &tree->restored, &tree->in_use, &tree->taken,
                             &tree->written, &tree->listing,  &tree->pieces};
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        TRY(bitset_reserve(fs->env, sets[i], fs->block_end));
    TRY(free_space_read(tree));
    TRY(walk_live_tree(tree, volume));
    bitset_unite(&tree->taken, &tree->in_use);
    TRY(free_space_classify(tree));
    TRY(directories_recover(tree));
    TRY(files_recover(tree));
    return names_assign(tree);
}

void deleted_tree_free(struct deleted_tree *tree)
{
    for (uint32_t i = 0; i < tree->items.count; i++)
        array_free(&item_at(tree, i)->runs);
    array_free(&tree->items);
    array_free(&tree->landmarks);
    pool_free(&tree->names);
    map_free(&tree->by_name);
    bitset_free(&tree->lost);
    bitset_free(&tree->restored);
    bitset_free(&tree->in_use);
    bitset_free(&tree->taken);
    bitset_free(&tree->written);
    bitset_free(&tree->listing);
    bitset_free(&tree->pieces);
}
